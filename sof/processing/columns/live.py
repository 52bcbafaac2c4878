"""Columns as the spectra come in, by the same retrieval as `sof process` but knowing only the past."""

import copy
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from sof.campaign.settings import Campaign
from sof.formats.spectra.entries import SpectrumSource
from sof.library.library import Library
from sof.processing.columns.block_task import suited_to_library
from sof.processing.columns.calibration import load_calibration
from sof.processing.columns.detectors import every_detector, range_of, with_detectors
from sof.processing.columns.fields import ColumnFields
from sof.processing.columns.notes import finding_notes, made_vertical
from sof.processing.columns.sample import ratio_kind
from sof.processing.columns.setup import required_settings, set_up_retrieval
from sof.retrieval.alignment.segments import Scan
from sof.retrieval.block import Prepared, retrieve_block
from sof.retrieval.clean_air import MIN_MEMBERS
from sof.retrieval.findings import Findings
from sof.retrieval.reference import Reference
from sof.retrieval.renewal import BLOCK_S, can_stand_in, is_polluted, step_sigmas
from sof.spectroscopy.atmosphere import air_mass
from sof.spectroscopy.spectrum import Spectrum

_RECENT_SPECTRA = 200
_RENEWAL_SPECTRA = 150
_EAGER_SPECTRA = 20  # a drive starts with a few dark spectra, while the tracker searches
_SEARCHED_SPECTRA = 24
_SEARCH_EVERY = 4  # spectra, while a plume or a misfit is in sight
_PLUME_SIGMAS = 4.0


@dataclass(frozen=True, eq=False)
class _Seen:
    scan: Scan
    time_s: float
    sun_elevation_deg: float
    air_mass: float
    name: str


