"""Each derived number against a calculation by hand, on a summary whose numbers are round."""

import math
from dataclasses import replace
from statistics import mean, stdev

import numpy as np
import pandas as pd
import pytest
from scipy.stats import t as student

from sof.flux.derived.comparison import OtherRate
from sof.flux.derived.rates import Cause, Rate, Result, summed
from sof.flux.derived.ratios import SampledRatio
from sof.flux.derived.results import derive
from sof.flux.options import SurveyOptions
from sof.library.compounds import compounds_in
from tests.report.surveys import surveyed

SAMPLES = (0.011, 0.014, 0.009)
K = 1.96
PLACE = {"latitude": 51.3, "longitude": 4.3}


@pytest.fixture(scope="module")
def template():
    return surveyed((0,), {"ethene": 50.0}).survey


@pytest.fixture
def derived(template):
    """Derive from rates that each have 10 % from the wind, 4 % from the cross-section and 3 % of scatter."""

    def run(rates, ratios=(), vocs=(), earlier=(), undetected=(), **by_source):
        summary, budget = [], []
        for (source, species), rate in pd.Series(rates, dtype=float).items():
            lines = {
                ("wind speed", "systematic"): 0.1,
                ("cross-section", "systematic"): 0.04,
                ("scatter", "random"): 0.03,
            }
            uncertainty = K * rate * math.hypot(*lines.values())
            summary.append(
                template.summary.iloc[0].to_dict()
                | {"source": source, "species": species, "mean_kg_h": rate, "median_kg_h": rate, "count": 12}
                | {
                    "uncertainty_kg_h": uncertainty,
                    "low_kg_h": rate - uncertainty,
                    "high_kg_h": rate + uncertainty,
                }
                | {"coverage_factor": K, "valid": True, "reason": "", "detection_limit_kg_h": 2.0}
                | {"detected": (source, species) not in undetected}
            )
            names = {"scope": "summary", "name": "survey", "source": source, "species": species}
            budget += [
                names
                | {
                    "component": component,
                    "kind": kind,
                    "standard_kg_h": share * rate,
                    "percent": 100 * share,
                }
                for (component, kind), share in lines.items()
            ]
        sources = [{"name": "Site"}, *({"name": name, "part_of": "Site"} for name in ("Tanks", "Process"))]
        options = SurveyOptions(sources=[one | PLACE | by_source.get(one["name"], {}) for one in sources])
        survey = replace(template, summary=pd.DataFrame(summary), budget=pd.DataFrame(budget), warnings=())
        survey, more = derive(survey, options, ratios, {name: compounds_in(name) for name in vocs}, earlier)
        return survey.summary.set_index(["source", "species"]), survey, more

    return run


def ratio(species="benzene", source="Tanks", samples=SAMPLES, analysis_percent=5):
    return SampledRatio(species, "alkanes", source, samples, analysis_percent, "typed")


def test_a_derived_rate_is_the_mean_ratio_times_the_measured_one(derived):
    rows, survey, _ = derived({("Tanks", "alkanes"): 120}, [ratio()], Tanks={"permit_kg_h": {"Benzene": 0.5}})
    benzene = rows.loc["Tanks", "benzene"]
    of_samples = stdev(SAMPLES) / math.sqrt(3) / mean(SAMPLES)
    combined = math.hypot(0.1, 0.04, 0.03, 0.05, of_samples)
    factor = student.ppf(0.975, 2 * (combined / of_samples) ** 4)
    assert benzene.mean_kg_h == pytest.approx(1.36)
    assert benzene.uncertainty_kg_h == pytest.approx(1.36 * combined * factor)
    assert benzene.derived and not rows.loc["Tanks", "alkanes"].derived
    assert benzene.valid and benzene.permit == "above" and "Derived as 0.0113 × alkanes" in benzene.statement
    lines = survey.budget.query("species == 'benzene'").set_index("component").percent
    assert lines["ratio samples"] == pytest.approx(12.82, abs=0.01) and lines["wind speed"] == pytest.approx(
        10
    )


