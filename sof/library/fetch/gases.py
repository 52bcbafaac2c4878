"""Fetching the reference data of a list of gases into the user's library, once."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from sof.errors import SofError
from sof.library import spans
from sof.library.fetch.download import Service
from sof.library.fetch.hitran_cross_sections import KEY_VARIABLE, HitranCrossSections, Use
from sof.library.fetch.hitran_lines import fetch_lines, lines_name
from sof.library.fetch.nist import Nist
from sof.library.gases import Gas
from sof.library.holdings import Holding
from sof.library.library import Library
from sof.library.selection import prefers_measured

USUAL_RANGE_CM1 = (600.0, 4500.0)

Status = Literal["fetched", "present", "needs a key", "not offered", "failed"]

_ONLY_LINES = "These lines lack much of its absorption."


@dataclass(frozen=True)
class Fetched:
    """With `only_lines` the gas has a line list, but should have a measured cross-section."""

    gas: Gas
    status: Status
    detail: str
    only_lines: bool = False

    @property
    def has_data(self) -> bool:
        return self.status in ("fetched", "present")


@dataclass(frozen=True)
class Sources:
    """There are no `cross_sections` without an API key."""

    lines: Service
    nist: Nist
    cross_sections: HitranCrossSections | None

    @classmethod
    def at(cls, hitran_url: str, nist_url: str, key: str) -> "Sources":
        """The route with the key is a service of its own, so that a refusal there costs no line list."""
        why_refused = f"as it does for a wrong key and past its daily limit. Check {KEY_VARIABLE}"
        key = key.strip().strip("\"'")  # Windows' `set` keeps the quotes
        return cls(
            Service("HITRANonline", hitran_url),
            Nist(Service("the NIST WebBook", nist_url)),
            HitranCrossSections(Service("HITRANonline", hitran_url, why_refused), key) if key else None,
        )


def fetch_gases(
    gases: Sequence[Gas], optional: Collection[Gas], use: Use, library: Library, sources: Sources
) -> Iterator[Fetched]:
    """Yield what became of each gas. One that fails costs no other, and leaves no file.

    An `optional` gas is only looked for in the plume, and an incomplete line list is no use for that.
    """
    for gas in gases:
        own = [holding for holding in library.holdings if holding.gas == gas]
        try:
            if prefers_measured(gas):
                yield _measured(gas, own, use, sources, lines_will_do=gas not in optional)
            else:
                yield _lines(gas, own, use, sources)
        except SofError as error:
            yield Fetched(gas, "failed", str(error))


def _lines(gas: Gas, own: list[Holding], use: Use, sources: Sources) -> Fetched:
    name = lines_name(gas, use.range_cm1)
    # A download that is not known to be whole never counts.
    lists = [one for one in own if one.file.kind == "lines" and (one.complete or one.file.name != name)]
    if not spans.gaps(spans.union(span for one in lists for span in one.spans), *use.range_cm1):
        return _present(gas, lists)
    return Fetched(gas, "fetched", fetch_lines(sources.lines, gas, use.range_cm1))


def _measured(gas: Gas, own: list[Holding], use: Use, sources: Sources, *, lines_will_do: bool) -> Fetched:
    if measured := [
        one for one in own if one.file.kind == "cross-section" and spans.within(one.spans, *use.range_cm1)
    ]:
        return _present(gas, measured)
    try:
        if sources.nist.has(gas):
            return Fetched(gas, "fetched", sources.nist.fetch(gas))
    except SofError as error:  # NIST may well have it, so the poorer lines are no way out
        other = _from_hitran(gas, use, sources)
        return other if other.has_data else Fetched(gas, "failed", str(error))
    result = _from_hitran(gas, use, sources)
    if result.has_data or gas.hitran_id is None or not lines_will_do:
        return result
    lines = _lines(gas, own, use, sources)
    return Fetched(gas, lines.status, f"{lines.detail}. {_ONLY_LINES} {result.detail}", only_lines=True)


def _from_hitran(gas: Gas, use: Use, sources: Sources) -> Fetched:
    if sources.cross_sections is None:
        return Fetched(gas, "needs a key", "NIST has no cross-section, and HITRAN's need an API key.")
    try:
        names = sources.cross_sections.fetch(gas, use)
    except SofError as error:
        return Fetched(gas, "failed", str(error))
    if names:
        return Fetched(gas, "fetched", ", ".join(names))
    detail = f"Neither NIST nor HITRAN has a cross-section in air or N2 near {use.temperatures_k[0]:.0f} K."
    return Fetched(gas, "not offered", detail)


def _present(gas: Gas, holdings: list[Holding]) -> Fetched:
    return Fetched(gas, "present", ", ".join(dict.fromkeys(one.file.name for one in holdings)))
