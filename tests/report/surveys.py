"""Made-up drives past a plant, analysed by the real flux code, for the outputs to show."""

import numpy as np
import pandas as pd

from sof.flux.geometry import LocalPlane
from sof.flux.options import SurveyOptions
from sof.flux.survey import analyse
from sof.report.content import ReportContent
from sof.retrieval.example import ExampleFit
from sof.simulation.plume import GaussianPlume

START = pd.Timestamp("2026-06-03T10:00:00Z")
PLANT = {"name": "Plant", "latitude": 51.3, "longitude": 4.3}
RATES_KG_H = {"ethene": 50.0, "NH3": 0.0, "SF6": 2.0}
SPECTRA_A_PASS = 80


def drive(rates_kg_h, source, winds_from_deg, spectra_a_pass=SPECTRA_A_PASS):
    """Shuttle along a road 500 m south of the source, with one wind for each pass."""
    random = np.random.default_rng(1)
    sweep_m = np.linspace(-800, 800, spectra_a_pass)
    east_m = np.concatenate([sweep_m[:: (-1) ** turn] for turn in range(len(winds_from_deg))])
    count = len(east_m)
    plane = LocalPlane(source["latitude"], source["longitude"])
    latitude, longitude = plane.coordinates(-500 + 1e-4 * east_m**2 + 1j * east_m)
    time = START + pd.to_timedelta(2 * np.arange(count) + 1, unit="s")
    from_deg = np.repeat(winds_from_deg, spectra_a_pass).astype(float)
    shaded = np.arange(count) % 97 == 9
    table = {
        "time": time,
        "file": [f"{number:05}.spc" for number in range(count)],
        "latitude": latitude,
        "longitude": longitude,
        "sun_elevation_deg": 89.0,
        "sun_azimuth_deg": 180.0,
        "drift_cm1": random.uniform(0.35, 0.5, count),
        "quality": np.where(shaded, "shade", "ok"),
    }
    plume = GaussianPlume(source["latitude"], source["longitude"])
    for species, rate_kg_h in rates_kg_h.items():
        error = 0.002 * (rate_kg_h or 50)
        column = plume.column_mg_m2(rate_kg_h, latitude, longitude, 4.0, from_deg) + random.normal(
            0, error, count
        )
        table[f"{species}_mg_m2"] = np.where(shaded, np.nan, column)
        table[f"{species}_err_mg_m2"] = np.where(shaded, np.nan, error)
    wind = {"time": time, "speed_m_s": random.normal(4, 0.2, count), "from_deg": from_deg % 360}
    return pd.DataFrame(table), pd.DataFrame(wind).iloc[::5]


def example_fit(file="00040.spc", gas="ethene"):
    wavenumber_cm1 = np.linspace(900, 985, 700)
    fitted = 0.05 / (1 + ((wavenumber_cm1 - 949.4) / 0.6) ** 2)
    measured = fitted + np.random.default_rng(2).normal(0, 1e-3, 700)
    measured[100:120] = np.nan
    return ExampleFit(file, "900-985 cm-1", wavenumber_cm1, measured, fitted, {gas: fitted})


def content_of(columns, wind, species, settings, wind_name="mast.csv", **fields):
    options = SurveyOptions.model_validate(settings)
    survey = analyse(columns, species, [] if wind is None else [(wind_name, wind)], options)
    defaults = {
        "name": "Harbour survey",
        "settings": options.model_dump(mode="json"),
        "examples": [example_fit()],
    }
    return ReportContent(
        species=species, columns=columns, survey=survey, sources=options.sources, **(defaults | fields)
    )


def surveyed(winds_from_deg=(358, 2, 0, 4), rates_kg_h=RATES_KG_H, source=PLANT, settings=None, **fields):
    columns, wind = drive(rates_kg_h, source, winds_from_deg)
    return content_of(columns, wind, list(rates_kg_h), {"sources": [source], **(settings or {})}, **fields)
