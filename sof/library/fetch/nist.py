"""What to ask HITRANonline and the NIST Chemistry WebBook, and what a good reply looks like."""

import html
import re
from dataclasses import dataclass
from functools import cached_property

from sof.errors import SofError
from sof.library.fetch.download import Reply, Service
from sof.library.gases import Gas
from sof.library.spans import Span
from sof.spectroscopy.partition import quiet_hapi

_RECORD_LENGTH = 160
_CATALOGUE_LINK = re.compile(
    r"ID=([\d-]+)&Type=IR-SPEC&Index=QUANT-IR(?:,|%2C)(\d+)[^<>]{0,99}>\s*(\d+\.?\d*)"
)
_JCAMP_LINK = re.compile(r"JCAMP=(C\d+)&Index=(\d+)&Type=IR")


def hitran_lines(service: Service, gas: Gas, range_cm1: Span) -> Reply:
    """Return the records of every isotopologue, asked for as HITRAN's own client HAPI does."""
    numbers = [entry[0] for (molecule, _), entry in quiet_hapi().ISO.items() if molecule == gas.hitran_id]
    low, high = range_cm1
    reply = service.get(f"/lbl/api?iso_ids_list={','.join(map(str, numbers))}&numin={low:g}&numax={high:g}")
    if not reply.body.strip():
        raise SofError(f"{service.name} sent no lines for {low:g}-{high:g} cm-1. Try again later.")
    if len(reply.body.rstrip(b"\r\n").rpartition(b"\n")[2]) < _RECORD_LENGTH:
        raise SofError(f"The reply of {service.name} is cut off, or is no line list. Try again later.")
    return reply


@dataclass
class NistCatalogue:
    """The quantitative infrared database. Its index page links every gas at every resolution."""

    service: Service

    def has(self, gas: Gas) -> bool:
        return gas.cas in self._sharpest

    def spectrum(self, gas: Gas) -> Reply:
        page = self._page(
            f"/cgi/cbook.cgi?ID={gas.cas}&Type=IR-SPEC&Index=QUANT-IR,{self._sharpest[gas.cas]}"
        )
        link = _JCAMP_LINK.search(page)
        if link is None:
            raise SofError(f"The page of {self.service.name} has no link to the spectrum. {_BY_HAND}")
        return self.service.get(f"/cgi/cbook.cgi?JCAMP={link[1]}&Index={link[2]}&Type=IR")

    @cached_property
    def _sharpest(self) -> dict[str, str]:
        """Each CAS number's finest entry. Of equals the first is kept: the one with no apodization."""
        links = _CATALOGUE_LINK.findall(self._page("/chemistry/quant-ir/"))
        if not links:
            raise SofError(f"The index of {self.service.name} lists no spectra. {_BY_HAND}")
        sharpest: dict[str, str] = {}
        for cas, index, _ in sorted(links, key=lambda link: float(link[2])):
            sharpest.setdefault(cas, index)
        return sharpest

    def _page(self, path: str) -> str:
        return html.unescape(self.service.get(path).body.decode("utf-8", errors="replace"))


_BY_HAND = "The site may have changed: download the JCAMP-DX file and use `sof library add`."
