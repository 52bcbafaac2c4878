"""Edits of campaign.toml after a drive, periods, and campaigns of several stores."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from sof.campaign.inputs.recorded import read_store
from sof.campaign.load import load_campaign
from sof.errors import SofError
from sof.flux.times import posix_s
from sof.formats.nmea import frame_sentence
from sof.formats.spectra import parse_spectrum
from sof.processing.results.verification import verify_results
from sof.store.rows import EventKind, EventRow, FixRow, LineRow, ScanRow, WindRow
from sof.store.writer import StoreWriter
from sof.vehicle.readings import Batch
from sof.vehicle.rig import Rig
from tests.released.unpack import SPECTRA, released_campaign
from tests.store.campaigns import DAY_1, edit, other_drive, process, record_on

DAY_S = 86400
ANEMOMETER = '[devices.anemometer]\nport = "COM6"\n'
SIMULATED = '[simulated_vehicle]\ndriver = "folder"\n'
WARM, COLD = "temperature_c = 22.0", "temperature_c = -20.0"


@pytest.fixture
def folder(tmp_path):
    return released_campaign(tmp_path / "day-1")


@pytest.fixture(scope="module")
def as_recorded(tmp_path_factory):
    return process(released_campaign(tmp_path_factory.mktemp("plain") / "campaign"))


def read(folder):
    return read_store(load_campaign(folder))


def airs(folder):
    return [
        (len(period.entries), period.campaign.settings.air.temperature_c) for period in read(folder).periods
    ]


def test_todays_air_does_not_move_yesterday_and_the_results_say_so(folder, as_recorded):
    results = process(edit(folder, WARM, COLD))
    pd.testing.assert_frame_equal(results.columns, as_recorded.columns)
    assert any("keeps air.temperature_c = 22" in note and "now says" in note for note in results.notes)


def test_each_day_is_fitted_as_if_it_were_alone(folder, tmp_path, as_recorded):
    second = other_drive(tmp_path / "day-2", DAY_S, "pressure_hpa = 990.0", "pressure_hpa = 700.0")
    both, alone = process(record_on(folder, second)), process(second)
    expected = pd.concat([as_recorded.columns, alone.columns])["ethene_mg_m2"]
    np.testing.assert_array_equal(both.columns["ethene_mg_m2"], expected)
    assert not np.allclose(expected[1:SPECTRA], expected[SPECTRA + 1 :], rtol=1e-3)
    assert both.columns["file"].is_unique and len(both.fluxes) == 2


def test_a_period_overrules_one_day_or_a_part_of_it(folder, tmp_path):
    record_on(folder, other_drive(tmp_path / "day-2", DAY_S, WARM, COLD))
    assert airs(folder) == [(SPECTRA, 22), (SPECTRA, -20)]
    assert airs(edit(folder, add=f"[[periods]]\n{DAY_1}air.temperature_c = 5")) == [
        (SPECTRA, 5),
        (SPECTRA, -20),
    ]
    assert not [warning for warning in read(folder).warnings if "temperature_c" in warning]
    edit(folder, "start = 2026-06-15T00:00:00Z", "start = 2026-06-15T08:10:41Z")
    assert [air for _, air in airs(folder)] == [22, 5, -20]
    assert "holds no spectra" in " ".join(read(edit(folder, "2026-06-1", "2025-06-1")).warnings)


def test_a_day_that_cannot_be_fitted_costs_only_itself(folder, tmp_path):
    record_on(folder, other_drive(tmp_path / "day-2", DAY_S))
    results = process(edit(folder, add=f'[[periods]]\n{DAY_1}instrument.line_shape = "gone.json"'))
    assert (results.columns["ethene_quality"][:SPECTRA] == "its period could not be fitted").all()
    assert results.fluxes["valid"].tolist()[-1] and any("gone.json" in note for note in results.notes)


def test_a_clock_offset_moves_the_spectra_of_the_days_that_it_corrects(folder, tmp_path):
    before_s = np.array([entry.start_s for entry in read(folder).entries])

    def shifts_s():
        starts_s = np.array([entry.start_s for entry in read(folder).entries]).reshape(-1, SPECTRA)
        return ((starts_s - before_s).mean(axis=1) % DAY_S).round(3).tolist()

    edit(folder, add="[spectra]\nclock_offset_s = 1.5")
    assert shifts_s() == [1.5]
    assert "is corrected to spectra.clock_offset_s = 1.5" in read(folder).warnings[0]
    record_on(
        folder, other_drive(tmp_path / "day-2", DAY_S, "[page]", "[spectra]\nclock_offset_s = 4\n[page]")
    )
    assert shifts_s() == [0, 4]
    edit(
        folder, "clock_offset_s = 4", "clock_offset_s = 3", f"[[periods]]\n{DAY_1}spectra.clock_offset_s = 1"
    )
    assert shifts_s() == [1, 3]


@pytest.mark.parametrize(
    ("setting", "asked"),
    [("channel = 2", {"index": 1}), ("from_interferogram = true", {"from_interferogram": True})],
)
def test_recorded_files_are_read_as_the_settings_say(shared, tmp_path, setting, asked):
    name = "so20170608.ifg.000" if "index" in asked else "invenio.0"
    raw = (shared / "spectra" / "opus" / name).read_bytes()
    with closing(StoreWriter(tmp_path / "run.sqlite", "name = 'x'", 0.0)) as writer:
        writer.write([ScanRow(1.0, 2e9, 2.0, name, raw)])
    (tmp_path / "campaign.toml").write_text("name = 'x'", encoding="utf-8")
    plain = read(tmp_path).entries[0].source
    source = read(edit(tmp_path, add=f"[spectra]\n{setting}")).entries[0].source
    assert np.array_equal(source.decode(raw).value, parse_spectrum(raw, name, **asked).value)
    assert not np.array_equal(source.decode(raw).value, plain.decode(raw).value)
    assert source.recipe() != plain.recipe()


def test_a_corrected_offset_gives_the_wind_that_the_driver_gives_with_it(folder):
    """The raw lines go through the real GPS and anemometer drivers again, now with the offset."""
    edit(folder, SIMULATED, f'{ANEMOMETER}offset_deg = 15\nheight_m = 3\n[devices.gps]\nport = "COM3"\n')
    edit(folder, add='[devices.spectrometer]\ndriver = "folder"\nfolder = "."')
    rig = Rig(load_campaign(folder).settings.devices, folder)
    lines, driven = {line.name: line for line in rig.lines}, []
    with closing(sqlite3.connect(folder / "run.sqlite")) as store:
        for steady_s, device, raw in store.execute("SELECT steady_s, device, raw FROM lines ORDER BY id"):
            rig.timebase.now_s = lambda now_s=steady_s: now_s
            if device in lines:
                lines[device]._serve(raw, steady_s, batch := Batch(steady_s))
                driven += batch.winds
    ((_, wind),) = read(folder).winds
    assert len(driven) == len(wind) and (wind["height_m"] == 3).all()
    np.testing.assert_allclose(wind["speed_m_s"], [each.speed_m_s for each in driven], atol=0.03)
    np.testing.assert_allclose(wind["from_deg"], [each.from_deg for each in driven], atol=0.5)
    assert abs(wind["speed_m_s"].median() - 4.5) > 1  # a plain turn would have left the speed alone


@pytest.mark.parametrize(
    ("mounted", "sentence", "from_deg"),
    [
        ("mast", "WIMWV,90,R,4,M,A", 100),
        ("vehicle", "WIMWV,90,T,4,M,A", 100),
        ("vehicle", "WIMWD,90,T,,M,,N,4,M", 90),
    ],
)
def test_wind_without_a_headwind_in_it_is_turned_unless_it_came_from_north(
    tmp_path, mounted, sentence, from_deg
):
    text = f'{ANEMOMETER}mounted = "{mounted}"\noffset_deg = 5\n'
    rows = [LineRow(1, 2e9, "anemometer", frame_sentence(sentence)), WindRow(1, 2e9, 4.0, 90.0, None)]
    with closing(StoreWriter(tmp_path / "run.sqlite", text, 0.0)) as writer:
        writer.write([], [*rows, FixRow(1, 2e9, 51.0, 4.0, 0.0, 10.0, 0.0)])
    (tmp_path / "campaign.toml").write_text(text.replace("= 5", "= 15"), encoding="utf-8")
    stored = read(tmp_path)
    assert stored.winds[0][1][["speed_m_s", "from_deg"]].to_numpy()[0] == pytest.approx([4, from_deg])
    assert ("changes nothing" in " ".join(stored.warnings)) == (from_deg == 90)


def test_the_anemometers_height_reaches_the_flux(folder, as_recorded):
    results = process(edit(folder, SIMULATED, f"{ANEMOMETER}height_m = 3"))
    assert results.fluxes["flux_kg_h"][0] > 1.2 * as_recorded.fluxes["flux_kg_h"][0]


def test_other_days_join_with_their_own_air_and_a_copy_counts_once(folder, tmp_path):
    other_drive(tmp_path / "day-2", DAY_S, WARM, COLD)
    released_campaign(tmp_path / "copy")
    edit(folder, add='[recording]\nstores = ["../day-2", "../copy/run.sqlite"]')
    assert airs(folder) == [(SPECTRA, 22), (SPECTRA, -20)]
    results = process(folder)
    assert results.fluxes["valid"].tolist() == [True, True] and results.columns["file"].is_unique
    assert not verify_results(folder / "results").changes
    edit(tmp_path / "day-2", add="[spectra]\nclock_offset_s = 1")
    assert [change.path.name for change in verify_results(folder / "results").changes] == ["campaign.toml"]
    with pytest.raises(SofError, match="no run store at"):
        read(edit(folder, "day-2", "day-3"))


def test_two_vans_at_the_same_hour_each_keep_their_own_track(folder, tmp_path):
    second = other_drive(tmp_path / "van-2", 1, north_deg=-0.002)
    alone = [process(each).fluxes["flux_kg_h"][0] for each in (folder, second)]
    results = process(edit(folder, add='[recording]\nstores = "../van-2"'))
    latitudes = results.columns.groupby("vehicle")["latitude"].mean()
    assert latitudes["day-1"] - latitudes["../van-2"] == pytest.approx(0.002)
    assert results.fluxes["valid"].tolist() == [True, True]
    assert sorted(results.fluxes["flux_kg_h"]) == pytest.approx(sorted(alone), rel=0.05)


def test_an_early_end_does_not_displace_a_crossing_that_was_driven_in_full(folder, as_recorded):
    with closing(sqlite3.connect(folder / "run.sqlite")) as store, store:
        store.execute("UPDATE events SET time_s = time_s - 30 WHERE kind = 'transect end'")
    fluxes = process(folder).fluxes
    (flux_kg_h,) = fluxes["flux_kg_h"][fluxes["valid"]]
    assert flux_kg_h == pytest.approx(as_recorded.fluxes["flux_kg_h"][0], rel=0.05)


def test_typed_winds_hold_until_the_next_and_come_last(folder):
    typed = [(0, "3 m/s from 300 degrees at 10 m"), (900, "9 m/s from 0 degrees at 10 m"), (950, None)]
    typed.append((1200, "5.5 m/s from 310 degrees at 10 m"))
    with closing(StoreWriter(folder / "run.sqlite", "name = 'x'", 0.0, simulated=True)) as writer:
        kinds = [EventKind.WIND if text else EventKind.UNDO for _, text in typed]
        writer.write(
            [],
            [
                EventRow(s, 2e9 + s, kind, text or "wind")
                for (s, text), kind in zip(typed, kinds, strict=True)
            ],
        )
    _, (name, wind) = read(folder).winds
    since_s = posix_s(wind["time"]) - 2e9
    assert name == "typed in by the crew" and (since_s[0], since_s[-1]) == (-600, 4770)
    assert (wind["speed_m_s"] == np.where(since_s < 1200, 3, 5.5)).all()
