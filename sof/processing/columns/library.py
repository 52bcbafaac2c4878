"""Which reference data a campaign is analysed with."""

from pathlib import Path

from sof.campaign.paths import campaign_path
from sof.campaign.settings import Campaign
from sof.errors import SofError
from sof.library.built_in.practice import practice_library
from sof.library.library import Folders, Library, folder_list, open_library
from sof.spectroscopy.spectrum import PRACTICE_MARK, Spectrum

GET_REAL_DATA = (
    "Get real reference data with `sof library fetch CAMPAIGN` or `sof library add FILE`, "
    "or give a folder of it with --library."
)


def library_folders(campaign: Campaign, given: Folders = None) -> list[Path]:
    """Return the folders that were given, or else those of campaign.toml. None at all means the user's own."""
    typed = campaign.settings.library
    named = [typed] if isinstance(typed, str) else typed or ()
    return folder_list(given) or [campaign_path(campaign, folder) for folder in named]


def choose_library(campaign: Campaign, given: Folders, sample: Spectrum | None) -> Library:
    """Open the campaign's `library_folders`. `sample` is one of its spectra.

    The practice library serves only spectra whose own header says that they were simulated with it.
    """
    folders = library_folders(campaign, given)
    if sample is not None and PRACTICE_MARK in sample.comment:
        if folders:
            raise SofError(
                f"The spectra of {campaign.folder} were simulated with the practice library, whose lines are "
                f"made up, so the real ones in {folders[0]} can't fit them. Leave the library out, or simulate "
                "them again with --library."
            )
        return practice_library()
    library = open_library(folders)
    if not library.holdings:
        unused = "".join(f" {file.reason}" for file in library.skipped[:3])
        raise SofError(
            f"There is no reference data in {library.place}.{unused} The built-in practice library is made up, "
            f"and is refused for spectra that were not simulated with it. {GET_REAL_DATA}"
        )
    return library
