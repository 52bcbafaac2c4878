"""What a reference file can hold."""

from dataclasses import dataclass

from sof.spectroscopy.cross_sections import MeasuredCrossSection
from sof.spectroscopy.lines import LineList


@dataclass(frozen=True)
class GasLabel:
    """What a file's content says about its gas. Two-column files say nothing.

    `title` is a name that stands alone in free text, with no formula or number to confirm it.
    """

    hitran_id: int | None = None
    cas: str = ""
    name: str = ""
    formula: str = ""
    title: str = ""

    @property
    def is_definite(self) -> bool:
        return self != GasLabel(title=self.title)


@dataclass(frozen=True, eq=False)
class Record:
    """One molecule's lines, or one measured range. `format` names the layout that it came in."""

    format: str
    label: GasLabel
    data: LineList | MeasuredCrossSection
