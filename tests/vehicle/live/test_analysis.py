"""The live analysis on a store that is written here, so that no clock or device plays a part."""

import math
from contextlib import closing
from itertools import groupby

import pandas as pd
import pytest

import sof
from sof.errors import SofError
from sof.library.built_in.practice import practice_library
from sof.simulation.scene import Scene
from sof.simulation.spc_writer import spc_bytes
from sof.store.rows import ClockRow, EventKind, EventRow, FixRow, ScanRow, WindRow
from sof.store.schema import connect_to_read, store_path
from sof.store.writer import StoreWriter
from sof.vehicle.live import analysis, crossings
from sof.vehicle.live.analysis import LiveAnalysis
from sof.vehicle.live.view import LiveView
from tests.processing.calibrated import calibrate


@pytest.fixture(scope="module")
def scene():
    return Scene(practice_library())


class Drive:
    def __init__(self, folder, scene, writer, connection):
        self.folder, self.scene, self.writer, self.connection = folder, scene, writer, connection
        self.anemometer = True
        self.start_s, self.now_s = scene.start.timestamp(), 0.0
        self.restart()

    def restart(self):
        self.messages = []
        self.live = LiveAnalysis(self.folder, self.writer.spectrum_count(), self.messages.append)

    def scans(self, count, *, timed=True, gps=True, raw=None):
        for _ in range(count):
            start_s, self.now_s = self.now_s, self.now_s + 2
            rows = [WindRow(start_s, self.start_s + start_s, 4.5, 320.0, None)] * self.anemometer
            for t_s in (start_s + 0.5, start_s + 1.5) if gps else ():
                rows.append(FixRow(t_s, self.start_s + t_s, *self.scene.vehicle(t_s)[:2], 10.0, None, None))
            time_s = self.start_s + start_s if timed else None
            scan = ScanRow(start_s, time_s, 2.0, "sun.spc", raw or spc_bytes(self.scene.spectrum(start_s)))
            self.writer.write([scan], rows)
        self.live.catch_up(self.connection)

    def press(self, kind, text=""):
        self.writer.write([], [EventRow(self.now_s, self.start_s + self.now_s, kind, text)])

    def rows(self):
        return pd.DataFrame([message for message in self.messages if message["event"] == "columns"])

    def events(self, kind):
        return [message for message in self.messages if message["event"] == kind]

    def crossings(self):
        assert self.messages[-1]["problem"] == ""
        return self.messages[-1]["crossings"]


@pytest.fixture
def drive(tmp_path, scene, monkeypatch):
    monkeypatch.setattr(analysis, "CROSSINGS_EVERY_S", 0)
    monkeypatch.setattr("sof.vehicle.live.wind.READING_SHARE", math.inf)
    (tmp_path / "campaign.toml").write_text(scene.campaign_toml(), encoding="utf-8")
    with (
        closing(StoreWriter(store_path(tmp_path), "", 0.0)) as writer,
        closing(connect_to_read(writer.path)) as connection,
    ):
        yield Drive(tmp_path, scene, writer, connection)


def test_a_crossing_shows_when_it_ends_even_across_a_restart_and_agrees_with_processing(drive):
    drive.scans(24)
    assert drive.crossings() == []
    drive.restart()
    drive.scans(22)
    (crossing,) = drive.crossings()
    later = sof.process(drive.folder)
    later_kg_h = later.fluxes.set_index("species")["flux_kg_h"]
    for species in ("ethene", "NH3", "alkanes"):
        assert crossing["species"][species]["flux_kg_h"] == pytest.approx(later_kg_h[species], rel=0.02)
        assert later_kg_h[species] == pytest.approx(drive.scene.emissions_kg_h[species], rel=0.05)
    assert drive.events("view")[-1]["passes"] == [
        {"source": "Plant", "today": 1, "in_all": 1, "more_today": 3, "more_in_all": 11}
    ]
    rows = drive.rows()
    assert [air for air, _ in groupby(rows["air"])] == ["unknown", "clean", "plume", "leaving", "passed"]
    assert rows["file"].tolist() == later.columns["file"].tolist()
    assert (rows["NH3_mg_m2"] - later.columns["NH3_mg_m2"]).std() < later.columns["NH3_err_mg_m2"].median()


def ethene_kg_h(drive):
    (crossing,) = drive.crossings()
    assert crossing["valid"], crossing["reason"]
    return crossing["species"]["ethene"]["flux_kg_h"]


def test_an_early_end_does_not_displace_a_crossing_that_was_driven_in_full(drive):
    drive.scans(5)
    drive.press(EventKind.TRANSECT_START)
    drive.scans(19)
    drive.press(EventKind.TRANSECT_END)
    drive.scans(1)
    (crossing,) = drive.crossings()
    assert (crossing["start"][11:19], crossing["end"][11:19]) == ("08:10:10", "08:10:48")
    assert "not fully crossed" in crossing["reason"]
    drive.scans(21)
    assert ethene_kg_h(drive) == pytest.approx(60, rel=0.05)
    (later_kg_h,) = sof.process(drive.folder).fluxes.query("valid and species == 'ethene'")["flux_kg_h"]
    assert later_kg_h == pytest.approx(60, rel=0.05)


