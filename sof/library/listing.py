"""What a library holds and lacks, for a person or a program to read."""

from typing import Any

from sof.library import spans
from sof.library.gases import Gas
from sof.library.holdings import Holding
from sof.library.library import Library
from sof.retrieval.options import DEFAULT_WINDOWS
from sof.spectroscopy.atmosphere import BACKGROUND_GASES


def inventory(library: Library) -> dict[str, Any]:
    """Return each gas's coverage, gaps and files, what the sky's gases lack, and the files not used."""
    windows = spans.union((window.low_cm1, window.high_cm1) for window in DEFAULT_WINDOWS)
    lacking = {
        name: [gap for window in windows for gap in library.gaps(library.gas(name), *window)]
        for name in BACKGROUND_GASES
    }
    return {
        "folder": str(library.folder),
        "folders": [str(folder) for folder in library.folders],
        "gases": [
            _gas_entry(library, gas) for gas in sorted(library.gases(), key=lambda gas: gas.key.casefold())
        ],
        "background_lacking_cm1": {name: gaps for name, gaps in lacking.items() if gaps},
        "skipped": [vars(file) for file in library.skipped],
    }


def inventory_text(listed: dict[str, Any]) -> str:
    lines = [f"Library: {' and '.join(listed['folders'])}"]
    if all(file["computed"] for gas in listed["gases"] for file in gas["files"]):
        lines.append(
            "It holds no reference files yet. Get some with `sof library fetch` or `sof library add`."
        )
    for gas in listed["gases"]:
        other_names = (
            word for word in (gas["name"], gas["formula"], gas["cas"]) if word not in ("", gas["gas"])
        )
        gaps = f"; gaps at {spans.spans_text(gas['gaps_cm1'])}" if gas["gaps_cm1"] else ""
        lines += [
            "",
            f"{gas['gas']} ({', '.join(other_names)}): {spans.spans_text(gas['covers_cm1'])} cm-1{gaps}",
        ]
        lines += [f"    {_file_text(file)}" for file in gas["files"]]
    if listed["background_lacking_cm1"]:
        lines += ["", "Gases of the background air that lack data in the usual solar windows:"]
        lines += [
            f"    {name}: {spans.spans_text(gaps)} cm-1"
            for name, gaps in listed["background_lacking_cm1"].items()
        ]
    if listed["skipped"]:
        lines += ["", "Files that are not used:", *(f"    {file['reason']}" for file in listed["skipped"])]
    return "\n".join(lines)


def _gas_entry(library: Library, gas: Gas) -> dict[str, Any]:
    covered = library.covered(gas)
    return {
        "gas": gas.key,
        "name": gas.name,
        "formula": gas.formula,
        "cas": gas.cas,
        "molar_mass_g_mol": gas.molar_mass_g_mol,
        "covers_cm1": covered,
        "gaps_cm1": spans.gaps(covered, covered[0][0], covered[-1][1]),
        "files": [_file_entry(holding) for holding in library.holdings_of(gas)],
    }


def _file_entry(holding: Holding) -> dict[str, Any]:
    described = {name: value for name, value in vars(holding.file).items() if name != "path"}
    return described | {"covers_cm1": holding.spans, "size": holding.size}


def _file_text(file: dict[str, Any]) -> str:
    counted = "lines" if file["kind"] == "lines" else "points"
    facts = [f"{file['size']:,} {counted} at {spans.spans_text(file['covers_cm1'])}"]
    wording = {
        "temperature_k": "{:.0f} K",
        "pressure_hpa": "{:.0f} hPa",
        "resolution_cm1": "resolution {:.3g}",
    }
    facts += [text.format(file[key]) for key, text in wording.items() if file[key]]
    return f"{file['name']}: {', '.join(facts)} ({file['origin']})"