class LiveColumns:
    """The reference is renewed from the recent spectra: often at first, then every few minutes.

    Each renewal measures the instrument again. In between, a plume is searched for other gases as it comes.
    `findings` holds all that was seen so far.
    """

    def __init__(self, campaign: Campaign, library: Library) -> None:
        self._instrument, _ = required_settings(campaign)
        calibration = load_calibration(campaign, library)
        self._whole = self._model = set_up_retrieval(campaign, library, calibration.line_shape).model
        self._fields = ColumnFields(self._model, library, calibration)
        self._recent: deque[_Seen] = deque(maxlen=_RECENT_SPECTRA)
        self._prepared: Prepared | None = None
        self._prepared_s = 0.0
        self._number = 0
        self._until_renewal = MIN_MEMBERS
        self._unsearched = 0
        self._replace_regardless = False
        self._ratio_kind = ""
        self.findings = Findings()
        air_mass(45.0)  # the first call imports pvlib, which the first spectrum should not wait for

    @property
    def notes(self) -> list[str]:
        """The findings in words, as `sof process` gives them."""
        return finding_notes(self.findings, self._instrument)

    def copy(self) -> "LiveColumns":
        """Return one that goes its own way from here."""
        twin = copy.copy(self)
        twin._recent = self._recent.copy()
        return twin

    def read(self, source: SpectrumSource) -> dict[int, Spectrum]:
        """Decode what the fit may need of each detector, for `add`. Raises SofError."""
        return every_detector(source, range_of(self._whole.bands))

    def add(
        self,
        spectra: Spectrum | Mapping[int, Spectrum],
        time_s: float,
        sun_elevation_deg: float,
        name: str = "",
    ) -> dict[str, Any]:
        """Return the retrieval's fields of one row of columns.csv."""
        self.tend()
        elevation_deg = np.array([sun_elevation_deg])
        air_masses = air_mass(np.nan_to_num(elevation_deg, nan=45.0))
        spectra = {0: spectra} if isinstance(spectra, Spectrum) else spectra
        scan = suited_to_library(spectra, self._fields.library.is_practice)
        while self._recent and time_s - self._recent[0].time_s > BLOCK_S:
            self._recent.popleft()
        self._recent.append(
            _Seen(
                scan,
                time_s,
                sun_elevation_deg,
                float(air_masses[0]),
                name or f"the spectrum of {datetime.fromtimestamp(time_s, UTC):%H:%M:%S} UTC",
            )
        )
        self._until_renewal = min(self._until_renewal - 1, len(self._recent) + MIN_MEMBERS)
        if self._prepared is None:
            self._choose_detectors(scan)
        if self._ratio_kind:
            scan = f"saved as {self._ratio_kind}: the fit needs single-beam spectra or interferograms"
        result, _ = retrieve_block(self._model, [scan], air_masses, self._prepared)
        errors = result.slant_err_mg_m2
        in_sight = (np.abs(result.slant_mg_m2) > _PLUME_SIGMAS * errors) | (
            sum(result.systematic_mg_m2.values()) > errors / 2
        )
        self._unsearched += bool(self._unsearched or in_sight.any())
        row = {name: values[0] for name, values in self._fields.of(result, elevation_deg).items()}
        return row | {"reference": self._number}

    def new_reference(self) -> None:
        """Take the next spectra as clean air. The old reference serves until there are enough of them."""
        self._recent.clear()
        self._until_renewal, self._replace_regardless = MIN_MEMBERS, True

    def tend(self) -> None:
        """Do what is due. Call it while waiting for a spectrum, or the next one waits for it."""
        if self._until_renewal <= 0:
            self._renew()
        if self._unsearched >= _SEARCH_EVERY and self._prepared and self._recent:
            self._unsearched = 0
            searched, findings = self._retrieve(list(self._recent)[-_SEARCHED_SPECTRA:], self._prepared)
            self._prepared = searched or self._prepared
            self._remember(findings)

    def _choose_detectors(self, scan: Scan) -> None:
        """Go by the latest spectrum until there is a reference, since the first may be dark."""
        if not isinstance(scan, str):
            spectra = {0: scan} if isinstance(scan, Spectrum) else scan
            self._model = with_detectors(self._whole, spectra)
            self._ratio_kind = ratio_kind(self._model, spectra)

    def _renew(self) -> None:
        recent = list(self._recent)
        candidate, findings = (None, Findings()) if self._ratio_kind else self._retrieve(recent, None)
        waiting = candidate is None and len(recent) < _EAGER_SPECTRA
        self._until_renewal = 1 if waiting else min(len(recent), _RENEWAL_SPECTRA if candidate else 10)
        if candidate and not self._old_is_better(candidate.reference, recent[-1].time_s):
            self._remember(findings)
            known = [gas.gas for gas in self.findings.found_gases]
            self._prepared, self._prepared_s = candidate.with_gases(known), recent[-1].time_s
            self._number += 1
            self._replace_regardless = False

    def _retrieve(self, seen: Sequence[_Seen], given: Prepared | None) -> tuple[Prepared | None, Findings]:
        """Fit these and look for gases in them. One that was fitted but never named must show again."""
        if given:
            given = given.with_gases([gas.gas for gas in self.findings.found_gases])
        result, prepared = retrieve_block(
            self._model,
            [one.scan for one in seen],
            np.array([one.air_mass for one in seen]),
            given,
            search=True,
        )
        found = made_vertical(result.findings, np.array([one.sun_elevation_deg for one in seen]))
        return prepared, Findings(
            tuple(replace(gas, file=seen[gas.row].name) for gas in found.found_gases),
            tuple(replace(one, file=seen[one.row].name) for one in found.unknown_absorbers),
            tuple(replace(one, time_s=seen[-1].time_s) for one in found.health),
            found.excess_k,
        )

    def _remember(self, findings: Findings) -> None:
        """Only the latest state of the instrument is kept."""
        joined = Findings.joined([self.findings, findings])
        self.findings = replace(joined, health=joined.health[-1:])

    def _old_is_better(self, new: Reference, time_s: float) -> bool:
        """A vehicle that has stood in the plume, or in the shade, has no clean air to renew the reference with."""
        if self._prepared is None or self._replace_regardless:
            return False
        old = self._prepared.reference
        dimming = [
            one.clean.level / old.windows[index].clean.level
            for index, one in new.windows.items()
            if index in old.windows
        ]
        shaded = max(dimming, default=1.0) < self._model.limits.min_brightness
        return can_stand_in(old, new.air_mass, time_s - self._prepared_s) and (
            shaded or is_polluted(step_sigmas(self._model, old, new))
        )
