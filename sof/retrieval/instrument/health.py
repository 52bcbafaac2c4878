"""The state of the instrument during a block, as its clean air shows it."""

import numpy as np

from sof.arrays import BoolArray, FloatArray
from sof.retrieval.findings import Fringe, InstrumentHealth, WindowHealth
from sof.retrieval.instrument.disturbances import LAST_PATH
from sof.retrieval.instrument.line_shape import line_width_cm1
from sof.retrieval.reference import Reference
from sof.retrieval.windows import BlockFit


def health_of(fitted: BlockFit, reference: Reference, members: BoolArray) -> InstrumentHealth:
    windows = []
    for index, fitter in fitted.fitters.items():
        fit, places, plan = fitted.fits[index], fitter.places, fitter.plan
        terms = (fit.terms + fit.undone)[members]
        flicker = (
            fitter.flicker.halfway_change(terms[:, places["flicker"]])
            if plan.disturbances.flicker
            else terms[:, :0]
        )
        ripples = terms[:, places["fringes"]].reshape(len(terms), -1, 2)
        windows.append(
            WindowHealth(
                window=fitter.optics.window.band.name,
                line_width_cm1=line_width_cm1(plan.line_shape.instrument, fitter.optics.sky.blur_cm2),
                snr=1 / reference.windows[index].clean.noise,
                offset=plan.offset,
                offset_change=_rms(terms[:, places["offset"]]),
                flicker=_rms(flicker),
                fringes=tuple(
                    Fringe(period_cm1, 2**0.5 * _rms(ripples[:, place]))
                    for place, period_cm1 in enumerate(plan.disturbances.fringes_cm1)
                    if period_cm1 * LAST_PATH * plan.line_shape.max_opd_cm > 1
                ),
                held_mg_m2=fitter.optics.held_mg_m2,
            )
        )
    return InstrumentHealth(fitted.model.line_shape.instrument, plan.line_shape.instrument, tuple(windows))


def _rms(values: FloatArray) -> float:
    return float(np.sqrt(np.mean(values**2))) if values.size else 0.0
