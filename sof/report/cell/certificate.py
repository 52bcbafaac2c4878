"""The printable certificate of a gas mixture."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from sof.cell.certification import COVERAGE_FACTOR, CertifiedValue, CorrectionFactor, Standard
from sof.files import replacing
from sof.report.templating import render


@dataclass(frozen=True, eq=False)
class Certificate:
    """`repeats` are the mixture's rows of cell.csv."""

    mixture: str
    gas: str
    value: CertifiedValue
    factor: CorrectionFactor
    standards: Sequence[Standard]
    repeats: Sequence[Mapping[str, Any]]
    instrument: str
    factor_source: str
    issued: datetime
    caution: str


def write_certificate(certificate: Certificate, path: Path) -> None:
    notes = list(dict.fromkeys(filter(None, (repeat["notes"] for repeat in certificate.repeats))))
    if not any(certificate.caution in note for note in ["", *notes]):
        notes.append(certificate.caution)
    with replacing(path) as temporary, temporary.open("wb") as page:
        render("certificate.html", page, **vars(certificate), notes=notes, coverage_factor=COVERAGE_FACTOR)
