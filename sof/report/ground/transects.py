"""Each transect with all that the map, the report and the exports say about it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property

from sof.report.content import ReportContent
from sof.report.results import SurveyResults
from sof.report.wording import ShownRow, flux_text, grouped, period, rows_of, wind_text


@dataclass(frozen=True)
class TransectView:
    """`row` is from the survey's transects, and `fluxes` from its fluxes, by species."""

    row: ShownRow
    fluxes: dict[str, ShownRow]
    is_rejected: bool
    zone: tzinfo
    source_label: str

    @property
    def name(self) -> str:
        return str(self.row["transect"])

    @property
    def subject(self) -> str:
        place = {"downwind": "Downwind of", "upwind": "Upwind of", "loop": "Around"}.get(self.row["role"])
        return f"{place} {self.source_label or 'an unlisted source'}" if place else ""

    @property
    def sees_parts(self) -> bool:
        """Whether it took in only a share of some source."""
        return "%" in self.row["sees"]

    def standing(self, species: str | None = None) -> str:
        """Return accepted, upwind or rejected, for the whole transect or for one of its fluxes."""
        if self.is_rejected:
            return "rejected"
        if self.row["role"] == "upwind":
            return "upwind"
        fluxes = self.fluxes.values() if species is None else [self.fluxes[species]]
        return "accepted" if any(flux["valid"] for flux in fluxes) else "rejected"

    @cached_property
    def flux_texts(self) -> dict[str, str]:
        return {species: flux_text(flux) for species, flux in self.fluxes.items()}

    def facts(self, gases: Sequence[str]) -> list[tuple[str, str]]:
        """Return the lines of a popup. A flux that does not count is never shown without saying so."""
        facts = list(self._circumstances)
        for species in gases:
            aside = "" if self.standing(species) == "accepted" else f" ({self.standing(species)})"
            facts.append((species, self.flux_texts[species] + aside))
        return facts

    @cached_property
    def _circumstances(self) -> list[tuple[str, str]]:
        row = self.row
        facts = [
            ("Time", period(row["start"], row["end"], self.zone)),
            ("Source", row["source"]),
            ("Saw", row["sees"]),
            ("Status", ": ".join(filter(None, [self.standing(), row["reason"] if self.is_rejected else ""]))),
            ("Wind", wind_text(row["wind_speed_m_s"], row["wind_from_deg"])),
        ]
        return [(name, text) for name, text in facts if text]


def transect_views(content: ReportContent, results: SurveyResults) -> list[TransectView]:
    survey = content.survey
    fluxes = grouped(rows_of(survey.fluxes), "transect")
    wholly_rejected = set(survey.rejected["transect"][survey.rejected["species"] == ""])
    return [
        TransectView(
            row,
            {flux["species"]: flux for flux in fluxes[row["transect"]]},
            row["transect"] in wholly_rejected or not (row["valid"] or row["role"] == "upwind"),
            content.options.zone,
            row["source"] and results.label(row["source"]),
        )
        for row in rows_of(survey.transects)
    ]