@pytest.mark.parametrize("after_scans", [17, 22])
def test_a_new_reference_asked_for_in_the_plume_or_at_its_edge_waits_for_clean_air(drive, after_scans):
    drive.scans(after_scans)
    in_plume = drive.rows()["air"].iloc[-1] == "plume"
    drive.press(EventKind.NEW_REFERENCE)
    drive.scans(2)
    assert drive.events("view")[-1]["awaits_clean_air"] == in_plume
    assert ["in the plume" in one["text"] for one in drive.events("warning")] == [True] * in_plume
    drive.scans(46 - after_scans)
    assert ethene_kg_h(drive) == pytest.approx(60, rel=0.05)
    rows = drive.rows()
    assert rows["reference"].iloc[-1] > rows["reference"][after_scans + 6]
    assert not drive.events("view")[-1]["awaits_clean_air"]


def test_a_reference_that_the_crew_insists_on_spoils_the_crossing_until_it_is_undone(drive):
    drive.scans(22)
    drive.press(EventKind.NEW_REFERENCE, "confirmed")
    drive.scans(39)
    assert [air for air, _ in groupby(drive.rows()["air"])][2:] == ["plume", "leaving", "passed"]
    assert [(one["valid"], one["reason"]) for one in drive.crossings()] == [(False, crossings.SPOILT)]
    assert drive.events("view")[-1]["passes"][0]["today"] == 0
    assert drive.rows()["ethene_mg_m2"].min() < -20 * drive.rows()["ethene_err_mg_m2"].median()
    (later_kg_h,) = sof.process(drive.folder).fluxes.query("valid and species == 'ethene'")["flux_kg_h"]
    assert later_kg_h == pytest.approx(60, rel=0.05)
    drive.press(EventKind.UNDO, EventKind.NEW_REFERENCE)
    drive.scans(1)
    assert ethene_kg_h(drive) == pytest.approx(60, rel=0.05)


def test_wind_is_typed_in_and_then_comes_from_a_file_that_is_being_written(drive):
    with (drive.folder / "campaign.toml").open("a", encoding="utf-8") as toml:
        toml.write('[inputs]\nwind = "mast.csv"\n')
    drive.anemometer = False
    drive.restart()
    drive.scans(46)
    assert not any(one["valid"] for one in drive.crossings())
    view = drive.events("view")[-1]
    assert (view["wind"], view["plumes"]) == (None, [])
    assert "does not exist" in view["wind_problems"][0]

    drive.press(EventKind.WIND, "9 m/s from 320 degrees at 60 m")
    drive.scans(1)
    wind = drive.events("view")[-1]["wind"]
    assert (wind["typed"], wind["speed_m_s"], wind["from_deg"]) == pytest.approx((True, 9, 320))
    assert ethene_kg_h(drive) == pytest.approx(120, rel=0.2)

    rows = [f"2026-06-15T08:{10 + t // 60}:{t % 60:02d}Z,4.5,320\n" for t in range(0, 100, 5)]
    (drive.folder / "mast.csv").write_text("time,speed_m_s,from_deg\n" + "".join(rows), encoding="utf-8")
    drive.scans(1)
    view = drive.events("view")[-1]
    assert (view["wind"]["source"], view["wind_problems"], len(view["plumes"])) == ("mast.csv", [], 1)
    assert ethene_kg_h(drive) == pytest.approx(60, rel=0.05)


def test_trouble_costs_only_its_own_rows(drive):
    drive.scans(2, timed=False)
    assert drive.rows().empty
    drive.writer.write([], [ClockRow(4.0, drive.start_s + 4, 0.0)])
    drive.scans(3)
    drive.scans(1, raw=b"\x00rubbish")
    drive.scans(9, gps=False)
    drive.scans(2)
    rows = drive.rows()
    assert rows["time"][0] == "2026-06-15T08:10:01.000Z"
    assert rows["quality"][5].startswith("unreadable")
    assert rows["quality"][[4, 14, 16]].tolist() == ["ok", "GPS gap", "ok"]
    assert math.isnan(rows["latitude"][14])


def test_a_saved_line_shape_and_correction_factor_are_used(drive):
    drive.scans(24)
    plain = drive.rows()
    calibrate(drive.folder)
    drive.restart()
    drive.scans(1)
    peak = plain["NH3_mg_m2"].idxmax()
    plain, calibrated = plain.loc[peak], drive.rows().loc[peak]
    assert plain["NH3_mg_m2"] / calibrated["NH3_mg_m2"] == pytest.approx(1.1, abs=0.02)
    assert 1e-4 < abs(calibrated["ethene_mg_m2"] / plain["ethene_mg_m2"] - 1) < 0.02


def test_a_missing_library_is_named(drive):
    toml = drive.folder / "campaign.toml"
    toml.write_text('library = "absent"\n' + toml.read_text(encoding="utf-8"), encoding="utf-8")
    drive.restart()
    with pytest.raises(SofError, match="absent"):
        drive.scans(1)


def test_crossings_stay_on_the_page_once_each_as_the_window_moves_on(drive, monkeypatch):
    monkeypatch.setattr(crossings, "WINDOW_S", 200.0)
    monkeypatch.setattr(crossings, "SETTLED_S", 130.0)
    view, announced = LiveView(()), []
    for _ in range(16):
        drive.scans(10)
        last = drive.messages[-1]
        announced += view.set_crossings(last["crossings"], last["since"], last["problem"])
    assert len(drive.crossings()) == 1
    assert [one["valid"] for one in view.results()["crossings"]] == [True] * 3
    assert len(announced) == 3
    monkeypatch.setattr(analysis, "REPLAYED_SPECTRA", 12)
    drive.restart()
    drive.scans(1)
    assert drive.events("view")[-1]["passes"][0]["today"] == 3
    rates = sof.process(drive.folder).fluxes.query("valid").groupby("species")["flux_kg_h"].mean()
    assert rates.to_dict() == pytest.approx(drive.scene.emissions_kg_h, rel=0.05)
