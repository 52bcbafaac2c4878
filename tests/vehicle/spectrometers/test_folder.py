import os

import numpy as np
import pytest

from sof.campaign.settings.devices import SpectrometerOptions
from sof.simulation.spc_writer import spc_bytes
from sof.vehicle.clock import Timebase
from sof.vehicle.spectrometers.folder import WatchedFolder
from tests.vehicle.polling import sunlit


def spc(seed):
    return spc_bytes(sunlit(seed=seed))


def text(seed):
    spectrum = sunlit(seed=seed)
    pairs = zip(spectrum.wavenumber_cm1[:300], spectrum.value, strict=False)
    return "".join(f"{x:.3f},{y:.6f}\n" for x, y in pairs).encode()


class Watch(Timebase):
    """The driver's timebase and stop event in one: time passes only while the driver waits."""

    def __init__(self, folder, **options):
        super().__init__()
        self.time_s = self.until_s = 0.0
        self.folder = folder
        self.driver = WatchedFolder(SpectrometerOptions(driver="folder", folder=".", **options), folder, self)
        self.run(1)

    def now_s(self):
        return self.time_s

    def is_set(self):
        return self.time_s >= self.until_s

    def wait(self, seconds):
        self.time_s += seconds
        return self.is_set()

    def run(self, seconds):
        self.until_s, scans = self.time_s + seconds, []
        while not self.is_set():
            scans += filter(None, [self.driver.measure(self)])
        return scans

    def save(self, name, content, folder=None):
        path = (folder or self.folder) / name
        path.write_bytes(content)
        os.utime(path, (1e9 + self.time_s,) * 2)  # a clock that is decades out

    def prime(self, make=spc):
        self.save("a", make(1))
        scans = self.run(2)
        self.save("b", make(2))
        assert [scan.name for scan in scans + self.run(2)] == ["a", "b"]


def test_only_new_spectra_come_each_once_and_timed_by_arrival(tmp_path):
    (tmp_path / "old").write_bytes(spc(0))
    watch = Watch(tmp_path)
    watch.prime()
    saved_s = watch.time_s
    for name in ("c", "d.tmp", ".e"):
        watch.save(name, spc(3))
    (scan,) = watch.run(20)
    assert (scan.name, scan.raw, scan.problem) == ("c", spc(3), "")
    assert scan.start_s == pytest.approx(saved_s - 2, abs=0.15)
    assert watch.driver.health().state == "silent"


@pytest.mark.parametrize(
    ("make", "half"),
    [
        (spc, spc(3)[:5000]),
        (spc, spc(3)[:5000].ljust(len(spc(3)), b"\0")),
        (spc, b""),
        (text, text(3)[: 18 * 200]),
        (text, text(3)[:-4]),
    ],
    ids=["cut", "preallocated", "empty", "whole-lines", "last-number"],
)
def test_a_writer_that_pauses_is_waited_for(tmp_path, make, half):
    watch = Watch(tmp_path)
    watch.prime(make)
    watch.save("c", half)
    assert watch.run(4) == []
    watch.save("c", make(3))
    assert [scan.raw for scan in watch.run(20)] == [make(3)]


def test_a_file_that_is_never_finished_is_kept_flagged_and_holds_nothing_up(tmp_path):
    watch = Watch(tmp_path)
    watch.prime(text)
    watch.save("c", text(3)[: 18 * 200])
    watch.run(2)
    watch.save("d", text(4))
    assert [(scan.name, scan.problem[:7]) for scan in watch.run(10)] == [("d", ""), ("c", "shorter")]
    watch.save("e", text(5))
    assert [scan.name for scan in watch.run(1)] == ["e"]


def test_a_program_may_overwrite_one_file_in_a_dated_folder(tmp_path):
    (tmp_path / "day1").mkdir()
    watch, scans = Watch(tmp_path, pattern="*/*.spc"), []
    for seed in range(4):
        watch.save("day1/now.spc", spc(seed))
        watch.save("day1/log.txt", b"saved" * seed)
        scans += watch.run(2)
    assert [scan.raw for scan in scans] == [spc(seed) for seed in range(4)]


def test_files_saved_while_the_share_was_away_keep_their_times(tmp_path):
    (folder := tmp_path / "share").mkdir()
    watch, ends_s = Watch(folder), []
    watch.prime()
    away = folder.rename(tmp_path / "away")
    for seed in range(3, 8):
        ends_s.append(watch.time_s)
        watch.save(f"n{seed}", spc(seed), away)
        watch.run(2)
    assert watch.driver.health().state == "unplugged"
    away.rename(folder)
    scans = watch.run(2)
    assert [scan.start_s + 2 for scan in scans] == pytest.approx(ends_s, abs=0.15)
    assert {scan.problem for scan in scans} == {""}
    assert watch.driver.health().ok


