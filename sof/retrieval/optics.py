"""How a plume changes one window of the solar spectrum, seen through the sky and the instrument.

    ln(I / I_ref) = ln( ILS[B * exp(-sum(sigma * N))] / ILS[B] )

B is the modelled sky. For thin plumes the right side is expanded to second order in the columns N.
"""

from collections.abc import Collection, Sequence

import numpy as np

from sof.arrays import FloatArray
from sof.retrieval.model import FitWindow
from sof.retrieval.sky import OVERSAMPLING, WATER, Sky
from sof.spectroscopy.forward import convolve
from sof.spectroscopy.line_shape import LineShape
from sof.spectroscopy.off_axis import blurred

DARKEST_SKY = 0.02  # keeps ratios finite where the modelled sky is opaque

_SMOOTH = 0.004  # second order over first at an optical depth of 1, below which a gas needs none


class Optics:
    """All on the window's working grid, in units of ln(I / I_ref).

    `held_mg_m2` is plume gas that the reference holds itself. `per_column` has a row for each of the
    window's gases, and `sky_changes` one for each way in which the modelled sky can change. `per_air_mass`
    is how the sky's own share of the fitted gases, such as regional NH3, grows as the sun sinks.
    """

    def __init__(
        self,
        window: FitWindow,
        line_shape: LineShape,
        sky: Sky,
        air_mass: float,
        held_mg_m2: dict[str, float] | None = None,
    ) -> None:
        band = window.band
        self.window, self.sky, self.held_mg_m2 = window, sky, held_mg_m2 or {}
        self.line_shape = blurred(line_shape, max(sky.blur_cm2, 0.0))
        held = np.array(list(self.held_mg_m2.values())) @ window.depth_per_mg_m2[window.rows(self.held_mg_m2)]
        self._fine_sky = (sky.transmittance(band) * np.exp(-np.clip(held, -3, 30))).astype(np.float32)
        self._products: dict[tuple[int, int], FloatArray] = {}

        def sky_depth(gases: Collection[str]) -> FloatArray:
            return sum(
                (sky.paths[gas] * band.sky[gas] for gas in band.sky if gas in gases), np.zeros(band.fine.size)
            )

        wet = np.minimum(sky_depth(WATER), 30)
        changes = [
            *(depth for gas, depth in band.sky.items() if gas not in window.always),
            *window.near_ground,
        ]
        seen = self._through_sky([np.ones(band.fine.size), sky_depth(window.always), wet, wet**2, *changes])
        self.seen_sky = np.maximum(seen[0], DARKEST_SKY)
        regional, mean_wet, mean_square_wet, *sky_changes = seen[1:] / self.seen_sky
        self.sky_changes = np.array([*sky_changes, mean_square_wet - mean_wet**2])  # water to second order
        self.per_air_mass = -regional / air_mass
        self.per_column = -self._through_sky(window.depth_per_mg_m2) / self.seen_sky

    @property
    def held_depth(self) -> float:
        """The greatest optical depth of the plume gas that the reference holds."""
        held = np.array(list(self.held_mg_m2.values())) @ self.per_column[self.window.rows(self.held_mg_m2)]
        return float(np.abs(held).max())

    def second_order(self, rows: Sequence[int]) -> tuple[list[tuple[int, int]], FloatArray]:
        """Return the pairs of places in `rows` whose product of columns matters, and a row for each."""
        squares = self._covariances([(row, row) for row in rows])
        first = self.per_column[list(rows)]
        size = np.linalg.norm(first, axis=1) * np.abs(first).max(axis=1)
        rough = np.flatnonzero(np.linalg.norm(squares, axis=1) / 2 > _SMOOTH * size).tolist()
        pairs = [(one, other) for one in rough for other in rough if one <= other]
        halves = np.array([0.5 if one == other else 1.0 for one, other in pairs])
        return pairs, self._covariances([(rows[one], rows[other]) for one, other in pairs]) * halves[:, None]

    def transmittance(self, rows: Sequence[int], columns_mg_m2: FloatArray) -> FloatArray:
        """Return the plume's exact apparent transmittance."""
        return 1 + self._exactly([self._fine_plume(rows, columns_mg_m2) - 1])[0]

    def with_slopes(self, rows: Sequence[int], columns_mg_m2: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the same, and its derivative by each of these columns."""
        plume = self._fine_plume(rows, columns_mg_m2)
        seen = self._exactly(np.vstack([plume - 1, -plume * self.window.depth_per_mg_m2[list(rows)]]))
        return 1 + seen[0], seen[1:]

    def _fine_plume(self, rows: Sequence[int], columns_mg_m2: FloatArray) -> FloatArray:
        depth = columns_mg_m2.astype(np.float32) @ self.window.depth_per_mg_m2[list(rows)]
        return np.exp(-np.clip(depth, -20, 60))

    def _exactly(self, changes: Sequence[FloatArray] | FloatArray) -> FloatArray:
        return self._through_sky(changes, 2 * OVERSAMPLING) / self.seen_sky

    def _covariances(self, pairs: Sequence[tuple[int, int]]) -> FloatArray:
        """Return how two gases' optical depths vary together under the line shape."""
        depths = self.window.depth_per_mg_m2
        if new := [pair for pair in pairs if pair not in self._products]:
            seen = self._through_sky([depths[one] * depths[other] for one, other in new]) / self.seen_sky
            for (one, other), product in zip(new, seen, strict=True):
                self._products[one, other] = product - self.per_column[one] * self.per_column[other]
        return np.array([self._products[pair] for pair in pairs]).reshape(-1, len(self.seen_sky))

    def _through_sky(
        self, rows: Sequence[FloatArray] | FloatArray, oversampling: int = OVERSAMPLING
    ) -> FloatArray:
        band = self.window.band
        stack = np.asarray(rows, np.float32) * self._fine_sky
        return convolve(
            stack, band.fine, self.line_shape, band.grid.wavenumber_cm1, oversampling=oversampling
        )
