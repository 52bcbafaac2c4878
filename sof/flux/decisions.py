"""What an analyst or the crew can decide about a survey. A decision names its pass by time, never by number."""

from datetime import UTC, datetime
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AwareDatetime, Field, model_validator

from sof.options import Options

BASELINES = {
    "linear": "the usual one, fitted to the clean air",
    "own": "a straight line through this pass's clean air alone",
    "constant": "one level, the mean of this pass's clean air",
    "none": "none",
}
Corner = tuple[Annotated[float, Field(ge=-90, le=90)], Annotated[float, Field(ge=-360, le=360)]]
Action = Literal[
    "ends", "plume", "split", "join", "add", "exclude", "accept", "confirm", "exclude_spectra", "baseline",
    "upwind", "source", "wind", "clean_air", "outline",
]  # fmt: skip


class Decision(Options):
    """`start` and `end` pick the pass that they mostly overlap, or for some actions are the stretch itself.

    Decisions apply in order, each to what the earlier ones left. Two act before the fluxes are analysed:
    `clean_air` on the retrieval, and `outline`, whose rings are latitudes and longitudes, on the sources.
    `confirm` changes no number, and only records that a pass was looked at.
    """

    action: Action
    start: AwareDatetime | None = None
    end: AwareDatetime | None = None
    species: str | None = None
    new_start: AwareDatetime | None = None
    new_end: AwareDatetime | None = None
    plume_start: AwareDatetime | None = None
    plume_end: AwareDatetime | None = None
    at: AwareDatetime | None = None
    baseline: Literal["linear", "own", "constant", "none"] | None = None
    upwind_start: AwareDatetime | None = None
    upwind_end: AwareDatetime | None = None
    source: str | None = Field(default=None, min_length=1)
    part_of: str | None = None
    outline: tuple[Annotated[tuple[Corner, ...], Field(min_length=3)], ...] | None = Field(None, min_length=1)
    wind_source: str | None = None
    wind_speed_m_s: float | None = Field(default=None, gt=0, le=60)
    wind_from_deg: float | None = Field(default=None, ge=0, le=360)
    reason: str = ""

    # What each action needs, and after the bar what else it may have.
    _FIELDS: ClassVar[dict[str, str]] = {
        "ends": "start end new_start new_end |",
        "plume": "start end plume_start plume_end |",
        "split": "start end at |",
        "exclude": "start end | species",
        "accept": "start end | species",
        "confirm": "start end | species",
        "exclude_spectra": "start end | species",
        "baseline": "start end baseline |",
        "upwind": "start end | upwind_start upwind_end",
        "source": "start end source |",
        "wind": "start end | wind_source wind_speed_m_s wind_from_deg",
        "outline": "source outline | part_of",
    }

    @model_validator(mode="after")
    def _complete(self) -> Self:
        needed, optional = (part.split() for part in self._FIELDS.get(self.action, "start end |").split("|"))
        given = [name for name in Decision.model_fields if getattr(self, name) is not None]
        if lacking := [name for name in needed if name not in given]:
            raise ValueError(f'action = "{self.action}" needs {" and ".join(lacking)}')
        if unused := [name for name in given if name not in (*needed, *optional, "action", "reason")]:
            raise ValueError(f'action = "{self.action}" takes no {" or ".join(unused)}')
        for prefix in ("", "new_", "plume_", "upwind_"):
            first, last = getattr(self, f"{prefix}start"), getattr(self, f"{prefix}end")
            if (first is None) != (last is None):
                raise ValueError(f"give both {prefix}start and {prefix}end, or neither")
            if first and (last < first or (last == first and self.action != "exclude_spectra")):
                raise ValueError(f"{prefix}end must be later than {prefix}start")
        typed = self.wind_speed_m_s is not None or self.wind_from_deg is not None
        if self.action == "wind" and typed == (self.wind_source is not None):
            raise ValueError("give either wind_source, or wind_speed_m_s and wind_from_deg")
        return self

    def words(self) -> str:
        """Return what was decided, as a sentence with times in UTC."""
        if self.action == "outline":
            corners = sum(map(len, self.outline or ()))
            within = f", as a part of {self.part_of}" if self.part_of else ""
            return f"Drew the outline of {self.source}, with {corners} corners{within}."
        assert self.start
        when = f"{_span(self.start, self.end)} UTC on {self.start.astimezone(UTC):%Y-%m-%d}"
        this, gases = f"the pass at {when}", self.species or "all gases"
        spectra = "spectrum" if self.start == self.end else "spectra"
        typed = [f"{self.wind_speed_m_s:g} m/s"] if self.wind_speed_m_s else []
        typed += [] if self.wind_from_deg is None else [f"from {self.wind_from_deg:g} degrees"]
        inflow = (
            f"the pass at {_span(self.upwind_start, self.upwind_end)}" if self.upwind_start else "nothing"
        )
        return {
            "ends": f"Moved the ends of {this} to {_span(self.new_start, self.new_end)}.",
            "plume": f"Set the plume of {this} to {_span(self.plume_start, self.plume_end)}.",
            "split": f"Split {this}, at {_span(self.at, self.at)}.",
            "join": f"Joined the passes at {when}.",
            "add": f"Added a pass at {when}.",
            "exclude": f"Excluded {this}, for {gases}.",
            "accept": f"Accepted {this}, for {gases}.",
            "confirm": f"Confirmed {this}, for {gases}.",
            "exclude_spectra": f"Excluded the {spectra} at {when}, for {gases}.",
            "baseline": f"Set the baseline of {this} to {BASELINES.get(self.baseline or '')}.",
            "upwind": f"Set the inflow of {this} to {inflow}.",
            "source": f"Counted {this} for {self.source}.",
            "wind": f"Set the wind of {this} to {' '.join(typed) or f'that of {self.wind_source}'}.",
            "clean_air": f"Took the air at {when} as clean, for the reference spectrum.",
        }[self.action]  # fmt: skip


def _span(start: datetime | None, end: datetime | None) -> str:
    return "-".join(dict.fromkeys(f"{time.astimezone(UTC):%H:%M:%S}" for time in (start, end) if time))
