"""The on-vehicle process: a worker for each device, one for the disk, and a loop that only supervises."""

import queue
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import asdict
from functools import partial
from typing import Any

from sof.campaign.inputs.recorded import date_doubt
from sof.campaign.inputs.recorded.sessions import mirror_folder
from sof.campaign.settings import Campaign
from sof.errors import SofError
from sof.formats.text import decode_text
from sof.store.rows import ClockRow, EventKind, FixRow, LineRow, ScanRow, WindRow
from sof.store.schema import store_path
from sof.store.writer import Receipt, StoreWriter
from sof.vehicle.health import Health
from sof.vehicle.link import PolledDevice
from sof.vehicle.live.analysis_process import Analyse, AnalysisProcess, Message, follow_store
from sof.vehicle.live.plain import iso_time, plain
from sof.vehicle.live.server import PageServer
from sof.vehicle.live.view import LiveView
from sof.vehicle.readings import Scan, TrueWind
from sof.vehicle.recording.archive import Archive
from sof.vehicle.recording.disk import disk_health
from sof.vehicle.recording.logbook import Logbook
from sof.vehicle.recording.mirror import Mirror
from sof.vehicle.recording.supervisor import Supervisor
from sof.vehicle.recording.worker import Worker
from sof.vehicle.rig import Rig

SUPERVISE_EVERY_S = 0.2
CLOCK_ROW_EVERY_S = 60.0
STOP_WITHIN_S = 15.0
WIND_SHOWN_S = 10.0


