"""sof library: fetch, import and list reference data."""

import json
import os
import sys
from pathlib import Path

import typer

from sof.errors import SofError

_CREDIT = (
    "When you publish, cite the edition of HITRAN that you used (hitran.org/citepolicy), and for NIST's "
    "spectra Chu et al., J. Res. NIST 104, 59 (1999)."
)


def register(app: typer.Typer) -> None:
    library = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
    library.command()(fetch)
    library.command()(add)
    library.command("list")(list_library)
    app.add_typer(library, name="library", help="Fetch, import and list reference data.")


def fetch(
    campaign: Path | None = typer.Argument(None, help="Fetch its species and the gases that interfere."),
    gas: list[str] = typer.Option([], help="A gas, by formula, name or CAS number. May be repeated."),
    hitran_url: str = typer.Option("https://hitran.org", help="HITRANonline, or a mirror of it."),
    nist_url: str = typer.Option("https://webbook.nist.gov", help="The NIST Chemistry WebBook, or a mirror."),
) -> None:
    """Download HITRAN's lines and measured cross-sections into your library. What it already has is kept.

    HITRAN's cross-sections need your API key, in the environment variable HITRAN_API_KEY.
    """
    from sof.campaign.load import load_campaign
    from sof.library.fetch.advice import meanwhile, missing_steps
    from sof.library.fetch.gases import Sources, fetch_gases
    from sof.library.fetch.hitran_cross_sections import KEY_VARIABLE
    from sof.library.library import open_library, user_library_folder
    from sof.processing.columns.needs import library_needs

    if campaign is None and not gas:
        raise SofError("Say what to fetch: `sof library fetch CAMPAIGN`, or `sof library fetch --gas SO2`.")
    loaded = load_campaign(campaign) if campaign else None
    library = open_library()
    needs = library_needs(loaded, gas, library)
    sources = Sources.at(hitran_url, nist_url, os.environ.get(KEY_VARIABLE, ""))
    print(f"Fetching into {user_library_folder()}. A line list can take minutes.", file=sys.stderr)
    results = []
    for result in fetch_gases([*needs.gases, *needs.optional], needs.optional, needs.use, library, sources):
        if result.gas in needs.gases or result.status != "needs a key":
            print(f"{result.gas.key}: {result.status}. {result.detail}", flush=True)
        results.append(result)

    needed, optional = results[: len(needs.gases)], results[len(needs.gases) :]
    held = {holding.gas for holding in library.holdings} | {one.gas for one in results if one.has_data}
    unmet = needs.unmet(held)
    failed = [result.gas.key for result in needed if result.status == "failed"]
    paragraphs = [_CREDIT] if any(result.status == "fetched" for result in results) else []
    paragraphs += missing_steps(needed, optional, needs.use, has_key=sources.cross_sections is not None)
    if loaded:
        if loaded.settings.library:
            paragraphs.append(f"{loaded.toml_path} names another library. Remove that line to use this one.")
        paragraphs.append(meanwhile(loaded.settings.species, unmet, has_water=library.gas("H2O") in held))
    print("".join(f"\n{paragraph}\n" for paragraph in paragraphs), end="")
    if failed:
        raise SofError(
            f"Could not fetch {', '.join(failed)}: see above. Another run asks only for what is missing."
        )
    # A campaign can start with some of its species. A gas that was asked for by name must arrive.
    if unmet and (len(unmet) == len(needs.targets) or not set(unmet).isdisjoint(gas)):
        raise SofError(f"There is still no data for {', '.join(unmet)}. The steps are above.")


def add(
    files: list[Path] = typer.Argument(
        ..., help="HITRAN, HAPI, GEISA, PNNL or NIST files, or folders of them."
    ),
    gas: str | None = typer.Option(None, help="The gas, for a file that does not name it."),
    formula: str | None = typer.Option(None, help="Its formula, if sof does not know the gas."),
) -> None:
    """Check reference files and copy them into your library."""
    from sof.library.add import add_files, stated_gas
    from sof.library.library import user_library_folder

    if formula and not gas:
        raise SofError("--formula goes with --gas. Give the gas's name too.")
    if gas and any(path.is_dir() for path in files):
        raise SofError("--gas cannot name the gas of a whole folder. Give the files themselves.")
    statuses = []
    for result in add_files(files, stated_gas(gas, formula) if gas else None):
        is_kept = result.status in ("added", "present")
        print(f"{result.status}: {result.detail}", file=sys.stdout if is_kept else sys.stderr)
        statuses.append(result.status)
    if "refused" in statuses:
        raise SofError(f"{statuses.count('refused')} of {len(statuses)} files could not be added: see above.")
    if set(statuses) <= {"skipped"}:
        raise SofError(f"There are no reference files in {', '.join(map(str, files))}. Check the folder.")
    print(f"Your library is in {user_library_folder()}.")


def list_library(
    library: list[Path] = typer.Option(
        [], help="A folder of reference files, instead of your library. May be repeated."
    ),
    as_json: bool = typer.Option(False, "--json", help="Print the list as JSON."),
) -> None:
    """Show each gas's coverage, gaps and origin, and the files that cannot be used."""
    from sof.library.library import open_library
    from sof.library.listing import inventory, inventory_text

    listed = inventory(open_library(library))
    print(json.dumps(listed, indent=1) if as_json else inventory_text(listed))
