"""Measuring one transect: its plume, wind, baseline and flux, and what each error would do to it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sof.arrays import BoolArray, ComplexArray, FloatArray
from sof.flux.geometry import across, unit, vector
from sof.flux.options import SurveyOptions
from sof.flux.road.drive import Drive
from sof.flux.road.loops import main_heading
from sof.flux.road.transects import Overrides
from sof.flux.site.areas import Area
from sof.flux.site.siting import Road, Siting, site_pass
from sof.flux.transect import integration
from sof.flux.transect.baseline import Baseline, fit_baseline
from sof.flux.transect.plume_limits import PlumeLimits
from sof.flux.wind.along_road import ASSUMED_LAYER, TransectWind
from sof.flux.wind.history import WindHistory
from sof.flux.wind.records import Layer, PlumeWind, Winds

# Where no plume is seen, it is looked for this far to either side of the wind's line from the source.
EXPECTED_HALF_ANGLE_DEG = 20.0


@dataclass(frozen=True, eq=False)
class Crossing:
    """Arrays of results have a value for each species. Fluxes are in kg/h, before inflow is taken off.

    `focus` sums to 1 and weights the spectra by how much of the plume they saw. `shifts` holds, for
    each systematic cause, the flux's change under a 1-sigma error of either sign. `noises` holds
    1-sigma random errors. `through_kg_h` is what blows into a loop, and so out again. `outliers_kg_h` is
    the part of the flux that single spectra add, above their neighbours. `inwards` marks
    where the wind blows into a loop.
    """

    overrides: Overrides
    drive: Drive
    plume: PlumeLimits
    focus: FloatArray
    siting: Siting
    layer: Layer
    layer_origin: str
    wind: PlumeWind | None
    history: WindHistory | None
    baseline_kind: str
    baseline_mg_m2: FloatArray
    inwards: BoolArray
    contributions_kg_h: FloatArray
    through_kg_h: FloatArray
    shifts: dict[str, FloatArray]
    noises: dict[str, FloatArray]
    outliers_kg_h: FloatArray
    gaps: integration.Gaps
    net_passes: float
    road_angle_deg: float

    @cached_property
    def flux_kg_h(self) -> FloatArray:
        return self.contributions_kg_h.sum(axis=1)

    @cached_property
    def noise_kg_h(self) -> FloatArray:
        return np.hypot(self.noises["retrieval noise"], self.noises["baseline"])

    @cached_property
    def mean_wind(self) -> complex:
        return complex(self.focus @ self.wind.vectors) if self.wind else 0j

    @cached_property
    def centre_m(self) -> complex:
        return complex(self.focus @ self.drive.place_m)

    @cached_property
    def gas_m(self) -> ComplexArray:
        """Return where the beam passes the middle of the plume's depth."""
        return self.drive.place_m + self.layer.middle_m * self.drive.slant

    @cached_property
    def sun_elevation_deg(self) -> float:
        """Return the mean over the plume, or NaN for an instrument that does not look at the sun."""
        known = np.isfinite(self.drive.sun_elevation_deg)
        weight = self.focus[known].sum()
        return float(self.focus[known] @ self.drive.sun_elevation_deg[known] / weight) if weight else np.nan


@dataclass(frozen=True, eq=False)
class _Excess:
    """The gas above the baseline, for one placing of the plume."""

    plume: PlumeLimits
    focus: FloatArray
    baseline: Baseline
    subtracted_mg_m2: FloatArray
    integral: "_Integral"
    gaps: integration.Gaps
    net_passes: float