def test_one_sample_gets_an_assumed_scatter_and_no_firm_result(derived):
    benzene = derived({("Tanks", "alkanes"): 100}, [ratio(samples=(0.01,))])[0].loc["Tanks", "benzene"]
    assert benzene.uncertainty_kg_h == pytest.approx(K * math.hypot(0.1, 0.04, 0.03, 0.05, 0.5), rel=1e-3)
    assert not benzene.valid and "too few samples" in benzene.reason


def test_a_gas_derived_from_an_undetected_one_has_only_a_limit(derived):
    rates = {("Tanks", "alkanes"): 1}
    rows, *_ = derived(rates, [ratio(samples=(0.01,) * 3, analysis_percent=10)], undetected=list(rates))
    assert not rows.loc["Tanks", "benzene"].detected
    assert rows.loc["Tanks", "benzene"].detection_limit_kg_h == pytest.approx(2.0 * 0.012)


def test_a_site_has_a_derived_total_only_when_every_area_has_a_ratio(derived):
    rates = {("Site", "alkanes"): 210, ("Tanks", "alkanes"): 120, ("Process", "alkanes"): 80}
    tanks, process = ratio(samples=(0.01,) * 3), ratio(source="Process", samples=(0.03,) * 3)
    rows, survey, _ = derived(rates, [tanks])
    assert ("Site", "benzene") not in rows.index and "no ratio for Process" in survey.warnings[0]
    site = derived(rates, [tanks, process])[0].loc["Site", "benzene"]
    assert site.mean_kg_h == pytest.approx(1.2 + 2.4)
    shared, own = 3.6 * math.hypot(0.1, 0.04, 0.05), 0.03 * math.hypot(1.2, 2.4)
    assert site.uncertainty_kg_h == pytest.approx(K * math.hypot(shared, own), rel=1e-3)
    everywhere = derived(rates, [ratio(source=None, samples=(0.02,) * 3)])[0].xs("benzene", level=1)
    assert everywhere.mean_kg_h.tolist() == pytest.approx([4.2, 2.4, 1.6])


def test_the_voc_total_counts_nothing_twice_and_keeps_shared_errors_shared(derived):
    rates = {
        ("Tanks", "alkanes"): 100,
        ("Tanks", "ethene"): 20,
        ("Tanks", "propane"): 30,
        ("Tanks", "SO2"): 500,
    }
    ratios = [
        ratio(name, samples=(share,) * 3, analysis_percent=0)
        for name, share in (("benzene", 0.01), ("BTEX", 0.05), ("n-hexane", 0.1))
    ]
    rows, _, more = derived(rates, ratios, ["alkanes", "ethene", "propane", "benzene", "BTEX", "n-hexane"])
    total = rows.loc["Tanks", "NMVOC"]
    assert total.mean_kg_h == pytest.approx(100 + 20 + 5) and total.derived_from == "alkanes + ethene + BTEX"
    wind, scatter, cross_sections = 12.5, 3.75, 0.04 * math.hypot(105, 20)
    assert total.uncertainty_kg_h == pytest.approx(K * math.hypot(wind, scatter, cross_sections), rel=1e-3)
    assert "benzene is not added to NMVOC, because BTEX counts it already." in more.total_notes


def test_a_total_that_is_lost_in_one_gass_noise_is_not_detected():
    def result(rate, noise, detected):
        row = dict.fromkeys(
            ("period", "source", "part_of", "method", "start", "end", "count", "days", "reason"), ""
        )
        row |= {"detected": detected, "detection_limit_kg_h": 3 * noise}
        return Result(row, Rate(rate, {Cause("baseline", "random", species=str(rate)): noise}, math.inf))

    total = summed([result(20, 15, False), result(1, 0.1, True)]).row
    assert not total["detected"] and total["detection_limit_kg_h"] == pytest.approx(math.hypot(45, 0.3))


