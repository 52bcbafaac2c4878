"""Fetching the reference data of a list of gases into the user's library, once."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

from sof.errors import SofError
from sof.formats.references import parse_reference
from sof.library import spans
from sof.library.fetch.download import Service
from sof.library.fetch.services import NistCatalogue, hitran_lines
from sof.library.gases import Gas
from sof.library.identify import identify
from sof.library.library import Library, open_library, user_library_folder
from sof.library.origins import Origin, store_with_origin
from sof.library.selection import prefers_measured

USUAL_RANGE_CM1 = (600.0, 4500.0)

Status = Literal["fetched", "present", "not offered", "failed"]


@dataclass(frozen=True)
class Fetched:
    gas: Gas
    status: Status
    detail: str


def fetch_gases(
    gases: Sequence[Gas], range_cm1: spans.Span, hitran: Service, nist: Service
) -> Iterator[Fetched]:
    """Yield what became of each gas. One that fails costs no other, and leaves no file."""
    library, catalogue = open_library(None), NistCatalogue(nist)
    for gas in gases:
        try:
            yield _fetch(gas, range_cm1, library, hitran, catalogue)
        except SofError as error:
            yield Fetched(gas, "failed", str(error))


def _fetch(
    gas: Gas, range_cm1: spans.Span, library: Library, hitran: Service, nist: NistCatalogue
) -> Fetched:
    stem = re.sub(r"\W+", "-", gas.key)
    lines_name = f"hitran/{stem}_{range_cm1[0]:g}-{range_cm1[1]:g}.par"
    own = [holding for holding in library.holdings if holding.gas == gas]
    if prefers_measured(gas):
        enough = [one for one in own if one.file.kind == "cross-section" or one.file.name == lines_name]
    else:
        lines = [one for one in own if one.file.kind == "lines"]
        is_covered = not spans.gaps(spans.union(span for one in lines for span in one.spans), *range_cm1)
        enough = [one for one in lines if is_covered or one.file.name == lines_name]
    if enough:
        return Fetched(gas, "present", ", ".join(dict.fromkeys(one.file.name for one in enough)))
    if prefers_measured(gas) and nist.has(gas):
        return _keep(gas, f"nist/{stem}.jdx", nist.spectrum(gas).body, nist.service, None)
    if gas.hitran_id is None:
        return Fetched(
            gas,
            "not offered",
            "It is not in NIST's quantitative database. Download a cross-section from hitran.org/xsc, "
            "or take PNNL's, and import it with `sof library add FILE`.",
        )
    reply = hitran_lines(hitran, gas, range_cm1)
    return _keep(gas, lines_name, reply.body, hitran, range_cm1 if reply.is_framed else None)


def _keep(gas: Gas, name: str, raw: bytes, service: Service, range_cm1: spans.Span | None) -> Fetched:
    path = user_library_folder() / name
    reply_name = f"The reply of {service.name}"
    sent = {identify(record.label, path, reply_name) for record in parse_reference(raw, reply_name)}
    if sent != {gas}:
        raise SofError(f"{reply_name} holds {', '.join(sorted(one.key for one in sent))}. Check its address.")
    origin = f"fetched from {service.url} on {date.today()}"
    store_with_origin(
        path, raw, Origin(sha256=hashlib.sha256(raw).hexdigest(), origin=origin, range_cm1=range_cm1)
    )
    is_second_best = prefers_measured(gas) and path.suffix == ".par"
    caution = ". These lines lack much of its absorption: add a measured cross-section." * is_second_best
    return Fetched(gas, "fetched", name + caution)
