"""Whole sites from the independent generator refinery.py: faults, the interval's coverage, and speed.

python benchmarks/site_trials.py faults [--seeds 1 2 3]
python benchmarks/site_trials.py coverage [--sites 90]
python benchmarks/site_trials.py speed
"""

import argparse
import importlib.util
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from sof.campaign.load import load_campaign
from sof.flux.options import SurveyOptions
from sof.flux.result.tables import Survey
from sof.flux.survey import analyse

TRIALS = Path(__file__).resolve().parents[2] / "shared" / "trials"
SPECIES = ["alkanes", "ethene"]
STRICT = ("survey", "survey-site", "fence", "laps", "corner", "boxes", "streets", "tour", "laps-winds")
MAY_REJECT = ("wide", "fence-oblique", "turning", "seabreeze")


@dataclass(frozen=True)
class Site:
    columns: pd.DataFrame
    wind: pd.DataFrame
    options: SurveyOptions
    true_kg_h: pd.Series

    def analysed(self, vane_deg: float = 0.0, quick: bool = False) -> Survey:
        wind = self.wind.assign(from_deg=(self.wind["from_deg"] + vane_deg) % 360)
        return analyse(self.columns, SPECIES, [("wind", wind)], self.options, quick=quick)


@dataclass(frozen=True)
class Outcome:
    survey: Survey
    faults: list[str]


def script(trials: Path, name: str) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"trials_{name}", trials / f"{name}.py")
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    exec(
        compile((trials / f"{name}.py").read_bytes(), spec.name, "exec"), vars(module)
    )  # leaves no cache there
    return module


def make_site(trials: Path, folder: Path, case: str, seed: int, outlines: bool) -> Site:
    script(trials, "refinery").make(case, folder, seed, outlines)
    columns, wind = (pd.read_csv(folder / name, parse_dates=["time"]) for name in ("columns.csv", "wind.csv"))
    truth = pd.read_csv(f"{folder}_truth/sources.csv").query("species == 'alkanes'")
    return Site(columns, wind, load_campaign(folder).settings, truth.set_index("source")["true_kg_h"])


def run_trial(trials: Path, folder: Path, case: str, seed: int, outlines: bool) -> Outcome:
    site = make_site(trials, folder, case, seed, outlines)
    survey = site.analysed()
    (folder / "results").mkdir()
    for name in ("fluxes", "summary"):
        getattr(survey, name).to_csv(folder / "results" / f"{name}.csv", index=False)
    faults = script(trials, "score").refinery(folder, may_reject=case in MAY_REJECT or not outlines)
    faults += [warning for warning in survey.warnings if "vane" in warning]
    if case == "laps-winds":
        found_kg_h = survey.shares.query("species == 'alkanes'").set_index("source")["rate_kg_h"]
        for name, true_kg_h in site.true_kg_h.drop(["Site", "Neighbour"]).items():
            if not abs(found_kg_h.get(name, np.nan) - true_kg_h) <= max(
                0.2 * true_kg_h, 0.05 * site.true_kg_h["Site"]
            ):
                faults.append(
                    f"the share of {name} is {found_kg_h.get(name, np.nan):.0f}, true {true_kg_h:.0f}"
                )
    return Outcome(survey, faults)


def faults(trials: Path, seeds: list[int]) -> bool:
    count = 0
    for case in STRICT + MAY_REJECT:
        for seed, outlines in ((seed, outlines) for seed in seeds for outlines in (True, False)):
            with TemporaryDirectory() as scratch:
                outcome = run_trial(trials, Path(scratch, "site"), case, seed, outlines)
            valid, count = outcome.survey.transects["valid"].sum(), count + len(outcome.faults)
            kind = "outlines" if outlines else "circles"
            print(
                f"{case:14} seed {seed} {kind:9}{valid:4} valid passes  {'; '.join(outcome.faults) or 'no fault'}",
                flush=True,
            )
    return count == 0


def coverage(trials: Path, sites: int) -> bool:
    """Each site is analysed with its own error of the vane.

    Errors of the wind's speed and of the columns scale a rate and its interval alike, so 200 are drawn for each.
    """
    random, stated, rows = np.random.default_rng(0), SurveyOptions().uncertainty, []
    for seed in range(100, 100 + sites):
        with TemporaryDirectory() as scratch:
            site = make_site(trials, Path(scratch, "site"), STRICT[seed % len(STRICT)], seed, outlines=True)
        summary = site.analysed(random.normal(0, stated.wind_direction_deg), quick=True).summary
        percents = [stated.wind_speed_percent, stated.cross_section_percent, stated.retrieval_percent]
        scale = random.normal(1, np.array(percents) / 100, (200, 3)).prod(axis=1)
        for row in summary.query("valid and species == 'alkanes'").itertuples():
            true_kg_h = site.true_kg_h[row.source.split(" + ")].sum()
            held = np.abs(scale * row.mean_kg_h - true_kg_h) <= scale * row.uncertainty_kg_h
            level = (
                "site" if row.source == "Site" else "area",
                "survey" if row.period == "survey" else "day",
            )
            rows.append(
                (*level, held.mean(), row.mean_kg_h / true_kg_h - 1, row.uncertainty_kg_h / true_kg_h)
            )
    table = pd.DataFrame(rows, columns=["source", "period", "coverage", "bias", "half_width"])
    print(
        table.groupby(["source", "period"])
        .agg(results=("bias", "size"), **{name: (name, "mean") for name in table.columns[2:]})
        .round(3)
    )
    print(f"All: {table['coverage'].mean():.1%}")
    return bool(0.93 <= table["coverage"].mean() <= 0.97)


def speed(trials: Path) -> bool:
    with TemporaryDirectory() as scratch:
        site = make_site(trials, Path(scratch, "site"), "survey", 1, outlines=True)
    seconds = {}
    for repeats in (1, 10):
        columns, wind = (
            pd.concat(
                [table.assign(time=table["time"] + pd.Timedelta(days=3 * n)) for n in range(repeats)],
                ignore_index=True,
            )
            for table in (site.columns, site.wind)
        )
        times_s = []
        for _ in range(3):
            began_s = time.process_time()
            Site(columns, wind, site.options, site.true_kg_h).analysed()
            times_s.append(time.process_time() - began_s)
        seconds[repeats] = min(times_s)
        print(f"{3 * repeats} days, {len(columns):,} rows: {min(times_s):.2f} s")
    return seconds[10] <= 11 * seconds[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["faults", "coverage", "speed"])
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--sites", type=int, default=90)
    parser.add_argument("--trials", type=Path, default=TRIALS)
    given = parser.parse_args()
    runs = {
        "faults": lambda: faults(given.trials, given.seeds),
        "coverage": lambda: coverage(given.trials, given.sites),
        "speed": lambda: speed(given.trials),
    }
    with threadpool_limits(1):
        if not runs[given.what]():
            raise SystemExit("A target was missed.")


if __name__ == "__main__":
    main()
