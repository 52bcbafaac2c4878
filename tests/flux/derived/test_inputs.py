"""Ratios and earlier surveys, from campaign.toml and its files to the summary."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from sof.campaign.inputs.earlier import read_earlier_survey
from sof.campaign.inputs.samples import read_ratio_samples
from sof.campaign.load import load_campaign
from sof.campaign.settings.derived import Ratio
from sof.errors import SofError
from sof.library.compounds import compounds_in, is_non_methane_voc
from sof.processing.derived import read_derived_inputs, with_derived
from sof.report.outputs import write_outputs
from tests.report.surveys import surveyed

BENZENE, PROPANE, BUTANE = 78.11, 44.10, 58.12  # g/mol
BY_VOLUME = [2 * BENZENE / (100 * PROPANE + 50 * BUTANE), 3 * BENZENE / (120 * PROPANE + 80 * BUTANE)]
PLANT = '[[sources]]\nname = "Plant"\nlatitude = 51.3\nlongitude = 4.3\n'
RATIO = '[[ratios]]\nspecies = "benzene"\nto = "alkanes"\n'


def samples_of(folder, text, **settings):
    (folder / "cans.csv").write_text(text, encoding="utf-8")
    ratio = Ratio(**{"species": "benzene", "to": "alkanes", "table": "cans.csv"} | settings)
    return read_ratio_samples(folder / "cans.csv", ratio)


@pytest.mark.parametrize(
    ("text", "settings", "expected"),
    [
        ("sample,Benzene (µg/m³),alkanes_mg_m3\nA,11,1\nB,28,2\n", {}, [0.011, 0.014]),
        (
            "id;date;benzene;propane;n-Butane;ethene\nA;3.6.2026;2,0;100;50;9\nB;4.6.2026;3,0;120;80;9\n",
            {"unit": "ppbv"},
            BY_VOLUME,
        ),
        ("sample,benzene,propane,butane\n,ppb,ppb,ppm\nA,2,100,0.05\nB,3,120,0.08\n", {}, BY_VOLUME),
        (
            "Compound,CAS,Unit,LOD,Can 1,Can 2\nBenzene,71-43-2,ppbC,0.1,12,18\n"
            "Propane,74-98-6,ppbC,0.1,300,360\nButane,106-97-8,ppbC,0.1,200,320\n",
            {},
            BY_VOLUME,
        ),
        (
            "Sample,Analyte,Result,Units\nA,benzene,11,ug/m3\nA,Total alkanes,1000,ug/m3\n"
            "B,benzene,28,ug/m3\nB,Total alkanes,2,mg/m3\n",
            {},
            [0.011, 0.014],
        ),
        (
            "sample,benzene,alkanes\nA,<2,100\nB,n.d.,100\nC,,100\nField blank,1,1\n",
            {"unit": "µg/m³"},
            [0.01, 0],
        ),
        (
            "sample,source,benzene,alkanes\nA,tanks,12,1100\nB,Process,90,1100\nC,Upwind,1,100\n",
            {"unit": "ug/m3", "source": "Tanks"},
            [0.011],
        ),
    ],
    ids=[
        "by mass",
        "by volume",
        "row of units",
        "compounds in rows",
        "a row a result",
        "limits",
        "background",
    ],
)
def test_a_laboratorys_table_gives_mass_ratios(tmp_path, text, settings, expected):
    assert samples_of(tmp_path, text, **settings)[0] == pytest.approx(expected, rel=1e-3)


def test_a_sample_of_a_mistyped_source_is_not_dropped_in_silence(tmp_path):
    text = "sample,source,benzene,alkanes\nA,Tanks,1,100\nB,Tnaks,2,100\n"
    samples, notes = samples_of(tmp_path, text, unit="ug/m3", source="Tanks")
    assert samples == (0.01,) and notes.warnings[0].endswith('not under [[sources]]: "B".')


@pytest.mark.parametrize(
    "text",
    [
        "sample,benzene,alkanes\nA,1,100\nStd dev,5,9\nMDL,1,1\nBlank1,1,1\nFB_blank,1,1\n",
        "compound,A,Mean,SD,DL,Uncertainty %\nbenzene,1,1,2,1,9\nalkanes,100,100,3,1,9\n",
        "sample,taken at,benzene,alkanes\nA,Tanks,2,200\nB,Process,9,100\nC,upwind,1,100\n",
        "sample,type,source,benzene,alkanes\nA,plume,Tanks,3,200\nB,upwind,Tanks,2,100\nC,trip blank,Tanks,1,1\n",
        "sample,source,benzene,alkanes\nA,Tanks,3,200\nB,Tanks upwind,2,100\nC,Process upwind,1,150\n",
        "sample,source,benzene,alkanes\nA,Tanks,3,200\nBG1,,2,100\nBG2,Process,1,150\n",
        "sample,compound,result,qualifier\nA,benzene,2,U\nA,alkanes,100,\n",
    ],
    ids=["rows", "columns", "sources", "kinds", "own background", "common background", "qualifier"],
)
def test_only_the_sources_own_samples_of_air_count(tmp_path, text):
    (tmp_path / "cans.csv").write_text(text, encoding="utf-8")
    ratio = Ratio(species="benzene", to="alkanes", source="Tanks", table="cans.csv", unit="ug/m3")
    samples, notes = read_ratio_samples(tmp_path / "cans.csv", ratio, ["Tanks", "Process"])
    assert samples == pytest.approx([0.01]) and notes.read_as["samples"] == '"A"'


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("sample,benzene,alkanes\nA,1,100\nupwind,,50\n", "no background sample has all of benzene"),
        (
            "sample,compound,result\nA,benzene,1\nA,propane,50\nB,benzene,1\nB,propane,50\nB,butane,50\n",
            'alkanes have no row for "A"',
        ),
    ],
)
def test_a_gap_that_moves_the_ratio_is_warned_of(tmp_path, text, warning):
    assert warning in samples_of(tmp_path, text, unit="ug/m3")[1].warnings[0]


def test_a_workbook_of_samples_is_read_too(tmp_path):
    book = Workbook()
    for row in (["Canister results, µg/m³"], ["sample", "benzene", "alkanes"], [1, 11, 1000], [2, 28, 2000]):
        book.active.append(row)
    book.save(tmp_path / "cans.xlsx")
    samples, _ = read_ratio_samples(tmp_path / "cans.xlsx", Ratio(species="benzene", to="alkanes", table="x"))
    assert samples == pytest.approx([0.011, 0.014])


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        ("sample,benzene,alkanes\nA,1,100\n", {}, "does not say the unit"),
        ("sample,benzene,alkanes\nA,1,100\n", {"unit": "ppb"}, "no one molar mass"),
        ("sample,toluene,alkanes\nA,1,100\n", {"unit": "ug/m3"}, 'no results for "benzene"'),
        ("sample,benzene,alkanes\nA,1,100\nB,l.2,100\n", {"unit": "ug/m3"}, "line 3.*not a number"),
        ("sample,benzene,alkanes\nA,1,100\nB,-999,100\n", {"unit": "ug/m3"}, "line 3.*negative"),
        ("sample,benzene,alkanes\nA,1,100\nA,2,100\n", {"unit": "ug/m3"}, 'twice for sample "A"'),
        ("sample,benzene ug/m3,alkanes ug/m3\nA,1,100\n", {"unit": "ppb"}, "states other units"),
        ("sample,benzene ppbC,propane ppbC\nA,1,100\n", {"unit": "ppb"}, "states other units"),
        ("area,benzene,alkanes\nTanks,1,100\n", {"unit": "ug/m3", "source": "Tank"}, 'Did you mean "Tanks"'),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, settings, cause):
    with pytest.raises(SofError, match=f"cans.csv.*{cause}"):
        samples_of(tmp_path, text, **settings)


@given(st.lists(st.tuples(st.floats(0.01, 99), st.floats(1, 999)), min_size=2, max_size=6))
def test_a_table_gives_the_same_ratios_whichever_way_it_lies(tmp_path_factory, pairs):
    folder = tmp_path_factory.mktemp("cans")
    rows = [
        ("sample", "benzene", "alkanes"),
        *((f"C{n}", f"{a:.4f}", f"{b:.4f}") for n, (a, b) in enumerate(pairs)),
    ]
    upright = "".join(",".join(row) + "\n" for row in rows)
    turned = "".join(",".join(row) + "\n" for row in zip(*rows, strict=True)).replace("sample", "compound")
    for text in (upright, turned):
        assert samples_of(folder, text, unit="ug/m3")[0] == pytest.approx([a / b for a, b in pairs], rel=0.01)


def test_which_species_are_non_methane_voc():
    assert all(map(is_non_methane_voc, ["alkanes", "ethylene", "BTEX", "Xylenes", "methanol", "olefins"]))
    assert not any(map(is_non_methane_voc, ["CH4", "CO", "SO2", "NH3", "SF6", "HCN", "OCS", "odour"]))
    assert compounds_in("m,p-xylene") < compounds_in("BTEX") < compounds_in("aromatics")
    assert compounds_in("cyclohexane") < compounds_in("alkanes") and "ethyne" not in compounds_in("alkenes")


@pytest.fixture(scope="module")
def content():
    return surveyed((0, 0, 0), {"alkanes": 100.0, "ethene": 10.0, "CH4": 40.0})


def results(content, folder, toml, columns=None):
    (folder / "campaign.toml").write_text(PLANT + toml, encoding="utf-8")
    campaign = load_campaign(folder)
    columns = content.columns if columns is None else columns
    survey, derived = with_derived(
        campaign, read_derived_inputs(campaign), columns, content.species, content.survey
    )
    return survey.summary.query("period == 'survey'").set_index("species"), survey, derived


def test_typed_samples_give_rows_like_a_measured_gas(content, tmp_path):
    toml = RATIO + 'source = "plant"\nsamples = [0.011, 0.014, 0.009]\n'
    toml += '[[ratios]]\nspecies = "Ethylene"\nto = "Alkanes"\nsamples = [0.2, 0.2, 0.2]\n'
    rows, survey, _ = results(content, tmp_path, toml)
    rates = rows.mean_kg_h
    assert rates["benzene"] == pytest.approx(rates["alkanes"] * 0.034 / 3)
    assert rates["ethene (by ratio)"] == pytest.approx(0.2 * rates["alkanes"])
    assert rates["NMVOC"] == pytest.approx(rates["alkanes"] + rates["ethene"] + rates["benzene"])
    assert survey.summary.query("species == 'benzene'").period.tolist() == ["survey", "2026-06-03"]
    measured = survey.summary[~survey.summary.derived].reset_index(drop=True)
    assert measured[content.survey.summary.columns].equals(content.survey.summary)


def test_an_in_situ_log_gives_a_sample_on_each_transect(content, tmp_path):
    plume = content.columns["alkanes_mg_m2"].to_numpy() / 50
    shares = np.repeat([0.01, 0.02, 0.03], len(plume) // 3)
    columns = content.columns.assign(
        alkanes_ground_mg_m3=0.2 + plume, C6H6_ground_mg_m3=0.004 + shares * plume
    )
    rows, _, derived = results(content, tmp_path, RATIO, columns)
    assert derived.ratios.samples.tolist() == ["0.01 0.02 0.03"]
    assert rows.mean_kg_h["benzene"] == pytest.approx(0.02 * rows.mean_kg_h["alkanes"])

    aloft = columns.assign(alkanes_ground_mg_m3=np.random.default_rng(3).normal(0.2, 0.01, len(plume)))
    rows, survey, _ = results(content, tmp_path, RATIO, aloft)
    assert "benzene" not in rows.index and "There is no rate of benzene" in " ".join(survey.warnings)


def test_an_earlier_survey_is_read_from_its_results_or_from_a_typed_table(content, tmp_path):
    (tmp_path / "2025").mkdir()
    write_outputs(content, tmp_path / "2025")
    (tmp_path / "2020.csv").write_text("Source;Gas;Mean (kg/h);Uncertainty (kg/h)\nplant;Ethylene;30,5;6\n")
    toml = "".join(
        f'[[earlier_surveys]]\nname = {year}\nresults = "{path}"\n'
        for year, path in ((2025, "2025"), (2020, "2020.csv"))
    )
    compared = results(content, tmp_path, toml)[2].comparisons
    assert compared.verdict.tolist() == ["consistent"] * 3 + ["lower"]
    assert compared.difference_kg_h.tolist() == pytest.approx(
        [0, 0, 0, compared.mean_kg_h[1] - 30.5], abs=1e-6
    )


@pytest.mark.parametrize(
    ("toml", "cause"),
    [
        (RATIO, "no samples and no table.*There is no in-situ log"),
        (RATIO + "samples = [0.01, -0.01]", "line 8.*greater than or equal to 0"),
        (RATIO + 'samples = "cans.csv"', "For a file, write table"),
        (RATIO + 'table = "cans.csv"', "cans.csv does not exist"),
        (RATIO + 'samples = 0.01\nsource = "Plan"', 'Did you mean "Plant"'),
        (RATIO.replace("alkanes", "propene") + "samples = 0.01", '"propene" was not measured'),
        ((RATIO + "samples = 0.01\n") * 2, "two .* give benzene"),
        ('[[earlier_surveys]]\nname = "Old"\nresults = "."', "holds no summary.csv"),
    ],
)
def test_a_mistake_in_the_settings_is_named(content, tmp_path, toml, cause):
    with pytest.raises(SofError, match=cause):
        results(content, tmp_path, toml)


@pytest.mark.parametrize(("last", "is_warned"), [(0.02, False), (1.2, True)])
def test_a_sample_far_above_the_rest_is_warned_of(content, tmp_path, last, is_warned):
    (tmp_path / "campaign.toml").write_text(
        f"{PLANT}{RATIO}samples = [0.011, 0.014, {last}]", encoding="utf-8"
    )
    campaign = load_campaign(tmp_path)
    survey, _ = with_derived(
        campaign, read_derived_inputs(campaign), content.columns, content.species, content.survey
    )
    assert any("the median is 0.014" in warning for warning in survey.warnings) == is_warned


def test_an_earlier_row_without_a_rate_is_not_dropped_in_silence(tmp_path):
    text = "source,species,mean_kg_h,uncertainty_kg_h\nPlant,SO2,#REF!,10\nPlant,NH3,3,1\n"
    (tmp_path / "old.csv").write_text(text, encoding="utf-8")
    rates, notes = read_earlier_survey(tmp_path / "old.csv", "2025")
    assert len(rates) == 1 and notes.warnings == ['"2025" has no rate of "SO2" from "Plant".']
