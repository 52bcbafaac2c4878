"""Columns as the spectra come in, by the same retrieval as `sof process` but knowing only the past."""

from collections import deque
from typing import Any

import numpy as np

from sof.campaign.settings import Campaign
from sof.library.library import Library
from sof.processing.columns.block_task import suited_to_library
from sof.processing.columns.calibration import load_calibration
from sof.processing.columns.fields import ColumnFields
from sof.processing.columns.setup import required_settings, set_up_retrieval
from sof.retrieval.block import Prepared, retrieve_block
from sof.retrieval.clean_air import MIN_MEMBERS
from sof.retrieval.renewal import BLOCK_S, can_stand_in, is_polluted, step_sigmas
from sof.spectroscopy.atmosphere import air_mass
from sof.spectroscopy.spectrum import Spectrum

_RECENT_SPECTRA = 200
_RENEWAL_SPECTRA = 150
_EAGER_SPECTRA = 20  # a drive starts with a few dark spectra, while the tracker searches


class LiveColumns:
    """The reference is renewed from the recent spectra: often at first, then every few minutes."""

    def __init__(self, campaign: Campaign, library: Library) -> None:
        required_settings(campaign)
        calibration = load_calibration(campaign, library)
        self._model = set_up_retrieval(campaign, library, calibration.line_shape).model
        self._fields = ColumnFields(self._model, library, calibration)
        self._recent: deque[tuple[float, float, Spectrum | str]] = deque(maxlen=_RECENT_SPECTRA)
        self._prepared: Prepared | None = None
        self._prepared_s = 0.0
        self._number = 0
        self._until_renewal = MIN_MEMBERS
        self._replace_regardless = False
        air_mass(45.0)  # the first call imports pvlib, which the first spectrum should not wait for

    def add(self, spectrum: Spectrum, time_s: float, sun_elevation_deg: float) -> dict[str, Any]:
        """Return the retrieval's fields of one row of columns.csv."""
        self.tend()
        elevation_deg = np.array([sun_elevation_deg])
        air_masses = air_mass(np.nan_to_num(elevation_deg, nan=45.0))
        usable = suited_to_library(spectrum, self._fields.library.is_practice)
        while self._recent and time_s - self._recent[0][0] > BLOCK_S:
            self._recent.popleft()
        self._recent.append((time_s, float(air_masses[0]), usable))
        self._until_renewal = min(self._until_renewal - 1, len(self._recent) + MIN_MEMBERS)
        result, _ = retrieve_block(self._model, [usable], air_masses, self._prepared)
        row = {name: values[0] for name, values in self._fields.of(result, elevation_deg).items()}
        return row | {"reference": self._number}

    def new_reference(self) -> None:
        """Take the next spectra as clean air. The old reference serves until there are enough of them."""
        self._recent.clear()
        self._until_renewal, self._replace_regardless = MIN_MEMBERS, True

    def tend(self) -> None:
        """Renew the reference if that is due. Call it while waiting for a spectrum, or the next one waits for it."""
        if self._until_renewal > 0:
            return
        times_s, air_masses, spectra = zip(*self._recent, strict=True)
        _, candidate = retrieve_block(self._model, spectra, np.array(air_masses))
        waiting = candidate is None and len(spectra) < _EAGER_SPECTRA
        self._until_renewal = 1 if waiting else min(len(spectra), _RENEWAL_SPECTRA if candidate else 10)
        if candidate and not self._old_is_better(candidate, times_s[-1]):
            self._prepared, self._prepared_s = candidate, times_s[-1]
            self._number += 1
            self._replace_regardless = False

    def _old_is_better(self, candidate: Prepared, time_s: float) -> bool:
        """A vehicle that has stood in the plume, or in the shade, has no clean air to renew the reference with."""
        if self._prepared is None or self._replace_regardless:
            return False
        old, new = self._prepared.reference, candidate.reference
        shaded = max(np.divide(new.levels, old.levels)) < self._model.limits.min_brightness
        return can_stand_in(old, new.air_mass, time_s - self._prepared_s) and (
            shaded or is_polluted(step_sigmas(self._model, old, new))
        )
