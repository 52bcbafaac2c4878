"""Fitting the places of point sources to crosswind profiles."""

from dataclasses import dataclass, replace

import numpy as np

from sof.arrays import ComplexArray, FloatArray
from sof.flux.geometry import across
from sof.flux.options import Uncertainty
from sof.flux.site.attribution import MEANDER_DEG
from sof.flux.site.profiles import INITIAL_WIDTH_M, Profiles, plume_density

SEARCH_SPREADS = (0.05, 0.1, 0.2)
SEARCH_CELLS = 31


@dataclass(frozen=True)
class PointSources:
    places_m: ComplexArray
    rates_kg_h: FloatArray
    spread: float

    def parameters(self) -> FloatArray:
        return np.concatenate([self.places_m.real, self.places_m.imag, self.rates_kg_h, [self.spread]])

    @classmethod
    def of(cls, parameters: FloatArray) -> "PointSources":
        north_m, east_m, rates_kg_h = parameters[:-1].reshape(3, -1)
        return cls(north_m + 1j * east_m, rates_kg_h, float(parameters[-1]))


def meeting_point_m(profiles: Profiles, gas: int) -> complex:
    """Return the place nearest to all the lines drawn upwind from the plumes' centres."""
    used = profiles.valid[gas]
    direction, centres_m = profiles.direction[used, 0], profiles.centres_m(gas)[used]
    normals = np.column_stack([-direction.imag, direction.real])
    return complex(*np.linalg.lstsq(normals, across(centres_m, direction))[0])


class GridSearch:
    """Starting places for the fit: the cells of a grid whose plumes best explain the profiles."""

    def __init__(self, profiles: Profiles, middle_m: complex, half_size_m: float) -> None:
        axis_m = np.linspace(-half_size_m, half_size_m, SEARCH_CELLS)
        self.profiles, self.places_m = profiles, (middle_m + axis_m[:, None] + 1j * axis_m).ravel()
        along_m, aside_m = (one.astype(np.float32) for one in profiles.offsets_m(self.places_m))
        root_weight = np.sqrt(profiles.weight).astype(np.float32)[..., None]
        self.plumes = [plume_density(along_m, aside_m, spread) * root_weight for spread in SEARCH_SPREADS]
        self.powers = [(plumes**2).sum(axis=1) for plumes in self.plumes]

    def best(self, gas: int, count: int) -> PointSources:
        used = self.profiles.valid[gas]
        mask = np.repeat(used, self.profiles.weight.shape[1]).astype(np.float32)
        data = (self.profiles.density[gas] * np.sqrt(self.profiles.weight)).ravel().astype(np.float32) * mask
        found = []
        for spread, plumes, powers in zip(SEARCH_SPREADS, self.plumes, self.powers, strict=True):
            atoms, power = plumes.reshape(len(data), -1), powers[used].sum(axis=0)
            cells: list[int] = []
            for turn in range(2 * count if count > 1 else 1):  # each place is chosen again, given the others
                cells = cells[1:] if turn >= count else cells
                basis = np.linalg.qr(atoms[:, cells] * mask[:, None])[0]
                projected = np.vstack([data - basis @ (basis.T @ data), basis.T]) @ atoms
                fresh = np.maximum(power - (projected[1:] ** 2).sum(axis=0), 0.01 * power + 1e-12)
                cells.append(int(np.argmax(projected[0] / np.sqrt(fresh))))
            chosen = atoms[:, cells] * mask[:, None]
            rates = np.linalg.lstsq(chosen, data)[0].astype(float)
            misfit = float(((data - chosen @ rates) ** 2).sum())
            found.append((misfit, PointSources(self.places_m[cells], np.abs(rates), spread)))
        return min(found, key=lambda pair: pair[0])[1]


def refine(profiles: Profiles, gas: int, start: PointSources) -> PointSources:
    from scipy.optimize import least_squares  # slow to import, and few surveys need it

    weight = _root_weight(profiles, gas)
    data = profiles.density[gas].ravel()
    fit = least_squares(
        lambda values: (_model(profiles, PointSources.of(values)) - data) * weight,
        start.parameters(),
        lambda values: _jacobian(profiles, PointSources.of(values)) * weight[:, None],
        method="lm",
        x_scale="jac",
        ftol=1e-4,
        max_nfev=30,
    )
    return PointSources.of(fit.x)


def place_covariances_m2(
    profiles: Profiles, gas: int, sources: PointSources, stated: Uncertainty
) -> FloatArray:
    """Return a north-east covariance for each source, from the wind's direction and the plume's height."""
    weight, model = _root_weight(profiles, gas), _model(profiles, sources)
    jacobian = _jacobian(profiles, sources) * weight[:, None]
    scale = np.linalg.norm(jacobian, axis=0) + 1e-300
    response = np.linalg.pinv(jacobian / scale) / scale[:, None] * weight

    def moves(change: FloatArray) -> FloatArray:
        """Return parameters by transects: the move that each transect's part of a change causes."""
        return (response * change).reshape(len(response), len(profiles.weight), -1).sum(axis=2)

    per_degree = moves((_model(profiles.turned(0.1), sources) - model) / 0.1)
    per_percent = moves(_model(replace(profiles, height_m=1.01 * profiles.height_m), sources) - model)
    errors = np.column_stack(
        [
            per_degree * MEANDER_DEG,
            moves(profiles.density[gas].ravel() - model),
            per_degree.sum(axis=1) * stated.wind_direction_deg,
            per_percent.sum(axis=1) * stated.plume_depth_percent,
        ]
    )
    count = len(sources.places_m)
    by_source = np.stack([errors[:count], errors[count : 2 * count]], axis=1)
    return by_source @ by_source.swapaxes(1, 2) + INITIAL_WIDTH_M**2 * np.eye(2)


def _root_weight(profiles: Profiles, gas: int) -> FloatArray:
    return np.sqrt(profiles.weight * profiles.valid[gas][:, None]).ravel()


def _model(profiles: Profiles, sources: PointSources) -> FloatArray:
    return (plume_density(*profiles.offsets_m(sources.places_m), sources.spread) @ sources.rates_kg_h).ravel()


def _jacobian(profiles: Profiles, sources: PointSources) -> FloatArray:
    along_m, aside_m = profiles.offsets_m(sources.places_m)
    plumes = plume_density(along_m, aside_m, sources.spread)
    variance = INITIAL_WIDTH_M**2 + (sources.spread * along_m) ** 2
    density = plumes * sources.rates_kg_h
    by_variance = density * (aside_m**2 / variance - 1) / (2 * variance)
    by_along, by_aside = by_variance * 2 * sources.spread**2 * along_m, -density * aside_m / variance
    by_place = (by_along - 1j * by_aside) * profiles.direction[..., None]
    by_spread = (by_variance * 2 * sources.spread * along_m**2).sum(axis=2, keepdims=True)
    return np.concatenate([by_place.real, by_place.imag, plumes, by_spread], axis=2).reshape(
        profiles.weight.size, -1
    )
