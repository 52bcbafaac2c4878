import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sof.campaign.settings.devices import DeviceSettings
from sof.vehicle.clock import Timebase
from sof.vehicle.rig import Rig
from sof.vehicle.tracker.camtracker import MOTOR_LOG, SUN_LOG

HEADER = "Julian Date, Tracker Elevation, Tracker Azimuth, Elev Offset, Az Offset, Ellipse distance/px\r\n"


class Program(Timebase):
    """Writes CamTracker's logs, and is the driver's clock."""

    def __init__(self, folder, **options):
        super().__init__()
        self.time_s, self.folder = 0.0, folder
        self.append(MOTOR_LOG, HEADER + " 2460000.100000,101.000000,150.000000,0.100000,0.200000,700.0\r\n")
        devices = {"gps": {"port": "a"}, "spectrometer": {"driver": "folder", "folder": "."}}
        devices["camtracker"] = {"folder": ".", **options}
        self.driver = Rig(DeviceSettings.model_validate(devices), folder, self).lines[-1]
        self.driver.read()

    def now_s(self):
        return self.time_s

    def append(self, name, text):
        with (self.folder / name).open("ab") as file:
            file.write(text.encode())

    def after(self, seconds):
        self.time_s += seconds
        self.raw = self.driver.read().raw
        return self.driver.health()["camtracker"]

    def track(self, rows=1, offsets=(0.21, -0.34), sun="good"):
        for _ in range(rows):
            date = f" {2460000.2 + self.time_s / 86400:.6f}"
            self.append(
                MOTOR_LOG, f"{date},101.250000,151.500000,{offsets[0]:.6f},{offsets[1]:.6f},712.5\r\n"
            )
            self.append(SUN_LOG, f"{date}, 2023/02/24 16:48:00,      nan, {sun:>8}\r\n")
            health = self.after(6)
        return health


def test_only_rows_that_are_being_written_count(tmp_path):
    program = Program(tmp_path)
    assert (program.after(1).state, program.after(40).state) == ("waiting", "silent")
    health = program.track()
    assert health.ok
    assert "+0.21° in elevation and -0.34° in azimuth" in health.detail
    assert program.raw.count(b"\n") == 2
    assert (program.after(20).state, program.after(20).state) == ("ok", "silent")


def test_it_says_when_it_has_lost_the_sun(tmp_path):
    program = Program(tmp_path)
    assert "does not see the sun" in program.track(sun="bad").detail
    assert "Tracking" in program.track().detail


def test_offsets_that_stay_at_zero_are_a_fault(tmp_path):
    program = Program(tmp_path)
    assert program.track(4, (0, 0)).ok
    assert "not steering" in program.track(2, (0, 0)).detail
    assert program.track().ok


@pytest.mark.parametrize(("options", "state"), [({}, "ok"), ({"max_offset_deg": 10}, "fault")])
def test_a_large_offset_is_a_fault_only_if_a_limit_is_set(tmp_path, options, state):
    assert Program(tmp_path, **options).track(1, (0.2, 95)).state == state


def test_a_half_written_row_waits_and_a_log_may_start_afresh_or_go(tmp_path):
    program = Program(tmp_path)
    program.track(3)
    program.append(MOTOR_LOG, " 2460000.3,101.2,151.5,0.5")
    assert "+0.21°" in program.after(1).detail
    program.append(MOTOR_LOG, "5,0.1,700\r\n")
    assert "+0.55°" in program.after(1).detail
    (tmp_path / MOTOR_LOG).write_bytes(HEADER.encode())
    assert "+0.77°" in program.track(1, (0.77, 0.1)).detail
    (tmp_path / MOTOR_LOG).unlink()
    assert program.after(40).state == "unplugged"


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.text(",. \rabn-1é"))
def test_another_program_s_log_is_garbled(tmp_path, line):
    program = Program(tmp_path)
    program.append(MOTOR_LOG, f"x{line}\n")
    assert program.after(40).state == "garbled"
