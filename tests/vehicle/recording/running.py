"""A recorder running in a thread on a plain scene."""

import sqlite3
import threading
from contextlib import closing, contextmanager

from sof.campaign.load import load_campaign
from sof.simulation.devices import SimulatedDevices
from sof.store.reader import StoreReader
from sof.store.schema import snapshot, store_path
from sof.vehicle.recording.recorder import Recorder
from sof.vehicle.rig import Rig
from tests.vehicle.polling import PlainScene, until
from tests.vehicle.recording.analyses import hang


def plain_campaign(folder, settings="", port=0):
    folder.mkdir(exist_ok=True)
    text = f'species = ["SO2"]\n{settings}\n[page]\nport = {port}\n[simulated_vehicle]\n'
    if "[recording]" not in settings:
        text += "[recording]\nlow_disk_gb = 0\n"
    (folder / "campaign.toml").write_text(text, encoding="utf-8")
    return load_campaign(folder)


@contextmanager
def plain_devices(campaign, driver="opus", speed=8):
    with snapshot(store_path(campaign.folder)) as connection:
        latest_s = StoreReader(connection).latest_time_s() if connection else None
    options = {"driver": driver, "speed": speed, "resume_after_utc_s": latest_s}
    with SimulatedDevices(PlainScene(), campaign.folder / "files", **options) as devices:
        yield devices, Rig(devices.settings, campaign.folder, devices.timebase)


class Running:
    def __init__(self, campaign, devices, rig, analyse):
        self.devices, self.messages, self.error = devices, [], None
        self.recorder = Recorder(campaign, rig, self.messages.append, analyse)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()
        self.url = until(lambda: self.events("started"))[0]["url"]

    def _run(self):
        try:
            self.recorder.run(self._stop.is_set)
        except Exception as error:
            self.error = error

    def stop(self):
        self._stop.set()
        self._thread.join()

    def events(self, kind):
        return [message for message in self.messages if message["event"] == kind]

    def acknowledged(self):
        return [message["stored"] for message in self.events("spectrum")]

    def await_spectra(self, count):
        wanted = len(self.acknowledged()) + count
        until(lambda: len(self.acknowledged()) >= wanted)

    def states(self):
        return {name: part["state"] for name, part in self.recorder.status()["health"].items()}

    def alarms(self):
        return [alarm["name"] for alarm in self.recorder.status()["alarms"]]


@contextmanager
def recording(campaign, analyse=hang, **options):
    with plain_devices(campaign, **options) as (devices, rig):
        running = Running(campaign, devices, rig, analyse)
        try:
            yield running
        finally:
            running.stop()
    if running.error:
        raise running.error


def query(folder, statement):
    with closing(sqlite3.connect(store_path(folder), isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()
