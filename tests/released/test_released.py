import json

import pandas as pd
import pytest

from sof.campaign.inputs.recorded import read_store
from sof.campaign.load import load_campaign
from sof.formats.calibration_files import SavedFactors, SavedIsotopes, SavedLineShape
from sof.processing.results.verification import verify_results
from tests.released.unpack import RELEASED, SPECTRA, released_campaign
from tests.vehicle.recording.running import recording


@pytest.fixture
def folder(tmp_path):
    return released_campaign(tmp_path / "campaign")


def test_the_store_gives_all_that_was_recorded(folder):
    stored = read_store(load_campaign(folder))
    spectra = [entry.source.decode(entry.source.raw()) for entry in stored.entries]
    assert len(spectra) == SPECTRA
    assert all(spectrum.wavenumber_cm1[0] == pytest.approx(880, abs=1) for spectrum in spectra)
    assert (len(stored.gps), len(stored.winds[0][1])) == (159, 79)
    assert [text for _, text in stored.notes] == ["Flare lit, 火炬"]
    assert (len(stored.transects), len(stored.reference_marks_s), stored.warnings) == (1, 1, [])


def test_the_store_gives_the_rate_that_it_gave_then(folder, sof):
    then = pd.read_csv(folder / "results" / "fluxes.csv")
    assert sof("process", folder, "--drift", "offset").code == 0
    now = pd.read_csv(folder / "results" / "fluxes.csv")
    assert now["valid"].tolist() == [True]
    assert now["flux_kg_h"][0] == pytest.approx(then["flux_kg_h"][0], rel=0.05)
    assert len(pd.read_csv(folder / "results" / "columns.csv")) == SPECTRA


def test_the_store_can_be_recorded_on_and_its_manifest_still_holds(folder):
    campaign = load_campaign(folder)
    before = {entry.name: entry.source.raw() for entry in read_store(campaign).entries}
    with recording(campaign) as running:
        running.await_spectra(2)
    after = {entry.name: entry.source.raw() for entry in read_store(campaign).entries}
    assert before.items() <= after.items()
    assert after.keys() - before.keys() == set(running.acknowledged())

    verified = verify_results(folder / "results")
    assert (verified.checked["input"], verified.checked["output"]) == (2, 13)
    assert [(change.role, change.change) for change in verified.changes] == [("output", "missing")] * 12


@pytest.mark.parametrize(
    ("kind", "name"), [(SavedLineShape, "line_shape"), (SavedFactors, "factors"), (SavedIsotopes, "isotopes")]
)
def test_a_calibration_keeps_every_value(kind, name):
    def holds(loaded, stored):
        if isinstance(stored, dict):
            return all(holds(loaded[key], value) for key, value in stored.items())
        if isinstance(stored, list):
            return all(holds(*pair) for pair in zip(loaded, stored, strict=True))
        return loaded == stored

    path = RELEASED / "calibration" / f"{name}.json"
    stored = json.loads(path.read_bytes())
    assert (stored.pop("format"), stored.pop("version")) == (kind.FORMAT, 1)
    assert holds(kind.load(path).model_dump(mode="json"), stored)
