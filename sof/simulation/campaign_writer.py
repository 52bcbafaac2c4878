"""Writes a scene to a folder as the files that a real campaign would bring home, and its truth."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.formats.table.csv_out import write_csv
from sof.simulation.nmea_writer import rmc_sentence
from sof.simulation.scene import SCAN_S, Scene
from sof.simulation.spc_writer import spc_bytes

_INPUTS = """
[inputs]
spectra = "spectra/index.csv"  # file, start and duration of each scan
gps = "gps.nmea"
wind = "wind.csv"  # with no height column, this is the wind that carries the plume
"""


def write_campaign(
    scene: Scene,
    folder: Path,
    spectra: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> None:
    """Write campaign.toml, spectra/, gps.nmea, wind.csv and truth/."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise SofError(f"{folder} already holds something, which is never overwritten. Give a new folder.")
    spectra = spectra or scene.usual_spectra
    day, into_day = np.divmod(np.arange(spectra), scene.spectra_a_day)
    start_s = 86400.0 * day + SCAN_S * into_day
    brightness = _cloud(spectra, np.random.default_rng([scene.seed, 1]))
    names = [f"{number:06d}.spc" for number in range(spectra)]
    scene.spectrum(0.0)  # a gap in the library shows here, before anything is written

    (folder / "spectra").mkdir(parents=True)
    for number, name in enumerate(names):
        spectrum = scene.spectrum(start_s[number], SCAN_S, brightness=brightness[number])
        (folder / "spectra" / name).write_bytes(spc_bytes(spectrum))
        if progress:
            progress(number + 1, spectra)
    index = pd.DataFrame({"file": names, "start": _times(scene, start_s), "duration_s": SCAN_S})
    write_csv(index, folder / "spectra" / "index.csv")

    fix_s = np.unique(start_s[:, None] + np.arange(-4, 6))
    (folder / "gps.nmea").write_bytes(_nmea_log(scene, fix_s))
    wind_s = np.unique(start_s[:, None] // 10 * 10 + [-10, 0, 10, 20])
    write_csv(_wind(scene, wind_s), folder / "wind.csv")
    _write_truth(scene, folder / "truth", names, start_s + SCAN_S / 2, brightness)
    for name, text in scene.site_files().items():
        (folder / name).write_text(text, encoding="utf-8")
    (folder / "campaign.toml").write_text(scene.campaign_toml() + _INPUTS, encoding="utf-8")


def _times(scene: Scene, t_s: FloatArray) -> pd.DatetimeIndex:
    return scene.start + pd.to_timedelta(t_s, unit="s")


def _cloud(count: int, random: np.random.Generator) -> FloatArray:
    """Return the brightness of each scan: a small cloud with thin edges passes every few minutes."""
    brightness = np.ones(count)
    for middle in np.cumsum(random.integers(40, 130, count // 40)):
        if middle < count - 1:
            brightness[middle - 1 : middle + 2] = (0.7, 0.03, 0.6)
    return brightness


def _nmea_log(scene: Scene, t_s: FloatArray) -> bytes:
    fixes = zip(scene.start.timestamp() + t_s, *scene.drive(t_s), strict=True)
    return b"".join(rmc_sentence(*fix) for fix in fixes)


def _wind(scene: Scene, t_s: FloatArray) -> pd.DataFrame:
    random = np.random.default_rng([scene.seed, 2])
    speed_m_s, from_deg = scene.wind(t_s)
    return pd.DataFrame(
        {
            "time": _times(scene, t_s),
            "speed_m_s": (speed_m_s * random.normal(1, 0.01, len(t_s))).round(2),
            "from_deg": random.normal(from_deg, 1.5, len(t_s)).round(1) % 360,
        }
    )


def _write_truth(
    scene: Scene, folder: Path, names: list[str], t_s: FloatArray, brightness: FloatArray
) -> None:
    folder.mkdir()
    library = "practice" if scene.library.is_practice else "real"
    columns = pd.DataFrame([scene.columns_mg_m2(second) for second in t_s]).add_suffix("_mg_m2")
    drift_cm1 = [scene.drift_cm1(second) for second in t_s]
    spectra = {"file": names, "time": _times(scene, t_s), "drift_cm1": drift_cm1, "shaded": brightness < 0.1}
    write_csv(pd.DataFrame(spectra).join(columns).assign(library=library), folder / "columns.csv")
    rates = scene.truth_kg_h()[["species", "flux_kg_h", "source"]]
    write_csv(rates.assign(library=library), folder / "fluxes.csv")