class Recorder:
    """One session of recording. The caller holds the campaign's `recording_lock`."""

    def __init__(
        self,
        campaign: Campaign,
        rig: Rig,
        announce: Callable[[Message], None],
        analyse: Analyse = follow_store,
    ) -> None:
        self._campaign, self._rig, self._announce = campaign, rig, announce
        self._writer = StoreWriter(
            store_path(campaign.folder),
            decode_text(campaign.toml_path.read_bytes(), str(campaign.toml_path)),
            rig.timebase.now_s(),
            simulated=campaign.settings.simulated_vehicle is not None,
        )
        self._earlier_spectra = self._writer.spectrum_count()
        self._view = LiveView(campaign.settings.species)
        self._new_spectra = 0
        second = mirror_folder(campaign)
        self._mirror = Mirror(second, campaign.toml_path, self._writer.began) if second else None
        self._archive = Archive(self._writer, self._acknowledge, mirror=self._mirror)
        self._logbook = Logbook(self._writer.path, rig, self._archive, self._view)
        self._analysis = AnalysisProcess(campaign.folder, self._earlier_spectra, self._take_result, analyse)
        self._repeating = ""
        self._wind: TrueWind | None = None
        self._clock_row_due_s = -1.0
        self._unjudged: queue.Queue[Scan] = queue.Queue(maxsize=4)
        self._stopping, self._devices_stopped = threading.Event(), threading.Event()
        scan_s = spectrometer.scan_s if (spectrometer := campaign.settings.devices.spectrometer) else 2.0
        self._workers = [
            *(Worker(line.name, partial(self._poll, line), self._stopping, line.close) for line in rig.lines),
            Worker("spectrometer", self._measure, self._stopping, rig.spectrometer.close, step_s=5 * scan_s),
            Worker("sun", self._judge, self._stopping),
            Worker("analysis", self._analysis.step, self._stopping, self._analysis.close),
        ]
        self._store_closed = threading.Event()
        self._scribes = [Worker("store", self._archive.step, self._devices_stopped, self._close_store)]
        if self._mirror:
            self._scribes.append(Worker("mirror", self._mirror.step, self._store_closed, self._mirror.close))
        self._supervisor = Supervisor(
            self._own_health, [*self._scribes, *self._workers], self._logbook, announce
        )

    def run(self, should_stop: Callable[[], bool], duration_s: float | None = None) -> None:
        """Record until told to stop. Raises SofError if any spectrum could not be saved."""
        with ExitStack() as stack:
            url = self._open_page(stack)
            self._announce({"event": "started", "path": str(self._writer.path), "url": url})
            for worker in (*self._scribes, *self._workers):
                worker.start()
            stack.callback(self._stop_workers)
            started_s = time.monotonic()
            while not should_stop() and (duration_s is None or time.monotonic() - started_s < duration_s):
                self._supervisor.look(parked=bool(self._rig.tracker and self._rig.tracker.parked))
                while self._writer.notices:
                    self._warn(self._writer.notices.pop(0))
                time.sleep(SUPERVISE_EVERY_S)
        if self._mirror and (missing := self._mirror.missing_scans):
            self._warn(f"The mirror {self._mirror.folder} lacks {missing} spectra. Use sof store backup.")
        self._announce({"event": "stopped", "spectra": self._new_spectra})
        if unsaved := self._archive.waiting_scans + self._archive.lost_scans:
            raise SofError(f"{unsaved} spectra could not be saved. {self._archive.problem}".strip())

    def press(self, button: EventKind, text: str = "") -> None:
        self._logbook.press(button, text)

    def results(self) -> dict[str, Any]:
        return self._view.results()

    def status(self) -> dict[str, Any]:
        settings, now_s, wind = self._campaign.settings, self._rig.clock.utc_s(), self._wind
        position, attitude = self._rig.navigation.position(), self._rig.navigation.heading()
        return plain(
            {
                "name": settings.name,
                "simulated": settings.simulated_vehicle is not None,
                "species": settings.species,
                "sources": [source.model_dump() for source in settings.sources],
                "revision": f"{self._writer.session}.{self._view.revision}",
                "time": iso_time(now_s),
                "spectra": self._earlier_spectra + self._new_spectra,
                "health": {name: asdict(part) for name, part in self._supervisor.health.items()},
                "alarms": [asdict(alarm) for alarm in self._supervisor.alarms.active.values()],
                "position": position and asdict(position),
                "heading_deg": attitude and attitude.heading_deg,
                "wind": asdict(wind) if wind and now_s and now_s - wind.utc_s < WIND_SHOWN_S else None,
                "parked": self._rig.tracker and self._rig.tracker.parked,
                "in_transect": self._logbook.in_transect,
                "undo": self._logbook.undoable,
                "log": self._view.log(),
            }
        )

    def _open_page(self, stack: ExitStack) -> str | None:
        """Return the page's address. A network that is down costs the page its reach, and nothing else."""
        asked = self._campaign.settings.page
        for options in dict.fromkeys([asked, asked.model_copy(update={"host": "127.0.0.1"})]):
            try:
                return stack.enter_context(closing(PageServer(self, options))).url
            except (OSError, TypeError) as error:
                self._warn(
                    f"The live page can't listen on {options.host} ({error}). Check host under [page]."
                )
        return None

    def _poll(self, line: PolledDevice) -> None:
        batch = line.poll()
        if batch.raw:
            utc_s = self._rig.clock.utc_s(batch.received_s)
            self._archive.add(LineRow(batch.received_s, utc_s, line.name, batch.raw))
        for fix in batch.positions:
            motion = (fix.altitude_m, fix.speed_m_s, fix.course_deg)
            self._archive.add(FixRow(batch.received_s, fix.utc_s, fix.latitude, fix.longitude, *motion))
            self._view.add_position(fix)
            self._note_clock()
        anemometer = self._campaign.settings.devices.anemometer
        for wind in batch.winds:
            height_m = anemometer.height_m if anemometer else None
            self._archive.add(WindRow(batch.received_s, wind.utc_s, wind.speed_m_s, wind.from_deg, height_m))
            self._wind = wind

    def _note_clock(self) -> None:
        now_s = self._rig.timebase.now_s()
        if now_s >= self._clock_row_due_s and (utc_s := self._rig.clock.utc_s(now_s)) is not None:
            self._archive.add(ClockRow(now_s, utc_s, time.time()))
            is_first, self._clock_row_due_s = self._clock_row_due_s < 0, now_s + CLOCK_ROW_EVERY_S
            doubt = date_doubt(time.time() - utc_s)
            if is_first and doubt and not self._campaign.settings.simulated_vehicle:
                self._warn(doubt)

    def _measure(self) -> None:
        if scan := self._rig.spectrometer.measure(self._stopping):
            utc_s = self._rig.clock.utc_s(scan.start_s)
            self._archive.add(
                ScanRow(scan.start_s, utc_s, scan.duration_s, scan.name, scan.raw, scan.problem)
            )

    def _acknowledge(self, receipt: Receipt, row: ScanRow) -> None:
        if not receipt.is_new:
            self._repeating = (
                f"{row.name} is the same, byte for byte, as {receipt.name}, and was not saved twice. "
                "Check that the spectrometer is measuring."
            )
            return
        self._repeating = ""
        self._new_spectra += 1
        self._analysis.newest_id = receipt.id or self._analysis.newest_id
        middle_s = None if row.time_s is None else row.time_s + row.duration_s / 2
        number = receipt.id or self._earlier_spectra + self._new_spectra
        self._announce(
            {"event": "spectrum", "stored": receipt.name, "id": number, "time": iso_time(middle_s)}
        )
        with suppress(queue.Full):
            self._unjudged.put_nowait(Scan(receipt.name, row.raw, row.steady_s, row.duration_s, row.problem))

    def _judge(self) -> None:
        with suppress(queue.Empty):
            scan = self._unjudged.get(timeout=SUPERVISE_EVERY_S)
            if spectrum := self._rig.judge(scan):
                self._view.set_spectrum(scan.name, spectrum)

    def _take_result(self, message: Message) -> None:
        if message["event"] == "warning":
            self._warn(message["text"])
        else:
            for news in self._view.take(message):
                self._announce(news)

    def _warn(self, text: str) -> None:
        self._view.add_to_log(self._rig.clock.utc_s(), "warning", text)
        self._announce({"event": "warning", "text": text})

    def _own_health(self) -> dict[str, Health]:
        health = {"sun": self._rig.sun(), **self._rig.health()}
        if self._repeating and health["spectrometer"].ok:
            health["spectrometer"] = Health("fault", self._repeating)
        disk, store, analysis = disk_health(self._campaign), self._archive.health(), self._analysis.health()
        if self._mirror:
            health["mirror"] = self._mirror.health()
        return health | {"disk": disk, "store": store, "analysis": analysis}

    def _stop_workers(self) -> None:
        self._stopping.set()
        deadline_s = time.monotonic() + STOP_WITHIN_S
        for worker in self._workers:
            worker.join(deadline_s)
        self._logbook.write(EventKind.STOP, "")
        self._devices_stopped.set()
        for scribe in self._scribes:
            scribe.join(time.monotonic() + 10 * STOP_WITHIN_S)
            self._store_closed.set()

    def _close_store(self) -> None:
        with closing(self._writer):
            self._archive.flush()
