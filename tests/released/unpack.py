"""A working copy of the campaign that the first release recorded."""

import lzma
import shutil
from pathlib import Path

RELEASED = Path(__file__).parent
SPECTRA = 38


def released_campaign(folder):
    source = RELEASED / "campaign"
    (folder / "results").mkdir(parents=True)
    shutil.copyfile(source / "campaign.toml", folder / "campaign.toml")
    (folder / "run.sqlite").write_bytes(lzma.decompress((source / "run.sqlite.xz").read_bytes()))
    for name in ("manifest.json", "fluxes.csv"):
        shutil.copyfile(source / name, folder / "results" / name)
    return folder
