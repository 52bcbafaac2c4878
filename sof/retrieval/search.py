"""Finds the gases of the library that are in the plume although nobody listed them."""

import numpy as np

from sof.arrays import FloatArray
from sof.retrieval.fit import WindowFitter
from sof.retrieval.misfit import Harm

_TRIED_SIGMAS = 4.0  # of noise
_KEPT_SIGMAS = 3.0  # of noise and of all that is left unexplained
_FAINTEST_PER_MG_M2 = 1e-5  # optical depth: below this a reference is mostly its own noise
_LEAST_FREEDOM = 12  # with less left, any gas explains the rest
_CLEAR_SIGMAS = 20.0  # of a gas, for its temperature to be looked at
_ONE_SIDED = 1.5
_MOST_GASES = 10
_DISTINCT = 1e-3  # of a gas's absorption, the share that the fitted terms must leave for it to be told apart


def gases_in(
    fitter: WindowFitter, residuals: FloatArray, columns: FloatArray, noise: FloatArray
) -> dict[str, float]:
    """Return the gases that explain what the fit left in mean spectra, whose noise is given, with the most of each.

    The one that explains most is added, again and again. Then those go that don't stand out from what is
    still left, since the gas that comes nearest to an unknown one always explains some of it.
    """
    design = fitter.design
    names = _candidates(fitter, columns / noise[:, None])
    if not names:
        return {}
    absorption = fitter.absorption(names)
    size = np.linalg.norm(absorption, axis=1, keepdims=True)
    patterns = design.unexplained(absorption / np.maximum(size, 1e-300))
    left = design.unexplained(residuals / noise[:, None])

    chosen: list[int] = []
    rest, spare = patterns.copy(), (int(fitter.used.sum()) - len(design.rows) - _LEAST_FREEDOM) // 4
    for _ in range(min(_MOST_GASES, spare)):
        scatter = np.sqrt(np.maximum(np.sum(design.noise.correlate(rest) * rest, axis=1), 1e-30))
        sigmas = (left @ rest.T).max(axis=0) / scatter * (np.linalg.norm(rest, axis=1) > _DISTINCT)
        if sigmas.max() < _TRIED_SIGMAS:
            break
        # Of gases that all show clearly, the one that leaves least is the best guess.
        explained = sigmas * scatter / np.maximum(np.linalg.norm(rest, axis=1), 1e-30)
        chosen.append(int(np.argmax(explained * (sigmas >= _TRIED_SIGMAS))))
        direction = rest[chosen[-1]] / np.linalg.norm(rest[chosen[-1]])
        rest -= np.outer(rest @ direction, direction)

    while chosen:
        estimators = np.linalg.pinv(patterns[chosen]).T
        amounts = left @ estimators.T
        besides = np.linalg.qr(patterns[chosen].T)[0].T
        variance = np.maximum(
            Harm(design, estimators, besides).variance(left - amounts @ patterns[chosen]),
            np.sum(design.noise.correlate(estimators) * estimators, axis=1),
        )
        sigmas, mg_m2 = amounts / np.sqrt(variance), amounts * noise[:, None] / size[chosen, 0]
        most = mg_m2[sigmas.argmax(axis=0), np.arange(len(chosen))]
        # A plume only adds gas. What falls as far below the reference as it rises above is something else.
        is_plume = most > -_ONE_SIDED * np.where(sigmas < -_KEPT_SIGMAS, mg_m2, 0).min(axis=0)
        needed = [
            _KEPT_SIGMAS * (2 if names[index] in fitter.optics.window.variants else 1) for index in chosen
        ]
        merit = sigmas.max(axis=0) / needed * is_plume
        if merit.min() >= 1:
            return {names[index]: float(amount) for index, amount in zip(chosen, most, strict=True)}
        del chosen[int(merit.argmin())]
    return {}


def _candidates(fitter: WindowFitter, columns_over_noise: FloatArray) -> list[str]:
    """The sky's gases have terms of their own."""
    window = fitter.optics.window
    sigmas = columns_over_noise.max(axis=0) / np.sqrt(np.diag(fitter.design.gas_covariance))
    clear = {gas for gas, sigma in zip(fitter.gases, sigmas, strict=True) if sigma > _CLEAR_SIGMAS}
    peaks = np.ptp(fitter.optics.per_column[:, fitter.used], axis=1)
    return [
        gas
        for gas, peak in zip(window.gases, peaks, strict=True)
        if gas not in (*fitter.gases, *window.band.sky)
        and (window.variants[gas][0] in clear if gas in window.variants else peak > _FAINTEST_PER_MG_M2)
    ]
