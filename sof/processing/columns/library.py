"""Which reference data a campaign is analysed with."""

from pathlib import Path

from sof.campaign.paths import campaign_path
from sof.campaign.settings import Campaign
from sof.errors import SofError
from sof.library.built_in.practice import practice_library
from sof.library.library import Library, open_library
from sof.spectroscopy.spectrum import PRACTICE_MARK, Spectrum

GET_REAL_DATA = (
    "Get real reference data with `sof library fetch CAMPAIGN` or `sof library add FILE`, "
    "or give a folder of it with --library."
)


def choose_library(campaign: Campaign, folder: Path | None, sample: Spectrum | None) -> Library:
    """Use `folder`, or the one in campaign.toml, or the user's own. `sample` is one of the campaign's spectra.

    The practice library serves only spectra whose own header says that they were simulated with it.
    """
    if folder is None and campaign.settings.library is not None:
        folder = campaign_path(campaign, campaign.settings.library)
    if sample is not None and PRACTICE_MARK in sample.comment:
        if folder is not None:
            raise SofError(
                f"The spectra of {campaign.folder} were simulated with the practice library, whose lines are "
                f"made up, so the real ones in {folder} can't fit them. Leave the library out, or simulate "
                "them again with --library."
            )
        return practice_library()
    library = open_library(folder)
    if not library.holdings:
        unused = "".join(f" {file.reason}" for file in library.skipped[:3])
        raise SofError(
            f"There is no reference data in {library.folder}.{unused} The built-in practice library is made up, "
            f"and is refused for spectra that were not simulated with it. {GET_REAL_DATA}"
        )
    return library
