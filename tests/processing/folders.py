"""Small simulated campaigns on disk."""

import shutil

import pandas as pd

from sof.library.built_in.practice import practice_library
from sof.simulation.campaign_writer import write_campaign
from sof.simulation.scene import Scene


def simulated(folder, spectra=56, library=None, **scene):
    write_campaign(Scene(library or practice_library(), **scene), folder, spectra)
    return folder


def copied(folder, tmp_path):
    return shutil.copytree(folder, tmp_path / "campaign")


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def truth(folder, name="columns.csv"):
    return pd.read_csv(folder / "truth" / name)
