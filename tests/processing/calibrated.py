"""Saved calibrations for a practice campaign."""

from sof.campaign.load import load_campaign
from sof.cell.certification import Standard
from sof.cell.conditions import Conditions
from sof.formats.calibration_files import GasFactor, InstrumentId, SavedFactors, SavedLineShape
from sof.lab.references import line_list_id
from sof.library.built_in.practice import practice_library


def calibrate(folder, skew=0.0):
    """Give the campaign a line shape 2 % wider than the nominal one, and K = 1.1 for NH3."""
    stated, library, window = load_campaign(folder).settings.instrument, practice_library(), (895.0, 985.0)
    instrument = InstrumentId.typed(stated.name, stated.resolution_cm1, stated.apodization)
    cell = {
        "conditions": Conditions(296, 1013.25, 100), "window_cm1": window, "references": "practice",
        "line_list": line_list_id(library, library.gas("NH3"), window),
    }  # fmt: skip
    standards = (Standard(3, 0.3, 3.3), Standard(3000, 0.3, 3300))
    SavedFactors(instrument=instrument, gases=(GasFactor(gas="NH3", standards=standards, **cell),)).save(
        folder / "k.json"
    )
    SavedLineShape(
        instrument=instrument, form="apodization", apodization=stated.apodization, width=1.02, asymmetry_rad=0.01,
        blur=0, skew=skew, spectrum="co.0", ppm_m=100, **cell,
    ).save(folder / "shape.json")  # fmt: skip
    toml = folder / "campaign.toml"
    keys = '[instrument]\nline_shape = "shape.json"\ncorrection_factors = "k.json"\n'
    toml.write_text(toml.read_text(encoding="utf-8").replace("[instrument]\n", keys), encoding="utf-8")
