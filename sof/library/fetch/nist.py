"""The NIST Chemistry WebBook's quantitative infrared spectra."""

import html
import re
from dataclasses import dataclass, field

from sof.errors import SofError
from sof.formats.limits import read_limited
from sof.library.fetch.download import BadReply, Reply, Service
from sof.library.fetch.keeping import check_cross_section, file_stem, keep
from sof.library.gases import Gas

_LARGEST_PAGE_BYTES = 2**24
_CATALOGUE_LINK = re.compile(
    r"ID=([\d-]+)&Type=IR-SPEC&Index=QUANT-IR(?:,|%2C)(\d+)[^<>]{0,99}>\s*(\d+\.?\d*)"
)
_JCAMP_LINK = re.compile(r"JCAMP=(C\d+)&Index=(\d+)&Type=IR")


@dataclass
class Nist:
    """Its index page links every gas at every resolution, and is asked for once."""

    service: Service
    _sharpest: dict[str, str] = field(default_factory=dict, init=False)
    _index_fault: str = field(default="", init=False)

    def has(self, gas: Gas) -> bool:
        if not (self._sharpest or self._index_fault):
            try:
                self._read_index()
            except SofError as error:
                self._index_fault = str(error)
        if self._index_fault:
            raise SofError(self._index_fault)
        return gas.cas in self._sharpest

    def fetch(self, gas: Gas) -> str:
        """Store the spectrum of a gas that it `has`, and return its name in the library."""
        page = f"/cgi/cbook.cgi?ID={gas.cas}&Type=IR-SPEC&Index=QUANT-IR,{self._sharpest[gas.cas]}"
        link = _JCAMP_LINK.search(self.service.get(page, self._text))
        if link is None:
            raise SofError(
                f"The page of {self.service.name} has no link to the spectrum. It may have changed."
            )
        name = f"nist/{file_stem(gas)}.jdx"

        def accept(reply: Reply) -> None:
            check_cross_section(reply, gas, self.service)
            keep(reply.path, name, self.service)

        self.service.get(f"/cgi/cbook.cgi?JCAMP={link[1]}&Index={link[2]}&Type=IR", accept)
        return name

    def _read_index(self) -> None:
        """Keep each CAS number's finest entry. Of equals the first is the one with no apodization."""
        links = _CATALOGUE_LINK.findall(self.service.get("/chemistry/quant-ir/", self._text))
        if not links:
            raise SofError(f"The index of {self.service.name} lists no spectra. It may have changed.")
        for cas, index, _ in sorted(links, key=lambda link: float(link[2])):
            self._sharpest.setdefault(cas, index)

    def _text(self, reply: Reply) -> str:
        page = read_limited(reply.path, _LARGEST_PAGE_BYTES).decode("utf-8", errors="replace")
        if not reply.is_framed and "<html" in page.casefold() and "</html>" not in page.casefold():
            raise BadReply(f"The page of {self.service.name} is cut off.")
        return html.unescape(page)
