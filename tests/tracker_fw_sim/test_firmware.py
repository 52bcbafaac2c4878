import re
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tracker_fw_sim.firmware import frame
from tracker_fw_sim.machine import Machine
from tracker_fw_sim.sky import WindingRoad, sun_vector


def say(machine, body):
    machine.read()
    machine.write(frame(body))
    return machine.read().decode()[1:-6]


def telemetry(machine, after_s):
    machine.run(after_s)
    return machine.read().decode().splitlines()[-1][1:-5].split(",")


def tracking(sky=None, hint="90,45,0,0,0", watchdog_s=600):
    machine = Machine(sky or WindingRoad())
    for body in (f"HELLO,1,1,{watchdog_s}", f"SUN,2,{hint}", "TRACK,3"):
        assert say(machine, body).startswith("ACK")
    return machine


def states(machine, seconds):
    seen = [telemetry(machine, 0.1)[2] for _ in range(round(seconds * 10))]
    return [state for state, before in zip(seen, [None, *seen], strict=False) if state != before]


def fields(line):
    """Angles, which have three decimals, become numbers."""
    return [float(one) if re.fullmatch(r"-?\d+\.\d{3}", one) else one for one in line[1:-5].split(",")]


def test_the_checksum_is_crc_16_ccitt_false():
    assert frame("123456789") == b"$123456789*29B1\n"  # the catalogued check value


def test_the_documented_session_is_what_the_firmware_does():
    page = (Path(__file__).parents[2] / "docs" / "tracker-protocol.md").read_text(encoding="utf-8")
    lines = re.findall(r"^(host|tracker) +(\$.*)$", page, re.MULTILINE)
    machine, heard = Machine(WindingRoad()), b""
    assert len(lines) > 10
    for speaker, line in lines:
        if speaker == "host":
            machine.write(line.encode() + b"\n")
            continue
        if line.startswith("$TLM"):
            machine.run(int(line.split(",")[1]) / 1000 - machine.time_s)
        heard += machine.read()
        assert frame(line[1:-5]) == line.encode() + b"\n"
        if sys.platform == "win32":
            # Its sines differ in the last bit, which the servo loop magnifies to thousandths of a degree.
            assert pytest.approx(fields(line), abs=0.01) in map(fields, heard.decode().splitlines())
        else:
            assert line.encode() in heard


@pytest.mark.parametrize(
    ("body", "reply"),
    [
        ("HELLO,7,2,3", "NAK,7,HELLO,VERSION,1"),
        ("HELLO,7,1,0", "NAK,7,HELLO,RANGE"),
        ("DANCE,7", "NAK,7,DANCE,VERB"),
        ("SUN,7,1,2", "NAK,7,SUN,ARGS"),
        ("SUN,7,nan,2,0,0,0", "NAK,7,SUN,ARGS"),
        ("SUN,7,0,91,0,0,0", "NAK,7,SUN,RANGE"),
        ("TRACK,7", "NAK,7,TRACK,NO_SUN"),
        ("PING,7,1", "NAK,7,PING,ARGS"),
        ("INJECT,7,flood,1", "NAK,7,INJECT,ARGS"),
    ],
)
def test_refusals(body, reply):
    machine = Machine(WindingRoad())
    say(machine, "HELLO,1,1,3")
    assert say(machine, body) == reply


def test_only_park_is_obeyed_before_hello():
    machine = Machine(WindingRoad())
    assert say(machine, "HOME,1") == "NAK,1,HOME,HELLO"
    assert say(machine, "PARK,2") == "ACK,2,PARK"


def test_a_damaged_frame_is_counted_and_not_obeyed():
    machine = tracking()
    machine.write(frame("PARK,9").replace(b"9", b"8", 1))
    fields = telemetry(machine, 2)
    assert (fields[2], fields[10]) == ("TRACK", "1")


@given(st.binary(max_size=400), st.integers(1, 20))
def test_a_frame_is_understood_after_any_rubbish_and_in_any_pieces(rubbish, piece):
    machine = Machine(WindingRoad())
    data = rubbish + frame("PARK,5")
    for start in range(0, len(data), piece):
        machine.write(data[start : start + piece])
    assert machine.read() == frame("ACK,5,PARK")


def test_it_homes_searches_tracks_coasts_and_searches_again():
    machine = tracking()
    assert states(machine, 2) == ["HOME", "SEARCH", "TRACK"]
    assert float(telemetry(machine, 0.1)[3]) == pytest.approx(90, abs=0.05)
    assert say(machine, "INJECT,4,shadow,9") == "ACK,4,INJECT"
    assert states(machine, 12) == ["COAST", "SEARCH", "TRACK"]


def test_a_search_finds_a_sun_that_is_far_from_the_hint_in_both_angles():
    machine = tracking(hint="-60,37,0,0,180")
    assert states(machine, 14)[-1] == "TRACK"
    assert machine.pointing_error_deg < 0.05


def test_the_watchdog_parks_and_only_track_starts_it_again():
    machine = tracking(watchdog_s=3)
    assert telemetry(machine, 2.9)[2] == "TRACK"
    fields = telemetry(machine, 2)
    assert (fields[2], fields[8]) == ("PARK", "GHSW")
    assert machine.elevation.mirror_deg == pytest.approx(-90, abs=0.1)
    say(machine, "PING,4")
    assert telemetry(machine, 0.5)[2] == "PARK"
    say(machine, "TRACK,5")
    assert telemetry(machine, 2)[2] == "TRACK"


@pytest.mark.parametrize(("jam", "fault"), [("az-jam", "AZ_STALL"), ("el-jam", "EL_STALL")])
def test_a_jam_is_a_fault_until_cleared(jam, fault):
    machine = tracking()
    machine.inject(jam, 2)
    fields = telemetry(machine, 3)
    assert (fields[2], fields[9]) == ("FAULT", fault)
    assert say(machine, "TRACK,4") == "NAK,4,TRACK,FAULT"
    say(machine, "CLEAR,5")
    assert states(machine, 2)[-1] == "TRACK"


def test_a_dead_detector_never_reports_tracking():
    machine = tracking()
    machine.inject("psd-dead", 10)
    assert states(machine, 3) == ["HOME", "SEARCH"]


def test_circling_unwinds_the_cable_and_never_touches_a_stop():
    machine = tracking(lambda time_s: (sun_vector(20 * time_s, 45, 0), 1.0))
    flags, furthest_deg, on_sun = "", 0.0, []
    for _ in range(400):
        say(machine, f"SUN,4,{(20 * machine.time_s + 180) % 360 - 180:.2f},45,20,0,0")
        flags += telemetry(machine, 0.1)[8]
        furthest_deg = max(furthest_deg, abs(machine.azimuth.motor_deg))
        on_sun.append(machine.pointing_error_deg < 0.1)
    assert "U" in flags
    assert 260 < furthest_deg < 269
    assert sum(on_sun) > 400 - 15 - 2 * 25  # the start, and two unwindings
