"""What `sof doctor` finds. A failure spoils the drive or its live results; a warning may not."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Literal, NamedTuple

import numpy as np
from pvlib.atmosphere import alt2pres
from serial.tools import list_ports

from sof.campaign.inputs.recorded.sessions import mirror_folder, origins_of
from sof.campaign.settings import Campaign
from sof.campaign.settings.inputs import SpectraOptions
from sof.errors import SofError
from sof.flux.road.tagging import sun_position
from sof.formats.spectra.entries import WHOLE, Wanted, decode_wanted
from sof.processing.columns.calibration import load_calibration
from sof.processing.columns.detectors import every_detector
from sof.processing.columns.library import choose_library
from sof.processing.columns.sample import check_sample
from sof.processing.columns.setup import required_settings, set_up_retrieval
from sof.processing.export.backup import check_stores
from sof.spectroscopy.spectrum import Spectrum
from sof.store.lock import recording_lock
from sof.store.schema import store_path
from sof.vehicle.doctor.inputs import check_inputs
from sof.vehicle.doctor.trial import DeviceTrial, try_devices
from sof.vehicle.live.plain import iso_time
from sof.vehicle.readings import Scan
from sof.vehicle.recording.disk import disk_health
from sof.vehicle.recording.mirror import check_mirror
from sof.vehicle.rig import Rig

DAY_H = 8.0
READ_WHOLE_BYTES = 2e9  # more would keep the crew waiting
CLOCK_TOLERANCE_S = 2.0
# More than the weather moves the pressure, so a larger difference is a sea-level value or a typing error.
PRESSURE_TOLERANCE_HPA = 45.0


class CheckResult(NamedTuple):
    grade: Literal["ok", "warning", "FAILED"]
    subject: str
    text: str


class _Delivered(NamedTuple):
    """A scan that is not stored, read as processing would read it."""

    scan: Scan
    options: SpectraOptions

    def raw(self) -> bytes:
        return self.scan.raw

    def decode(self, raw: bytes, wanted: Wanted = WHOLE) -> Spectrum:
        options = self.options
        return decode_wanted(raw, self.scan.name, options.chosen_index, options.from_interferogram, wanted)

    def recipe(self) -> str:
        return "not stored"


def examine(
    campaign: Campaign, open_rig: Callable[[Campaign], AbstractContextManager[Rig]]
) -> list[CheckResult]:
    findings, trial = [], DeviceTrial()
    spectrometer = campaign.settings.devices.spectrometer
    with recording_lock(campaign.folder):  # beside a recorder, every check would fail for no fault
        try:
            with open_rig(campaign) as rig:
                trial = try_devices(rig, spectrometer.scan_s if spectrometer else 2.0)
        except SofError as error:
            findings.append(CheckResult("FAILED", "devices", str(error)))
    for check in (_devices, _clock, _sun, _settings, _inputs, _disk, _store, _mirror, _library):
        findings += check(campaign, trial)
    return findings


def _devices(campaign: Campaign, trial: DeviceTrial) -> Iterator[CheckResult]:
    readings = {}
    if position := trial.position:
        readings["gps"] = f"At {position.latitude:.5f}, {position.longitude:.5f}."
    if wind := trial.wind:
        direction = "calm" if np.isnan(wind.from_deg) else f"from {wind.from_deg:.0f} degrees"
        readings["anemometer"] = f"{wind.speed_m_s:.1f} m/s, {direction}. Compare that with a flag."
    if spectrum := trial.spectrum:
        axis = spectrum.wavenumber_cm1
        readings["spectrometer"] = f"A spectrum of {len(axis):,} points, {axis[0]:.0f}-{axis[-1]:.0f} cm-1."
    for name, part in trial.health.items():
        if name == "spectrometer" and part.ok and not trial.spectrum:
            yield CheckResult("FAILED", name, "It answers, but no spectrum came. Start the measurement.")
        elif part.ok:
            yield CheckResult("ok", name, readings.get(name) or part.detail or "It answers.")
        else:  # a tracker may be waiting for the sun, and a roof anemometer for a heading
            may_pass = part.state == "waiting" and name not in ("gps", "spectrometer")
            yield CheckResult("warning" if may_pass else "FAILED", name, f"{part.state}: {part.detail}")
    if not trial.health or any(part.state in ("unplugged", "silent") for part in trial.health.values()):
        ports = [
            f"{port.device} ({port.description}{f', usb:{port.serial_number}' if port.serial_number else ''})"
            for port in sorted(list_ports.comports())
        ]
        yield CheckResult("warning", "ports", f"This computer has: {'; '.join(ports) or 'no serial port'}.")


def _clock(campaign: Campaign, trial: DeviceTrial) -> Iterator[CheckResult]:
    if trial.laptop_error_s is None or trial.position is None:
        yield CheckResult(
            "FAILED", "clock", "The GPS has not given the time, and it alone times the spectra."
        )
        return
    text = f"The GPS's time is {iso_time(trial.position.utc_s)}."
    if campaign.settings.simulated_vehicle or abs(trial.laptop_error_s) <= CLOCK_TOLERANCE_S:
        yield CheckResult("ok", "clock", text)
        return
    side = "ahead" if trial.laptop_error_s > 0 else "behind"
    yield CheckResult(
        "warning",
        "clock",
        f"{text} This computer is {abs(trial.laptop_error_s):,.0f} s {side}. That does no harm if the GPS is "
        "the one that is right, but check the clock of any separate wind logger.",
    )


def _sun(campaign: Campaign, trial: DeviceTrial) -> Iterator[CheckResult]:
    if (position := trial.position) is None:
        return
    elevation_deg = sun_position(np.array([position.utc_s]), position.latitude, position.longitude)[0][0]
    lowest_deg = campaign.settings.acceptance.min_sun_elevation_deg
    text = f"{trial.sun.detail} Its elevation is {elevation_deg:.0f} degrees."
    if elevation_deg < lowest_deg:
        text += f" Crossings count only above {lowest_deg:g}."
    yield CheckResult("ok" if trial.sun.ok and elevation_deg >= lowest_deg else "warning", "sun", text)


def _settings(campaign: Campaign, trial: DeviceTrial) -> Iterator[CheckResult]:
    settings = campaign.settings
    if trial.health and "anemometer" not in trial.health and not settings.inputs.wind:
        yield CheckResult(
            "warning",
            "wind",
            "No anemometer. Make sure that the wind is logged, and type it in on the live page for live fluxes.",
        )
    if settings.air and trial.position:
        usual_hpa = alt2pres(trial.position.altitude_m) / 100
        if abs(usual_hpa - settings.air.pressure_hpa) > PRESSURE_TOLERANCE_HPA:
            yield CheckResult(
                "warning",
                "air",
                f"pressure_hpa is {settings.air.pressure_hpa:g}, but at {trial.position.altitude_m:.0f} m "
                f"about {usual_hpa:.0f} is usual. Give the pressure at the road, not at sea level.",
            )


def _inputs(campaign: Campaign, trial: DeviceTrial) -> Iterator[CheckResult]:
    now_utc_s = trial.position.utc_s if trial.position else None
    return (CheckResult(*finding) for finding in check_inputs(campaign, now_utc_s))


def _disk(campaign: Campaign, trial: DeviceTrial) -> Iterator[CheckResult]:
    try:
        with tempfile.TemporaryFile(dir=campaign.folder) as probe:
            probe.write(bytes(4096))
    except OSError as error:
        yield CheckResult("FAILED", "disk", f"The run store can't be written: {error}")
        return
    room = disk_health(campaign)
    if not room.ok or trial.scan is None:
        yield CheckResult("ok" if room.ok else "FAILED", "disk", room.detail)
        return
    hours = (
        shutil.disk_usage(campaign.folder).free / len(trial.scan.raw or b" ") * trial.scan.duration_s / 3600
    )
    text = f"{room.detail}: room for about {hours:,.0f} hours of spectra."
    yield CheckResult("ok" if hours >= DAY_H else "warning", "disk", text)


def _store(campaign: Campaign, trial: DeviceTrial) -> Iterator[CheckResult]:
    try:
        paths = [path for origin in origins_of(campaign) for path in origin.paths if path.exists()]
        is_small = sum(path.stat().st_size for path in paths) <= READ_WHOLE_BYTES
        stores = check_stores(campaign, every_spectrum=is_small)
    except SofError as error:
        yield CheckResult("FAILED", "store", str(error))
        return
    for path, health in stores.items():
        if health.damage:
            cure = "Check the disk. `sof store salvage` makes a sound campaign of all that is left."
            is_in_use = path == store_path(campaign.folder)
            yield CheckResult("FAILED" if is_in_use else "warning", "store", f"{health.damage} {cure}")
        else:
            unread = "" if is_small else " The spectra themselves were not read: `sof store check` does that."
            yield CheckResult("ok", "store", f"{path.name} holds {health.contents}.{unread}")
        yield from (CheckResult("warning", "store", caution) for caution in health.cautions)


def _mirror(campaign: Campaign, trial: DeviceTrial) -> Iterator[CheckResult]:
    if (folder := mirror_folder(campaign)) is None:
        if campaign.settings.recording.mirror:
            yield CheckResult(
                "warning", "mirror", "It is the campaign's own folder, so there is no second copy."
            )
        return
    place = folder if folder.is_dir() else folder.parent
    try:
        check_mirror(folder, campaign.folder)
        with tempfile.TemporaryFile(dir=place) as probe:
            probe.write(bytes(4096))
    except (OSError, SofError) as error:
        cause = f"{place}: {error.strerror}. Connect its disk." if isinstance(error, OSError) else str(error)
        yield CheckResult("FAILED", "mirror", cause)
        return
    if place.stat().st_dev == campaign.folder.stat().st_dev:
        yield CheckResult("warning", "mirror", f"{folder} is on the same disk as the campaign. Use another.")
    else:
        yield CheckResult("ok", "mirror", f"{shutil.disk_usage(place).free / 1e9:.0f} GB free in {folder}.")


def _library(campaign: Campaign, trial: DeviceTrial) -> Iterator[CheckResult]:
    try:
        instrument, _ = required_settings(campaign)
        library = choose_library(campaign, None, trial.spectrum)
        setup = set_up_retrieval(campaign, library, load_calibration(campaign, library).line_shape)
    except SofError as error:
        yield CheckResult("FAILED", "library", f"{error} Recording works without it, but shows no columns.")
        return
    name = "The practice library" if library.is_practice else str(library.folder)
    covers = f"{name} covers {', '.join(campaign.settings.species)}."
    yield CheckResult("ok", "library", " ".join([covers, *setup.notes]))
    if trial.scan and trial.spectrum:
        try:
            sample = every_detector(_Delivered(trial.scan, campaign.settings.spectra))
            notes = check_sample(campaign, instrument, setup.model, trial.scan.name, sample)
        except SofError as error:
            yield CheckResult("FAILED", "instrument", str(error))
        else:
            yield from (CheckResult("warning", "instrument", note) for note in notes)
