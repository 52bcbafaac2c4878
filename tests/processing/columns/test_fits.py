"""What a reviewer asks of the retrieval: any spectrum's fit, and a reference from a chosen time."""

import numpy as np
import pytest

from sof.campaign.inputs.measurements import gather_measurements
from sof.campaign.load import load_campaign
from sof.errors import SofError
from sof.flux.times import posix_s
from sof.parallel.workers import LocalWorkers
from sof.processing.columns.fits import fit_between
from sof.processing.columns.retrieve import CleanAir
from sof.processing.columns.table import columns_from_spectra
from tests.processing.folders import simulated


@pytest.fixture(scope="module")
def retrieve(tmp_path_factory):
    folder = simulated(tmp_path_factory.mktemp("fits") / "campaign", emissions_kg_h={"ethene": 150.0})
    measured = gather_measurements(load_campaign(folder))
    return lambda *air: columns_from_spectra(measured, None, "water", LocalWorkers(1), lambda *_: None, air)


def slant_mg_m2(table):
    return (table["ethene_mg_m2"] / np.sin(np.radians(table["sun_elevation_deg"]))).to_numpy()


def test_the_fit_of_a_spectrum_or_a_mean_is_the_one_behind_the_columns(retrieve):
    columns = retrieve()
    time_s, slant = posix_s(columns.table["time"]), slant_mg_m2(columns.table)
    peak = int(slant.argmax())
    one = fit_between(columns.fits, time_s[peak] + 0.4)
    assert one.files == [columns.table["file"][peak]]
    assert one.windows[0].slant_mg_m2["ethene"] == pytest.approx(slant[peak], rel=0.005)

    mean = fit_between(columns.fits, time_s[peak - 4], time_s[peak + 4])
    assert mean.spectra_in_range == len(mean.files) == 9
    assert mean.windows[0].slant_mg_m2["ethene"] == pytest.approx(slant[peak - 4 : peak + 5].mean(), rel=0.02)
    noises = [np.nanstd(view.windows[0].fit.measured - view.windows[0].fit.fitted) for view in (one, mean)]
    assert noises[1] < 0.5 * noises[0]
    with pytest.raises(SofError, match="No spectrum at"):
        fit_between(columns.fits, time_s[-1] + 100, time_s[-1] + 200)


def test_declared_clean_air_becomes_the_zero_and_too_little_of_it_is_reported(retrieve):
    plain = retrieve()
    time_s, slant = posix_s(plain.table["time"]), slant_mg_m2(plain.table)
    peak = int(slant.argmax())
    in_plume, too_short = CleanAir(time_s[peak - 2], time_s[peak + 2]), CleanAir(time_s[0], time_s[1])
    columns = retrieve(in_plume, too_short)
    assert slant_mg_m2(columns.table) == pytest.approx(
        slant - slant[peak - 2 : peak + 3].mean(), abs=0.06 * slant.max()
    )
    assert list(columns.unused_clean_air) == [too_short]
    assert any("clean air declared" in note for note in columns.notes)
