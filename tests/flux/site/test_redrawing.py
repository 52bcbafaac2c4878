"""An analysis that goes on from an earlier one must give what a fresh one gives, whatever was redrawn."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from sof.campaign.inputs.measurements import gather_measurements
from sof.campaign.load import load_campaign
from sof.flux.options import Source
from sof.flux.survey import Memo, analyse
from sof.parallel.workers import LocalWorkers
from sof.processing.process import campaign_columns

TABLES = ("fluxes", "transects", "summary", "budget", "points", "spans")


def redrawn(source, random, degrees):
    corners = np.array(source.rings[0])
    middle = corners.mean(axis=0)
    scale = np.exp(random.normal(0, 100 * degrees))
    return source.with_rings([middle + scale * (corners - middle) + random.normal(0, degrees, 2)])


@pytest.mark.parametrize("case", ["tour", "streets", "wide"])
def test_kept_work_changes_no_result(shared, tmp_path, case):
    command = [sys.executable, shared / "trials/refinery.py", case, tmp_path / "site", "--outlines"]
    subprocess.run(command, check=True, capture_output=True)
    measured = gather_measurements(load_campaign(tmp_path / "site"))
    columns = campaign_columns(measured, (), "water", LocalWorkers(1), lambda *_: None)
    settings, memo, random = measured.campaign.settings, Memo(), np.random.default_rng(5)

    def survey(sources, memo):
        options = settings.model_copy(update={"sources": tuple(sources)})
        return analyse(columns.table, columns.species, measured.winds, options, (), memo, quick=True)

    sources = list(settings.sources)
    versions = [sources]
    for place, degrees in ((0, 1e-4), (2, 1e-3), (3, 5e-3), (0, 5e-3)):
        sources = [*sources[:place], redrawn(sources[place], random, degrees), *sources[place + 1 :]]
        versions.append(sources)
    flare = Source(name="Flare", latitude=sources[1].latitude + 0.01, longitude=sources[1].longitude)
    outcomes = set()
    for version in [*versions, [*sources, flare], [], versions[0]]:
        kept, fresh = survey(version, memo), survey(version, None)
        for name in TABLES:
            pd.testing.assert_frame_equal(getattr(kept, name), getattr(fresh, name), check_exact=True)
        assert kept.warnings == fresh.warnings
        outcomes.add(fresh.transects.to_csv())
    assert len(outcomes) >= 5
