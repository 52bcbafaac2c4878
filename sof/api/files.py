"""Reading one file, as a campaign would."""

import warnings
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from sof.api.arguments import AnyPath, keyword_options
from sof.errors import SofError
from sof.formats import gps, spectra, wind
from sof.notebook import axes_or_new, card_html
from sof.spectroscopy.spectrum import Spectrum

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ShownSpectrum(Spectrum):
    """A spectrum that can show itself.

    Attributes
    ----------
    wavenumber_cm1, value : numpy.ndarray
        The ascending axis, and the value at each point. Absorbance is base 10.
    kind : str
        "single-beam", "transmittance", "absorbance" or "unknown".
    start, duration_s, resolution_cm1, apodization
        As the file states them, or None.
    """

    @classmethod
    def _of(cls, spectrum: Spectrum) -> Self:
        return cls(**{field.name: getattr(spectrum, field.name) for field in fields(spectrum) if field.init})

    def to_frame(self) -> pd.DataFrame:
        """Return the columns `wavenumber_cm1` and `value`."""
        return pd.DataFrame({"wavenumber_cm1": self.wavenumber_cm1, "value": self.value})

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the spectrum, on new axes unless some are given, and return them."""
        ax = axes_or_new(ax)
        ax.plot(self.wavenumber_cm1, self.value, linewidth=0.7)
        ax.set(
            xlabel="Wavenumber (cm$^{-1}$)",
            ylabel="Value" if self.kind == "unknown" else self.kind.capitalize(),
        )
        return ax

    def _facts(self) -> list[str]:
        axis = self.wavenumber_cm1
        facts = [f"{len(axis):,} points from {axis[0]:.1f} to {axis[-1]:.1f} cm-1", f"kind {self.kind}"]
        facts += [f"resolution {self.resolution_cm1:g} cm-1"] if self.resolution_cm1 else []
        facts += [self.apodization] if self.apodization else []
        return facts + ([f"start {self.start.isoformat()}"] if self.start else [])

    def __repr__(self) -> str:
        return f"<Spectrum: {'; '.join(self._facts())}>"

    def _repr_html_(self) -> str:
        return card_html("Spectrum", [*self._facts(), self.comment])


def read_spectrum(path: AnyPath, *, channel: int = 1, from_interferogram: bool = False) -> ShownSpectrum:
    """Read a spectrum from an OPUS, SPC, SPA, JCAMP-DX or text file.

    Parameters
    ----------
    path : str or path
        The file. Its content tells its format.
    channel : int
        Which spectrum or detector of the file, counted from 1.
    from_interferogram : bool
        Transform the file's interferogram, even if it holds a spectrum too.

    Returns
    -------
    ShownSpectrum
        `wavenumber_cm1` (ascending) and `value`, with `plot()` and `to_frame()`.

    Examples
    --------
    >>> import sof
    >>> from pathlib import Path
    >>> _ = Path("scan.csv").write_text("".join(f"{2000 + n / 2},{1 - n / 400}\\n" for n in range(101)))
    >>> spectrum = sof.read_spectrum("scan.csv")
    >>> print(spectrum.wavenumber_cm1[-1], spectrum.value[-1])
    2050.0 0.75
    >>> axes = spectrum.plot()
    """
    if channel < 1:
        raise SofError(f"channel is {channel}. Channels are counted from 1.")
    return ShownSpectrum._of(
        spectra.read_spectrum(Path(path), index=channel - 1, from_interferogram=from_interferogram)
    )


def read_gps(path: AnyPath, **settings: Any) -> pd.DataFrame:
    """Read the valid fixes of a GPS log: NMEA, GPX or a table.

    Parameters
    ----------
    path : str or path
        The file. Its content tells its format.
    **settings
        Keys of `[gps]` in campaign.toml, such as `time_zone="Europe/Berlin"`.

    Returns
    -------
    pandas.DataFrame
        `time` (UTC), `latitude` and `longitude` (degrees, WGS 84), `altitude_m`, `speed_m_s` and
        `course_deg`, in time order. `attrs["read_as"]` says how the file was read. Each doubt is
        raised as a warning, and listed in `attrs["warnings"]`.

    Examples
    --------
    >>> import sof
    >>> from pathlib import Path
    >>> _ = Path("track.csv").write_text(
    ...     "time,latitude,longitude\\n"
    ...     "2026-06-15 10:00:00,51.8790,4.3350\\n"
    ...     "2026-06-15 10:00:01,51.8791,4.3350\\n"
    ... )
    >>> track = sof.read_gps("track.csv", time_zone="Europe/Amsterdam")
    >>> print(track["time"].iloc[0])
    2026-06-15 08:00:00+00:00
    """
    return warned(gps.read_gps(Path(path), keyword_options(gps.GpsOptions, settings)))


def read_wind(path: AnyPath, **settings: Any) -> pd.DataFrame:
    """Read the wind from a mast's, a station's, a profiler's or a model's file.

    Parameters
    ----------
    path : str or path
        The file. Its content tells its format.
    **settings
        Keys of `[wind]` in campaign.toml, such as `unit="knots"`.

    Returns
    -------
    pandas.DataFrame
        `time` (the middle of each interval, UTC), `speed_m_s`, `from_deg` (from true north; NaN if
        calm or variable), `height_m` above the ground and `interval_s`. `attrs` and warnings are
        as for `read_gps`.

    Examples
    --------
    >>> import sof
    >>> from pathlib import Path
    >>> _ = Path("mast.csv").write_text(
    ...     "time,wind speed (km/h),wind direction (deg)\\n"
    ...     "2026-06-15T08:00:00Z,18,250\\n"
    ...     "2026-06-15T08:00:10Z,27,255\\n"
    ... )
    >>> sof.read_wind("mast.csv")["speed_m_s"].round(2).tolist()
    [5.0, 7.5]
    """
    return warned(wind.read_wind(Path(path), keyword_options(wind.WindOptions, settings)))


def warned(frame: pd.DataFrame) -> pd.DataFrame:
    """Raise a frame's doubts as warnings at the caller's line, since nobody looks in `attrs`."""
    for doubt in frame.attrs.get("warnings", ()):
        warnings.warn(doubt, stacklevel=3)
    return frame
