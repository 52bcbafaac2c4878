"""sof store: check a campaign's run store, or make a campaign of it in another folder."""

import sys
from pathlib import Path

import typer

from sof.errors import SofError

_CAMPAIGN = typer.Argument(..., help="The folder that holds campaign.toml.")
_NEW_FOLDER = typer.Argument(..., metavar="DIR", help="A new folder.")


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Check, back up, salvage or export a recorded campaign.")
    for command in (check, backup, salvage, export):
        group.command()(command)
    app.add_typer(group, name="store")


def check(campaign: Path = _CAMPAIGN) -> None:
    """Check every row and every spectrum's checksum. Exits with 2 if anything is damaged."""
    from sof.processing.export.backup import check_stores, load_to_rescue

    loaded, recorded_toml = load_to_rescue(campaign)
    if recorded_toml:
        print(f"Warning: {campaign} has no campaign.toml. `sof store salvage` takes it from the run store.")
    stores = check_stores(loaded, every_spectrum=True)
    if not stores:
        raise SofError(
            f"{campaign} has no run store, or an empty one. If it is a copy, copy the whole folder again."
        )
    for path, health in stores.items():
        print(f"{path} holds {health.contents}.")
        print(health.damage or "No damage was found.")
        for caution in health.cautions:
            print(f"Warning: {caution}")
    if damaged := [str(path) for path, health in stores.items() if health.damage]:
        raise SofError(
            f"There is damage in {', '.join(damaged)}. Use another copy, or keep all that is left with "
            "`sof store salvage`."
        )


def backup(
    campaign: Path = _CAMPAIGN,
    folder: Path = typer.Argument(..., metavar="DIR", help="A new folder, or an earlier backup."),
) -> None:
    """Copy the campaign and check each spectrum on the way, even while recording goes on."""
    from sof.campaign.load import load_campaign
    from sof.processing.export.backup import back_up

    _tell(back_up(load_campaign(campaign), folder), f"Backed up to {folder}.")


def salvage(campaign: Path = _CAMPAIGN, folder: Path = _NEW_FOLDER) -> None:
    """Make a sound campaign of all that is left in a damaged one, which is not changed."""
    from sof.processing.export.backup import salvage

    _tell(salvage(campaign, folder), f"All that could be read is in {folder}.")


def export(campaign: Path = _CAMPAIGN, folder: Path = _NEW_FOLDER) -> None:
    """Write the instrument's files, an index, the logs and a campaign.toml that gives the same fluxes."""
    from sof.campaign.load import load_campaign
    from sof.processing.export.plain_files import export

    _tell(export(load_campaign(campaign), folder), f"Exported to {folder}.")


def _tell(notes: list[str], outcome: str) -> None:
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)
    print(outcome)
