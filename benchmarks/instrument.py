"""Runs `sof process` on every case of shared/trials/instrument.py, and judges it by the trials' score.py.

    python benchmarks/instrument.py [CASE ...] [--seed 1] [--snr 4000] [--folder DIR]

Each row gives the error of each flux in per cent. A dot is a gas that is absent and was not detected.
It exits with 1 if a case misses what is expected of it. The folder keeps the campaigns for the next run.
"""

import argparse
import runpy
import tempfile
from pathlib import Path

import pandas as pd

import sof

TRIALS = Path(__file__).resolve().parents[2] / "shared" / "trials"
LONG_WAVE = ("ethene", "propene", "NH3", "SO2", "SF6")

# The gases that may be rejected, or be wrong within their own interval. All others must be within 6 %.
MAY_MISS = {
    "MTBE_nolib": ("alkanes", "SO2"),
    "mct_blind": ("alkanes",),
    **dict.fromkeys(("insb_all_species", "insb_blind", "res8_all"), LONG_WAVE),
    **dict.fromkeys(
        ("MTBE_nolib_res8", "isomers_nolib", "ethane_nolib", "pentane_nolib", "propane_only_lib"),
        ("alkanes",),
    ),
    # Noise, a plume too narrow for the scans, or a reference that differs from the gas.
    **dict.fromkeys(("weak", "inside_80_weak", "ghosts", "narrow_strong"), (*LONG_WAVE, "alkanes")),
    "ch4_measured_res8": ("alkanes",),
}
REFUSED = {
    **dict.fromkeys(("absorbance", "absorbance_mct", "absorbance_res8", "log_single_beam"), "as absorbance"),
    "transmittance": "as transmittance",
    "undersampled": "too coarse",
}


def outcome(folder: Path, case: str) -> tuple[str, list[str]]:
    """Return the case's row, and its faults."""
    try:
        results = sof.process(folder, library=folder / "library")
    except sof.SofError as error:
        return "refused", [] if case in REFUSED and REFUSED[case] in str(error) else [str(error)]
    rates_kg_h = pd.read_csv(f"{folder}_truth/fluxes.csv", index_col=0)["flux_kg_h"]
    cells = []
    for flux in results.fluxes.itertuples():
        if not flux.valid:
            cells.append("rejected")
        elif true_kg_h := rates_kg_h[flux.species]:
            cells.append(f"{100 * (flux.flux_kg_h / true_kg_h - 1):+.1f}")
        else:
            cells.append("FALSE" if flux.detected else ".")
    found = [note.split(" was found")[0] for note in results.notes if " was found in the plume" in note]
    found += ["unknown absorber"] * any("unknown absorber" in note for note in results.notes)
    faults = runpy.run_path(str(TRIALS / "score.py"))["instrument"](folder, may_reject=MAY_MISS.get(case, ()))
    row = f"{''.join(f'{cell:>9}' for cell in cells):>54}  {', '.join(found)}"
    return row, faults + ["not refused"] * (case in REFUSED)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--snr", type=float, default=4000)
    parser.add_argument("--folder", type=Path)
    arguments = parser.parse_args()
    trials = runpy.run_path(str(TRIALS / "instrument.py"))
    cases, missed = arguments.cases or list(trials["CASES"]), []
    print(f"{'':20}{''.join(f'{name:>9}' for name in trials['SPECIES'])}  also found")
    with tempfile.TemporaryDirectory() as temporary:
        for case in cases:
            folder = (arguments.folder or Path(temporary)) / f"{case}-{arguments.seed}-{arguments.snr:g}"
            if not (folder / "campaign.toml").exists():
                trials["make"](
                    trials["Case"](**trials["CASES"][case], snr=arguments.snr), folder, arguments.seed
                )
            row, faults = outcome(folder, case)
            print(f"{case:<20}{row}{''.join(f'  MISSED: {fault}' for fault in faults)}", flush=True)
            missed += [case] * bool(faults)
    print(f"{len(cases) - len(missed)} of {len(cases)} cases are as expected.")
    if missed:
        raise SystemExit(f"Missed: {', '.join(missed)}")


if __name__ == "__main__":
    main()