class Traverse:
    """One transect, measured as far as that can be done without the sources. `drive` holds its own spectra."""

    def __init__(
        self,
        drive: Drive,
        closed: bool,
        listed: Overrides,
        plume: PlumeLimits,
        winds: Winds,
        options: SurveyOptions,
    ) -> None:
        self._drive, self._listed, self._options = drive, listed, options
        self._kind = listed.baseline or options.survey.baseline
        self._plume = _with_set_limits(plume, drive, listed)
        self._focus = _focus(drive, self._plume)
        self._wind = TransectWind(winds, drive, self._focus, listed)
        guess = self._wind.in_layer(ASSUMED_LAYER)
        direction = complex(unit(self._focus @ guess.vectors)) if guess else 0j
        self._road = Road(drive.place_m, direction, listed.role == "loop" if listed.role else closed)
        self._vectors = vectors = (
            guess.vectors if guess else np.full(len(drive), 1j * main_heading(drive.place_m))
        )
        self._crosswind_m = np.append(
            0, np.cumsum(across(np.diff(drive.path_m), unit(vectors[1:] + vectors[:-1])))
        )
        self._excesses: dict[tuple[bool, bytes], _Excess] = {}

    def siting(self, areas: tuple[Area, ...]) -> Siting:
        centre_m = complex(self._focus @ self._drive.place_m)
        return site_pass(self._road, centre_m, areas, self._listed.role, self._listed.source)

    def measure(self, siting: Siting) -> Crossing:
        """Of the siting, only its role and the areas that it is about count. With no wind, the fluxes are NaN."""
        drive, kind, found = self._drive, self._kind, self._excess(siting)
        plume, focus, baseline, integral = found.plume, found.focus, found.baseline, found.integral
        layer, layer_origin = self._wind.plume_layer(siting.about, focus, integral.excess, plume.window)
        wind = self._wind.in_layer(layer)
        vectors = wind.vectors if wind else self._vectors
        weights = integral.weights(vectors) * (1 if wind else np.nan)
        contributions = weights * integral.excess
        inflow = (
            -(contributions * (weights < 0)).sum(axis=1) if siting.role == "loop" else np.zeros(len(weights))
        )
        noises = _noises(baseline, weights * np.sqrt(drive.sparseness)[:, None], kind)
        bridging = found.gaps.relative_error * (np.abs(contributions.sum(axis=1) + inflow) + np.abs(inflow))
        noises["sampling"] = np.hypot(
            bridging, integration.sampling_error(contributions, noises["retrieval noise"])
        )
        return Crossing(
            overrides=self._listed,
            drive=drive,
            plume=plume,
            focus=focus,
            siting=siting,
            layer=layer,
            layer_origin=layer_origin,
            wind=wind,
            history=self._wind.history(layer, complex(focus @ vectors)) if wind else None,
            baseline_kind=kind,
            baseline_mg_m2=found.subtracted_mg_m2,
            inwards=weights < 0,
            contributions_kg_h=contributions,
            through_kg_h=inflow,
            shifts=_shifts(integral, self._wind, layer, wind) | _doubts(drive, baseline, weights, kind)
            if wind
            else {},
            noises=noises,
            outliers_kg_h=(weights * plume.outliers.jump_mg_m2).sum(axis=1),
            gaps=found.gaps,
            net_passes=found.net_passes,
            road_angle_deg=integration.road_angle_deg(integral.shares_m, vectors, _per_metre(drive, plume)),
        )

    def _excess(self, siting: Siting) -> _Excess:
        plume, closed = self._plume, siting.role == "loop"
        if not plume.window.any():
            expected = _expected_window(self._drive, siting, self._road.wind)
            plume = replace(plume, window=np.broadcast_to(expected, plume.window.shape))
        if (key := (closed, plume.window.tobytes())) not in self._excesses:
            self._excesses[key] = self._above_baseline(plume, closed)
        return self._excesses[key]

    def _above_baseline(self, plume: PlumeLimits, closed: bool) -> _Excess:
        drive, kind, crosswind_m = self._drive, self._kind, self._crosswind_m
        without_strays = replace(drive, known=drive.known & ~plume.outliers.stray)
        baseline = fit_baseline(without_strays, plume.window, crosswind_m, plume.noise_mg_m2, kind, closed)
        subtracted = baseline.values_mg_m2 * (kind != "none")
        if closed:
            sign, net_passes = integration.loop_orientation(drive.place_m), 1.0
        else:
            sign, net_passes = integration.open_orientation(crosswind_m, plume.window[plume.lead])
        # An offset cancels around a loop, so all of it is summed and no faint outflow is lost.
        summed = plume.window | (closed or kind == "none")
        integral = _Integral(drive, drive.columns_mg_m2 - subtracted, sign * summed, closed, self._options)
        focus = self._focus if plume is self._plume else _focus(drive, plume)
        gaps = integration.measure_gaps(drive, plume.window, crosswind_m)
        return _Excess(plume, focus, baseline, subtracted, integral, gaps, net_passes)


class _Integral:
    """The flux through one transect, for any wind."""

    def __init__(
        self, drive: Drive, excess: FloatArray, signs: FloatArray, closed: bool, options: SurveyOptions
    ) -> None:
        self.drive, self.excess, self.signs, self.options = drive, excess, signs, options
        self.shares_m = integration.trapezoid_shares(drive.path_m, closed)
        known = np.isfinite(drive.altitude_m)
        self.rise_m = None
        if known.mean() > 0.5:
            altitude_m = np.interp(drive.time_s, drive.time_s[known], drive.altitude_m[known])
            self.rise_m = integration.trapezoid_shares(altitude_m, closed)

    def weights(self, wind: ComplexArray) -> FloatArray:
        weights = integration.flux_weights(self.shares_m, wind)
        if self.options.survey.slope_correction and self.rise_m is not None:
            weights = weights + integration.slope_weights(self.drive, wind, self.rise_m)
        return self.signs * weights

    def flux_kg_h(self, wind: ComplexArray) -> FloatArray:
        return (self.weights(wind) * self.excess).sum(axis=-1)

    def slope_error_kg_h(self, wind: ComplexArray) -> FloatArray:
        """The truth lies anywhere between a wind that follows the ground and a horizontal one."""
        if self.rise_m is not None:
            rise_m = self.rise_m / np.sqrt(3)
        else:
            along_m = (self.shares_m * np.conj(main_heading(self.drive.place_m))).real
            rise_m = along_m * self.options.uncertainty.road_grade_percent / 100
        return (self.signs * integration.slope_weights(self.drive, wind, rise_m) * self.excess).sum(axis=1)


