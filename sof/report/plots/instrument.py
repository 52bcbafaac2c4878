"""The instrument through the day, and what an unknown absorber leaves in the spectra."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from markupsafe import Markup

from sof.arrays import FloatArray
from sof.flux.times import posix_s
from sof.report.colours import INK, MUTED, series_colour
from sof.report.plots.chart import Chart, linear_axis
from sof.report.plots.timeline import Strip, TimeAxis
from sof.retrieval.findings import InstrumentHealth, UnknownAbsorber

_MOST_DOTS = 1500  # a strip; a long survey shows the medians of successive spectra


def health_strips(
    columns: pd.DataFrame, health: Sequence[InstrumentHealth], time: TimeAxis
) -> list[tuple[str, str, Markup]]:
    """Return each strip's title, unit and picture."""
    time_s = posix_s(columns["time"])
    strength, snr, drift_cm1 = (
        columns.reindex(columns=["interferogram_strength", "snr", "drift_cm1"]).to_numpy(float).T
    )
    usual = np.nanmedian(strength[np.isfinite(snr)]) if np.isfinite(strength + snr).any() else np.nan
    strips = []
    for title, unit, values in (
        ("Interferogram's strength", "% of its median", 100 * strength / (usual or np.nan)),
        ("Signal over noise", "in the best window", snr),
        ("Drift", "cm⁻¹ at 2720.848", drift_cm1),
    ):
        if np.isfinite(values).any():
            shown = _thinned(values)
            strip = Strip(time, linear_axis(np.append(shown, 0), count=2, margin=0.05), title)
            strip.dots(_thinned(time_s), shown, series_colour(0), size=2.5)
            strips.append((title, unit, strip.svg()))

    widths_cm1 = np.array([min(window.line_width_cm1 for window in one.windows) for one in health])
    stated_cm1 = health[0].stated.fwhm_cm1
    strip = Strip(
        time, linear_axis(np.append(widths_cm1, [0, stated_cm1]), count=2, margin=0.15), "Line width"
    )
    strip.dots(np.array([one.time_s for one in health]), widths_cm1, INK)
    return [*strips, ("Line width", f"cm⁻¹; the stated line shape has {stated_cm1:.2f}", strip.svg())]


def _thinned(values: FloatArray) -> FloatArray:
    size = -(-len(values) // _MOST_DOTS)
    return (
        values if size == 1 else pd.Series(values).groupby(np.arange(len(values)) // size).median().to_numpy()
    )


def absorber_plot(absorber: UnknownAbsorber) -> Markup:
    chart = Chart(
        linear_axis(absorber.wavenumber_cm1, "Wavenumber, cm⁻¹", count=8),
        linear_axis(1000 * absorber.depth, "Optical depth left, in thousandths", count=3, margin=0.05),
        f"What no gas explains in {absorber.window}",
        760,
        140,
    )
    chart.level(0.0, MUTED)
    chart.line(absorber.wavenumber_cm1, 1000 * absorber.depth, INK, width=0.8)
    return chart.svg()
