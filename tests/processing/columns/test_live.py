import numpy as np

from sof.campaign.settings import Campaign, Settings
from sof.library.built_in.practice import practice_library
from sof.processing.columns.live import LiveColumns
from sof.simulation.scene import Scene

SETTINGS = Settings(
    species=["ethene"],
    instrument={"resolution_cm1": 0.5, "apodization": "norton-beer-medium"},
    air={"temperature_c": 22, "pressure_hpa": 990},
)


def live_rows(tmp_path, true_mg_m2, new_reference_at=None):
    scene = Scene(practice_library(), emissions_kg_h={"ethene": 1.0})
    scene.columns_mg_m2 = lambda t_s: {"ethene": true_mg_m2[int(t_s // 2)]}
    live, rows = LiveColumns(Campaign(tmp_path, SETTINGS), practice_library()), []
    for number in range(len(true_mg_m2)):
        if number == new_reference_at:
            live.new_reference()
        rows.append(live.add(scene.spectrum(2.0 * number), 2.0 * number + 1, scene.sun(2.0 * number + 1)[0]))
    return np.array([row["ethene_mg_m2"] for row in rows]), [row["quality"] for row in rows]


def test_standing_in_the_plume_does_not_make_it_the_reference(tmp_path, monkeypatch):
    monkeypatch.setattr("sof.processing.columns.live._RECENT_SPECTRA", 16)
    true_mg_m2 = np.where(np.arange(80) < 20, 0.0, 25.0)
    columns, qualities = live_rows(tmp_path, true_mg_m2)
    assert qualities == ["no reference"] * 3 + ["ok"] * 77
    assert np.abs(columns - true_mg_m2)[3:].max() < 2.5


def test_a_start_inside_the_plume_is_corrected_once_clean_air_comes(tmp_path):
    columns, _ = live_rows(tmp_path, np.where(np.arange(40) < 10, 25.0, 0.0))
    assert np.abs(columns[25:]).max() < 2.5


def test_the_crew_can_declare_clean_air(tmp_path):
    columns, _ = live_rows(tmp_path, np.where(np.arange(40) < 20, 0.0, 25.0), new_reference_at=25)
    assert columns[22] > 20
    assert np.abs(columns[29:]).max() < 2.5


def test_a_copy_is_not_touched_by_what_comes_later(tmp_path):
    scene = Scene(practice_library(), emissions_kg_h={"ethene": 1.0})
    live = LiveColumns(Campaign(tmp_path, SETTINGS), practice_library())
    for number in range(6):
        live.add(scene.spectrum(2.0 * number), 2.0 * number + 1, 50.0)
    twin, untouched = live.copy(), live.copy()
    expected = untouched.add(scene.spectrum(12.0), 13.0, 50.0)
    live.new_reference()
    for number in range(7, 12):
        live.add(scene.spectrum(2.0 * number), 2.0 * number + 1, 50.0)
    assert twin.add(scene.spectrum(12.0), 13.0, 50.0)["ethene_mg_m2"] == expected["ethene_mg_m2"]