def test_files_copied_in_together_are_not_given_a_time(tmp_path):
    watch = Watch(tmp_path)
    watch.prime()
    for seed in range(3, 7):
        watch.save(f"n{seed}", spc(seed))
    assert [scan.problem[:14] for scan in watch.run(2)] == ["time uncertain"] * 4
    assert watch.driver.health().state == "fault"
    assert "4 of the last 6 scans are saved but can't be used" in watch.driver.health().detail
    for seed in range(7, 10):
        watch.run(1)
        watch.save(f"n{seed}", spc(seed))
        watch.run(1)
    assert watch.driver.health().ok


def test_old_files_copied_in_with_their_dates_are_not_taken_for_new_scans(tmp_path):
    watch = Watch(tmp_path)
    watch.prime()
    for seed in range(3, 7):
        watch.save(f"n{seed}", spc(seed))
        os.utime(tmp_path / f"n{seed}", (1e9 - 86400 + 2 * seed,) * 2)
    assert [scan.problem[:14] for scan in watch.run(2)] == ["time uncertain"] * 4


def through_a_cached_listing(tmp_path, period_s, count, clock_error_s=lambda time_s: 0):
    """Return the scans, the error of each one's time, and the states seen. New files show every 10 s."""
    (shown := tmp_path / "share").mkdir()
    (unlisted := tmp_path / "unlisted").mkdir()
    watch, ends_s, scans, states = Watch(shown, scan_s=period_s), {}, [], set()
    saves = [(1.7 + period_s * (number + 1), f"n{number}") for number in range(count)]
    refreshes = [(time_s, "") for time_s in np.arange(10.0, saves[-1][0] + 11, 10)]
    for time_s, name in sorted(saves + refreshes):
        scans += watch.run(time_s - watch.time_s)
        states.add(watch.driver.health().state)
        if name:
            watch.save(name, spc(len(ends_s)), unlisted)
            os.utime(unlisted / name, (1e9 + time_s + clock_error_s(time_s),) * 2)
            ends_s[name] = time_s
        else:
            for path in list(unlisted.iterdir()):
                path.rename(shown / path.name)
    scans += watch.run(1)
    assert sorted(scan.name for scan in scans) == sorted(ends_s)
    return scans, np.array([scan.start_s + period_s - ends_s[scan.name] for scan in scans]), states


@pytest.mark.parametrize("period_s", [1.0, 2.0, 2.3, 4.3])
def test_a_share_with_a_cached_listing_gives_every_scan_its_own_time(tmp_path, period_s):
    scans, errors_s, states = through_a_cached_listing(tmp_path, period_s, 30)
    assert ({scan.problem for scan in scans}, states) == ({""}, {"ok"})
    assert np.abs(errors_s[2:]).max() < period_s / 2 + 0.15
    if period_s == 2.3:  # the listing catches each stage of a scan in turn
        assert np.abs(errors_s[-5:]).max() < period_s / 4


@pytest.mark.parametrize("step_s", [-3600, -7, 7, 3600])
def test_a_share_s_clock_may_be_set_while_its_listing_is_cached(tmp_path, step_s):
    scans, errors_s, _ = through_a_cached_listing(tmp_path, 2.3, 30, lambda time_s: step_s * (time_s > 30))
    usable = [not scan.problem for scan in scans]
    assert sum(usable) >= 25
    assert np.abs(errors_s[usable]).max() < 1.3


@pytest.mark.parametrize(("options", "state"), [({}, "fault"), ({"max_period_s": 5}, "ok")])
def test_a_slow_cadence_is_a_fault_until_it_is_accepted(tmp_path, options, state):
    watch = Watch(tmp_path, **options)
    for seed in range(5):
        watch.save(f"n{seed}", spc(seed))
        watch.run(4)
    assert watch.driver.health().state == state
    assert ("comes only every 4." in watch.driver.health().detail) == (state == "fault")
    assert watch.driver.delivery().ok


def test_breaks_are_not_a_slow_cadence(tmp_path):
    (folder := tmp_path / "share").mkdir()
    watch = Watch(folder)
    for seed in range(5):
        folder.rename(tmp_path / "away")
        watch.run(6)
        (tmp_path / "away").rename(folder)
        watch.run(1)
        watch.save(f"n{seed}", spc(seed))
        watch.run(1)
    assert watch.driver.health().ok


def test_rubbish_is_garbled_until_a_spectrum_comes(tmp_path):
    watch = Watch(tmp_path)
    watch.prime()
    watch.save("c", b"\x01\x02" * 900)
    assert [scan.problem for scan in watch.run(9)] == ["not a readable spectrum"]
    assert watch.driver.health().state == "garbled"
    watch.save("d", spc(3))
    watch.run(1)
    assert watch.driver.health().ok
