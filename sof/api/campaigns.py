"""Whole campaigns, and fluxes from a table of columns."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

import pandas as pd

from sof.api.arguments import AnyPath, keyword_options
from sof.api.files import warned
from sof.api.references import AnyLibrary, as_library, library_folders
from sof.errors import SofError
from sof.formats.columns import ColumnOptions
from sof.library.built_in.practice import practice_library
from sof.notebook import card_html
from sof.processing.process import Results, process_campaign
from sof.processing.survey_table import table_fluxes
from sof.simulation.campaign_writer import write_campaign
from sof.simulation.refinery import RefineryScene
from sof.simulation.scene import Scene

_SCENES = {"plant": Scene, "refinery": RefineryScene}


def _quiet(step: str, done: int, total: int) -> None:
    """Show no progress."""


def process(
    campaign: AnyPath,
    *,
    library: AnyLibrary = None,
    out: AnyPath | None = None,
    drift: Literal["water", "offset", "none"] = "water",
    workers: int = 1,
    scheduler: str | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Results:
    """Turn a campaign into columns, emission rates, a map and a report, as `sof process` does.

    Parameters
    ----------
    campaign : str or path
        A folder with a campaign.toml.
    library : OpenedLibrary, str, path or several, optional
        The reference data. The default is what campaign.toml names, or else your own library.
    out : str or path, optional
        Where the results go. The default is `results` in the campaign's folder.
    drift : {"water", "offset", "none"}
        How the wavenumber drift is corrected. The last two are only for comparison.
    workers : int
        How many processes fit the spectra. With several, a script must call this under
        `if __name__ == "__main__":`.
    scheduler : str, optional
        The address of a dask cluster to fit on.
    progress : callable, optional
        Called with a step's name, how much of it is done, and its size.

    Returns
    -------
    Results
        The data frames `columns` (mg/m2), `fluxes` and `summary` (kg/h), with the rows of their CSV
        files; the list `notes`; the folder `out`; and `plot()`.

    Examples
    --------
    >>> import sof
    >>> campaign = sof.simulate("practice", spectra=112)
    >>> results = sof.process(campaign)
    >>> rates = results.summary.query("period == 'survey'").set_index("species")["mean_kg_h"]
    >>> print(f"{round(rates['alkanes'], -2):.0f} kg/h of alkanes")
    400 kg/h of alkanes
    >>> axes = results.plot()
    """
    return process_campaign(
        Path(campaign),
        library=library_folders(library),
        out=None if out is None else Path(out),
        drift=drift,
        workers=workers,
        scheduler=scheduler,
        progress=progress or _quiet,
    )


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A simulated campaign, which can be passed wherever its folder can.

    Attributes
    ----------
    folder : pathlib.Path
        Where it is. The true columns of each spectrum are in `truth/` there.
    truth : pandas.DataFrame
        The true `flux_kg_h` of each `source` and `species`.
    """

    folder: Path
    truth: pd.DataFrame

    def __fspath__(self) -> str:
        return str(self.folder)

    def __repr__(self) -> str:
        return (
            f"Simulated campaign in {self.folder}, whose true rates are\n{self.truth.to_string(index=False)}"
        )

    def _repr_html_(self) -> str:
        return card_html(f"Simulated campaign in {self.folder}", ["The true rates:"], self.truth)


