"""Measured cross-sections from HITRANonline, asked for as its client HAPI2 does. They need an API key."""

import json
import math
import re
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import quote, urlsplit

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from sof.errors import SofError
from sof.formats.limits import read_limited
from sof.library.fetch.download import BadReply, Reply, Service
from sof.library.fetch.keeping import check_cross_section, file_stem, keep
from sof.library.formulas import atoms_in
from sof.library.gases import Gas, find_gas, has_one_isomer, spelling
from sof.library.spans import Span

KEY_VARIABLE = "HITRAN_API_KEY"

_HPA_PER_TORR = 1013.25 / 760
_LARGEST_LIST_BYTES = 2**26
_NEAR_K = 60.0
_SAME_K = 8.0
_TEMPERATURES = 3
_NEAR_PRESSURE_RATIO = 1.5
_SHARP_CM1 = 0.26
# For when HITRAN's list of molecules fails.
_MOLECULE_IDS = {"propane": 137, "propene": 416}


@dataclass(frozen=True)
class Use:
    """Where and in what air the reference data will be used."""

    range_cm1: Span
    temperatures_k: tuple[float, ...] = (288.0,)
    pressure_hpa: float = 1013.25


class Offer(BaseModel):
    """One measured set, under HITRAN's names: cm-1, kelvin and torr."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    id: int
    filename: str = Field(min_length=1)
    numin: float
    numax: float
    temperature: float
    pressure: float = Field(gt=0)
    broadener: str
    resolution: float | None = None


def chosen_sets(offers: Sequence[Offer], use: Use) -> list[Offer]:
    """Return sets in air or N2 near the air's pressure: at each wavenumber, a few near each temperature."""
    chosen: dict[Offer, None] = {}
    for temperature_k in use.temperatures_k:
        usable = [
            offer
            for offer in offers
            if offer.broadener.strip().casefold() in ("air", "dry air", "n2")
            and abs(offer.temperature - temperature_k) <= _NEAR_K
            and offer.numin < use.range_cm1[1]
            and offer.numax > use.range_cm1[0]
        ]
        distance = {one: abs(math.log(one.pressure * _HPA_PER_TORR / use.pressure_hpa)) for one in usable}
        near_enough = min(distance.values(), default=0.0) + math.log(_NEAR_PRESSURE_RATIO)
        # Wide sets go first, so that one series serves every window. Its members differ a little in width.
        ranked = sorted(
            (offer for offer in usable if distance[offer] <= near_enough),
            key=lambda offer: (
                (offer.resolution or 0) > _SHARP_CM1,
                -round(math.log(max(offer.numax - offer.numin, 1), 2)),
                round(distance[offer], 1),
                abs(offer.temperature - temperature_k),
            ),
        )
        for wavenumber_cm1 in np.arange(use.range_cm1[0] + 25, use.range_cm1[1], 25):
            series: list[Offer] = []
            for offer in (offer for offer in ranked if offer.numin <= wavenumber_cm1 <= offer.numax):
                if all(abs(offer.temperature - other.temperature) > _SAME_K for other in series):
                    series.append(offer)
            chosen |= dict.fromkeys(series[:_TEMPERATURES])
    return sorted(chosen, key=lambda offer: (offer.temperature, offer.numin))


@dataclass
class HitranCrossSections:
    service: Service
    key: str = field(repr=False)
    _molecules: list[dict[str, Any]] | None = field(default=None, init=False, repr=False)
    _molecules_fault: str = field(default="", init=False)

    def fetch(self, gas: Gas, use: Use) -> list[str]:
        """Store all the suitable sets or none, and return their names in the library."""
        try:
            molecule_id = self._molecule_id(gas)
            listed = self._list(f"cross-sections?molecule_id__in={molecule_id}") if molecule_id else []
            return self._store(gas, chosen_sets(self._offers(listed), use))
        except SofError as error:  # an error page may echo the address
            raise SofError(str(error).replace(self.key, "[key]")) from None

    def _offers(self, listed: list[dict[str, Any]]) -> list[Offer]:
        if listed and not any(Offer.model_fields.keys() - {"resolution"} <= entry.keys() for entry in listed):
            raise SofError(f"{self.service.name} lists its cross-sections in a way that sof does not know.")
        offers = []
        for entry in listed:
            with suppress(ValidationError):  # pure gas has no broadener, and some sets no pressure
                offers.append(Offer.model_validate(entry))
        return offers

    def _store(self, gas: Gas, offers: list[Offer]) -> list[str]:
        def accept(target: Path, reply: Reply) -> None:
            check_cross_section(reply, gas, self.service)
            shutil.move(reply.path, target)

        names = [f"hitran/{file_stem(gas)}_{offer.temperature:.0f}K_set{offer.id}.xsc" for offer in offers]
        with TemporaryDirectory(prefix="sof-") as folder:
            files = [Path(folder, str(number)) for number in range(len(offers))]
            for offer, file in zip(offers, files, strict=True):
                self.service.get(f"/data/xsec/{quote(offer.filename, safe='()+,=')}", partial(accept, file))
            for file, name in zip(files, names, strict=True):
                keep(file, name, self.service, gas=gas)
        return names

    def _molecule_id(self, gas: Gas) -> int | None:
        if self._molecules is None:
            self._molecules = []
            try:
                self._molecules = self._list("molecules")
            except SofError as error:
                self._molecules_fault = str(error)
        for molecule in self._molecules:
            if isinstance(number := molecule.get("id"), int) and _is_gas(molecule, gas):
                return number
        known = _MOLECULE_IDS.get(gas.key, gas.hitran_id)
        if known is None and self._molecules_fault:
            raise SofError(self._molecules_fault)
        return known

    def _list(self, section: str) -> list[dict[str, Any]]:
        def accept(reply: Reply) -> list[dict[str, Any]]:
            try:
                listed = json.loads(read_limited(reply.path, _LARGEST_LIST_BYTES))["content"]["data"]
                if isinstance(listed, list):
                    return [entry for entry in listed if isinstance(entry, dict)]
            except (ValueError, LookupError, TypeError, RecursionError):
                pass
            raise BadReply(
                f"The reply of {self.service.name} is cut off, or is no list. Check {KEY_VARIABLE}."
            )

        if not re.fullmatch(r"[\w-]+", self.key, re.ASCII):
            raise SofError(f"{KEY_VARIABLE} holds more than letters, digits and dashes. Copy the key again.")
        address = urlsplit(self.service.url)
        if address.scheme != "https" and address.hostname not in ("127.0.0.1", "::1", "localhost"):
            raise SofError("The API key is not sent unencrypted. Give an https:// address with --hitran-url.")
        return self.service.get(f"/api/v2/{self.key}/{section}", accept)


def _is_gas(molecule: dict[str, Any], gas: Gas) -> bool:
    """A formula that has isomers is no name, and HITRAN lists formulas among the aliases."""
    listed = molecule.get("aliases")
    aliases = [
        one.get("alias") if isinstance(one, dict) else one for one in listed or () if isinstance(listed, list)
    ]
    for name in filter(None, (molecule.get("common_name"), *aliases)):
        name = str(name).removeprefix("CAS-")
        if atoms_in(name) and not has_one_isomer(name):
            continue
        if find_gas(name) == gas or spelling(name) in (spelling(gas.key), spelling(gas.cas or gas.key)):
            return True
    return False