def _with_set_limits(plume: PlumeLimits, drive: Drive, listed: Overrides) -> PlumeLimits:
    if not listed.plume_s:
        return plume
    inside = np.zeros(len(drive), dtype=bool)
    inside[slice(*drive.rows_between(*listed.plume_s))] = True
    uncut = np.zeros_like(plume.cut_start)
    window = np.broadcast_to(inside, plume.window.shape)
    return replace(
        plume, window=window, cut_start=uncut, cut_end=uncut, on_flank=False, shape=plume.shape * inside
    )


def _per_metre(drive: Drive, plume: PlumeLimits) -> FloatArray:
    if plume.seen:
        return plume.shape
    return plume.window[plume.lead].astype(float) if plume.window.any() else np.ones(len(drive))


def _focus(drive: Drive, plume: PlumeLimits) -> FloatArray:
    focus = _per_metre(drive, plume) * (integration.trapezoid_shares(drive.road_m, closed=False) + 1e-9)
    return focus / focus.sum()


def _expected_window(drive: Drive, siting: Siting, direction: complex) -> BoolArray:
    """Return where the plume would be, or else the middle of the road, leaving both ends for the baseline."""
    along = (drive.road_m - drive.road_m[0]) / max(drive.road_m[-1] - drive.road_m[0], 1e-9)
    expected = np.zeros(len(drive), dtype=bool)
    for area in siting.about:
        expected |= area.in_sector(drive.place_m, direction, EXPECTED_HALF_ANGLE_DEG)
    expected &= np.abs(along - 0.5) < 0.4
    if siting.role != "loop" and expected.sum() >= 2:
        return expected
    middle = np.abs(along - 0.5) <= 0.3
    return middle if middle.any() else np.ones(len(drive), dtype=bool)


def _noises(baseline: Baseline, weights: FloatArray, kind: str) -> dict[str, FloatArray]:
    def error_kg_h(of_weights: FloatArray) -> FloatArray:
        return np.sqrt(((of_weights * baseline.noise_mg_m2) ** 2).sum(axis=1))

    direct = error_kg_h(weights)
    if kind == "none":
        # The offset seen in clean air was left in, so the 95 % interval has to span it.
        left_in = (weights * baseline.values_mg_m2).sum(axis=1) / 2
        return {
            "retrieval noise": direct,
            "baseline": np.hypot(left_in, direct * np.sqrt(baseline.wander**2 - 1)),
        }
    total = error_kg_h(weights - baseline.sum_weights(weights)) * baseline.wander
    direct = np.minimum(direct, total)
    return {"retrieval noise": direct, "baseline": np.sqrt(total**2 - direct**2)}


def _doubts(drive: Drive, baseline: Baseline, weights: FloatArray, kind: str) -> dict[str, FloatArray]:
    """Return what the retrieval's systematic errors do to the flux, integrated as the columns are."""
    weights = weights if kind == "none" else weights - baseline.sum_weights(weights)
    shifts = (weights * drive.doubts_mg_m2).sum(axis=-1)
    return {cause: np.array([shift, -shift]) for cause, shift in zip(drive.causes, shifts, strict=True)}


def _shifts(
    integral: _Integral, transect_wind: TransectWind, layer: Layer, wind: PlumeWind
) -> dict[str, FloatArray]:
    stated = integral.options.uncertainty
    flux = integral.flux_kg_h(wind.vectors)
    either_way = np.array([[1.0], [-1.0]])

    def again(winds: list[ComplexArray]) -> FloatArray:
        return integral.flux_kg_h(np.array(winds)[:, None]) - flux

    turn, deepen = vector(1, stated.wind_direction_deg), 1 + stated.plume_depth_percent / 100
    other_depths = [transect_wind.in_layer(layer.scaled(factor)) or wind for factor in (deepen, 1 / deepen)]
    cross_section_percent = np.array(
        [stated.cross_section_percent_for(one) for one in integral.drive.species]
    )
    return {
        "wind speed": either_way * flux * stated.wind_speed_percent / 100,
        "wind shear": either_way * flux * wind.extrapolation * stated.wind_shear_percent / 100,
        "wind direction": again([wind.vectors * turn, wind.vectors / turn]),
        "plume height": again([other.vectors for other in other_depths]),
        "slope": either_way * integral.slope_error_kg_h(wind.vectors),
        "cross-section": either_way * flux * cross_section_percent / 100,
        "retrieval": either_way * flux * stated.retrieval_percent / 100,
    }