def simulate(
    folder: AnyPath,
    *,
    spectra: int | None = None,
    seed: int = 0,
    scene: Literal["plant", "refinery"] = "plant",
    library: AnyLibrary = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Simulation:
    """Write a campaign whose truth is known, as `sof simulate` does.

    Parameters
    ----------
    folder : str or path
        A new or empty folder.
    spectra : int, optional
        How many, of 2 s each. The default is six crossings of the plant, or two days at the refinery.
    seed : int
        Another seed gives other noise, cloud and drift.
    scene : {"plant", "refinery"}
        One source with a road across its plume, or three areas and a neighbour with laps and boxes.
    library : OpenedLibrary, str, path or several, optional
        Real reference data to simulate with. The default is the made-up practice library.
    progress : callable, optional
        As for `process`.

    Returns
    -------
    Simulation
        Its `folder`, and the `truth` in kg/h.

    Examples
    --------
    >>> import sof
    >>> campaign = sof.simulate("one-crossing", spectra=56)
    >>> campaign.truth.query("species == 'SO2'")["flux_kg_h"].tolist()
    [1200.0]
    """
    if scene not in _SCENES:
        raise SofError(f'"{scene}" is not a scene. Use one of: {", ".join(_SCENES)}.')
    if seed < 0 or (spectra is not None and spectra < 1):
        raise SofError("Give at least one spectrum, and a seed that is not negative.")
    report = progress or _quiet
    report("Preparing the simulation", 0, 1)
    made = _SCENES[scene](as_library(library) if library_folders(library) else practice_library(), seed)
    write_campaign(made, Path(folder), spectra, lambda done, total: report("Simulating spectra", done, total))
    return Simulation(Path(folder), made.truth_kg_h())


def fluxes(
    table: AnyPath | pd.DataFrame,
    wind_speed_m_s: float,
    wind_from_deg: float,
    *,
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    baseline: Literal["linear", "none"] = "linear",
    gps: AnyPath | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Integrate any instrument's columns under one steady wind, as `sof flux` does.

    Parameters
    ----------
    table : pandas.DataFrame, str or path
        `time`, `latitude`, `longitude` and vertical columns such as `SO2_mg_m2`.
    wind_speed_m_s : float
        The speed of the wind that carries the plume.
    wind_from_deg : float
        Where it blows from, clockwise from true north.
    start, end : str or datetime, optional
        The transect's first and last time, in UTC unless they say otherwise. Without them, the
        crossings are found.
    baseline : {"linear", "none"}
        Whether to subtract the background, which is fitted outside the plume.
    gps : str or path, optional
        A GPS log to take the positions from.
    **settings
        Keys of `[columns]` in campaign.toml, such as `unit="molecules/cm2"` or `time_zone="UTC"`.

    Returns
    -------
    pandas.DataFrame
        A row for each transect and species, as in fluxes.csv: `flux_kg_h`, its 95 % `uncertainty_kg_h`,
        `valid` and `reason`. Each doubt is raised as a warning.

    Examples
    --------
    A road runs north at 11.1 m/s, across a plume in a west wind:

    >>> import numpy as np, pandas as pd, sof
    >>> seconds = np.arange(200)
    >>> columns = pd.DataFrame({
    ...     "time": pd.Timestamp("2026-06-15 10:00Z") + pd.to_timedelta(seconds, unit="s"),
    ...     "latitude": 45 + 0.0001 * seconds,
    ...     "longitude": 5.0,
    ...     "SO2_mg_m2": 40 * np.exp(-0.5 * ((seconds - 100) / 10) ** 2),
    ... })
    >>> sof.fluxes(columns, wind_speed_m_s=5, wind_from_deg=270)["flux_kg_h"].round(-1).tolist()
    [200.0]
    """
    if baseline not in ("linear", "none"):
        raise SofError(f'"{baseline}" is not a baseline. Use one of: linear, none.')
    with TemporaryDirectory(prefix="sof-") as scratch:
        if isinstance(table, pd.DataFrame):  # by way of a file, so that it meets the same checks as one
            path = Path(scratch, "table")
            timed = isinstance(table.index, pd.DatetimeIndex) and "time" not in table
            table.to_csv(path, index=timed, index_label="time", encoding="utf-8")
        else:
            path = Path(table)
        rows, doubts = table_fluxes(
            path,
            wind_speed_m_s,
            wind_from_deg,
            start=None if start is None else str(start),
            end=None if end is None else str(end),
            baseline=baseline,
            gps=None if gps is None else Path(gps),
            reading=keyword_options(ColumnOptions, settings),
        )
    rows.attrs["warnings"] = doubts
    return warned(rows)