def test_a_total_that_lacks_a_gas_is_not_firm(derived):
    rows, *_ = derived({("Tanks", "alkanes"): np.nan, ("Tanks", "ethene"): 20}, vocs=["alkanes", "ethene"])
    assert not rows.loc["Tanks", "NMVOC"].valid and rows.loc["Tanks", "NMVOC"].reason == "it lacks alkanes"


@pytest.mark.parametrize(
    ("reported", "verdict"), [(78, "higher"), (78.2, "consistent"), (122, "lower"), (0, "higher")]
)
def test_an_inventory_differs_when_it_lies_outside_the_interval(derived, reported, verdict):
    _, _, more = derived({("Tanks", "alkanes"): 100}, Tanks={"reported_kg_h": {"Alkanes": reported}})
    [row] = more.comparisons.itertuples()
    assert (row.verdict, row.difference_kg_h) == (verdict, pytest.approx(100 - reported))
    assert row.allowed_kg_h == pytest.approx(21.91, abs=0.01)
    assert ("does not differ" in row.statement) == (verdict == "consistent")


@pytest.mark.parametrize(
    ("earlier", "verdict"),
    [
        ({"kg_h": 137, "uncertainty_kg_h": 30}, "consistent"),  # the allowance is 37.15
        ({"kg_h": 138, "uncertainty_kg_h": 30}, "lower"),
        ({"kg_h": 70, "uncertainty_kg_h": 60, "detected": False}, "higher"),
        ({"kg_h": 300, "uncertainty_kg_h": 60, "detected": False}, "consistent"),
    ],
)
def test_two_surveys_differ_beyond_both_uncertainties(derived, earlier, verdict):
    others = [OtherRate("2025", "Tanks", "alkanes", **earlier), OtherRate("2025", "Flare", "alkanes", 5)]
    _, survey, more = derived({("Tanks", "alkanes"): 100}, earlier=others)
    assert more.comparisons.verdict.tolist() == [verdict]
    assert "Not compared with 2025" in survey.warnings[0] and "alkanes from Flare" in survey.warnings[0]


@pytest.mark.parametrize(("reported", "verdict"), [(1.9, "consistent"), (0, "consistent"), (2.1, "lower")])
def test_an_undetected_gas_differs_only_from_a_rate_above_its_limit(derived, reported, verdict):
    rates = {("Tanks", "ethene"): 0.5}
    _, _, more = derived(rates, undetected=list(rates), Tanks={"reported_kg_h": {"ethene": reported}})
    assert more.comparisons.verdict.tolist() == [verdict]


@pytest.mark.parametrize(
    ("fluxes", "high"),
    [
        ([2, -3, 180, 1, 4, 170, 0, -2], (2, 175)),
        ([100, 95, 3, 110, 1, 105], (4, 102.5)),
        ([80, 130, 95, 60, 110, 145, 100, 75], None),
        ([-9, 12, 3, -4, 7, -12, 5, 0], None),
        ([2, 180, 1], None),
    ],
    ids=["bursts", "pauses", "scatter", "noise", "too few"],
)
def test_a_source_is_intermittent_when_its_passes_fall_into_two_groups(template, fluxes, high):
    names = [f"T{number}" for number in range(len(fluxes))]
    passes = template.fluxes.iloc[[0] * len(names)].assign(transect=names, flux_kg_h=fluxes)
    noise = (
        template.budget.query("component == 'baseline'")
        .iloc[[0] * len(names)]
        .assign(name=names, standard_kg_h=5.0)
    )
    survey, more = derive(replace(template, fluxes=passes, budget=noise), SurveyOptions())
    assert list(zip(more.intermittent.high_count, more.intermittent.high_kg_h, strict=True)) == (
        [high] if high else []
    )
    assert survey.summary.intermittent.all() == bool(high)
