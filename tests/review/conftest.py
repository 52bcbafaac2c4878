"""A small survey whose fluxes follow from a formula, so that the effect of each edit is known beforehand."""

import numpy as np
import pandas as pd
import pyproj
import pytest

START = pd.Timestamp("2026-06-01T09:00:00Z")
ROWS, STEP_M, SCAN_S, WIND_M_S = 101, 30.0, 2.0, 4.0
PASS_S = 900  # from one pass to the next
INFLOW_KG_H = 20.0
# Each pass: how far north of the source its road lies, and the source's ethene in kg/h.
PASSES = [(500, 0), *((-500, rate) for rate in (100, 102, 98, 200, 101, 100, 99)), (500, 0)]
OUTLIER, CLOUDED = 4, 6


class Road:
    """An east-west road on each side of "Plant", in a north wind. SO2 is 40 % of the ethene."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        self.write_days(0)
        (folder / "campaign.toml").write_text(
            'name = "Road"\nspecies = ["ethene", "SO2"]\n\n'
            '[inputs]\ncolumns = "columns.csv"\nwind = ["mast.csv", "sodar.csv"]\n\n'
            '[[sources]]\nname = "Plant"\nlatitude = 52.0\nlongitude = 5.0\npermit_kg_h = { ethene = 500 }\n\n'
            '[[sources]]\nname = "Flare"\nlatitude = 52.0\nlongitude = 5.09\n',
            encoding="utf-8",
        )

    def write_days(self, *days):
        passes = [self._pass(day, number) for day in days for number in range(len(PASSES))]
        pd.concat(passes).to_csv(self.folder / "columns.csv", index=False)
        minutes = [
            START + pd.Timedelta(days=day, minutes=minute) for day in days for minute in range(-10, 150)
        ]
        for name, speed_m_s in (("mast.csv", WIND_M_S), ("sodar.csv", 1.5 * WIND_M_S)):
            wind = pd.DataFrame({"time": minutes, "speed_m_s": speed_m_s, "from_deg": 0.0})
            wind.to_csv(self.folder / name, index=False)

    def time(self, number, row):
        return START + pd.Timedelta(seconds=number * PASS_S + row * SCAN_S)

    def span(self, number, first=0, last=ROWS - 1):
        return {"start": self.time(number, first).isoformat(), "end": self.time(number, last).isoformat()}

    def add_settings(self, text):
        with (self.folder / "campaign.toml").open("a", encoding="utf-8") as settings:
            settings.write(f"\n{text}\n")

    def _pass(self, day, number):
        north_m, rate_kg_h = PASSES[number]
        east_m = (np.arange(ROWS) - ROWS // 2) * STEP_M * (-1) ** number
        plane = pyproj.Proj(proj="aeqd", lat_0=52, lon_0=5, ellps="WGS84")
        longitude, latitude = plane(east_m, np.full(ROWS, north_m), inverse=True)
        per_m = np.exp(-0.5 * (east_m / 120) ** 2) / (120 * np.sqrt(2 * np.pi))
        ethene = (rate_kg_h + INFLOW_KG_H) / 0.0036 / WIND_M_S * per_m
        noise = np.random.default_rng([day + 9, number]).normal(0, 0.02, (2, ROWS))
        is_clouded = (number == CLOUDED) & (np.abs(east_m - 150) < 100)
        return pd.DataFrame(
            {
                "time": [self.time(number, row) + pd.Timedelta(days=day) for row in range(ROWS)],
                "latitude": latitude,
                "longitude": longitude,
                "quality": np.where(is_clouded, "cloud", "ok"),
                "ethene_mg_m2": ethene + 2 + noise[0],
                "ethene_err_mg_m2": 0.02,
                "SO2_mg_m2": 0.4 * ethene + noise[1],
                "SO2_err_mg_m2": 0.02,
            }
        )


@pytest.fixture
def road(tmp_path):
    return Road(tmp_path / "road")
