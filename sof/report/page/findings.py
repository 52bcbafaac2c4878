"""The result in plain words, for the top of the report and for popups."""

from dataclasses import dataclass

from sof.flux.options import Source
from sof.report.content import ReportContent
from sof.report.ground.transects import TransectView
from sof.report.wording import (
    ShownRow,
    counted,
    fixed,
    grouped,
    is_known,
    listed,
    plus_minus,
    rows_of,
    significant,
)

_PERMIT_VERDICTS = {
    "above": "Above the limit of",
    "below": "Below the limit of",
    "undecided": "Undecided: the limit is",
}


@dataclass(frozen=True)
class Finding:
    """The survey's rows of the summary for one source, with what limits them."""

    source: str
    rows: list[ShownRow]
    cautions: list[str]

    @property
    def has_permit(self) -> bool:
        return any(row["verdict"] for row in self.rows)


def findings_of(content: ReportContent) -> list[Finding]:
    summary = content.survey.summary
    tracers = set(content.survey.tracer["tracer"])
    rows = [
        row | {"verdict": permit_verdict(row), "is_tracer": row["species"] in tracers}
        for row in rows_of(summary[summary["period"] == "survey"])
    ]
    return [Finding(source, own, _cautions(own)) for source, own in grouped(rows, "source").items()]


def _cautions(rows: list[ShownRow]) -> list[str]:
    doubtful = grouped([row for row in rows if not row["valid"] and row["count"] and row["reason"]], "reason")
    return [
        reason if len(own) == len(rows) else f"{reason} ({listed([row['species'] for row in own])})"
        for reason, own in doubtful.items()
    ]


def _rate_text(summary: ShownRow) -> str:
    """Return a mean rate with its unit. Below the detection limit there is no rate to give."""
    if not summary["count"] or not is_known(summary["mean_kg_h"]):
        return "no result"
    if not summary["detected"]:
        return f"not detected (limit {significant(summary['detection_limit_kg_h'])} kg/h)"
    return f"{plus_minus(summary['mean_kg_h'], summary['uncertainty_kg_h'])} kg/h"


def permit_verdict(row: ShownRow) -> str:
    if row["permit"] not in _PERMIT_VERDICTS:
        return ""
    return f"{_PERMIT_VERDICTS[row['permit']]} {row['permit_kg_h']:g} kg/h"


def opening(content: ReportContent, findings: list[Finding], transects: list[TransectView]) -> str:
    """Return the first sentences of the report."""
    accepted = sum(view.standing() == "accepted" for view in transects)
    if not transects:
        return "This drive gives no emission rate, because no crossing of a plume was found in it."
    if not accepted:
        return (
            "This drive gives no emission rate, because no crossing downwind of a source was accepted. "
            "The reasons are under Rejected data."
        )
    sentences = [
        _what_was_found(content, finding) for finding in findings if any(row["count"] for row in finding.rows)
    ]
    sentences += [
        f"The {share['species']} from {share['source']} alone was above its permit limit."
        for share in rows_of(content.survey.shares)
        if share["permit"] == "above"
    ]
    is_firm = not any(finding.cautions for finding in findings)
    basis = f"This rests on {counted(accepted, 'accepted crossing')} of the plume"
    return " ".join(
        [*sentences, basis + ("." if is_firm else ", which is not yet enough for a firm result.")]
    )


def _subject(content: ReportContent, source: str) -> str:
    if " + " in source and all(source != one.name for one in content.sources):
        return f"{listed(source.split(' + '))} together"
    return source or "The area upwind of the road"


def _what_was_found(content: ReportContent, finding: Finding) -> str:
    source = _subject(content, finding.source)
    measured = [row for row in finding.rows if row["count"] and not row["is_tracer"]]
    detected = sorted((row for row in measured if row["detected"]), key=lambda row: -row["mean_kg_h"])
    amounts = [f"{significant(row['mean_kg_h'])} kg of {row['species']}" for row in detected]
    if not measured:
        return "Only the tracer was measured."
    if not detected:
        gases = listed([row["species"] for row in measured], "or")
        text = f"{source} gave no emission of {gases} large enough to detect."
    else:
        text = f"{source} released about {listed(amounts)} per hour during the survey."
    above = [row["species"] for row in measured if row["permit"] == "above"]
    verb = (
        "rate of {} was above its permit limit"
        if len(above) == 1
        else "rates of {} were above their permit limits"
    )
    return text + (f" The {verb.format(listed(above))}." if above else "")


def source_facts(content: ReportContent, source: Source) -> list[tuple[str, str]]:
    """Return the lines of a source's popup: its place, and its rates where they are its own."""
    summary, shares = content.survey.summary, content.survey.shares
    facts = [("Position", f"{source.latitude:.5f}, {source.longitude:.5f}")]
    for row in rows_of(summary[(summary["period"] == "survey") & (summary["source"] == source.name)]):
        aside = " (indicative)" if row["count"] and not row["valid"] else ""
        facts.append((row["species"], _rate_text(row) + aside))
    facts += [(row["species"], row["statement"]) for row in rows_of(shares[shares["source"] == source.name])]
    return facts


def located_facts(row: ShownRow) -> list[tuple[str, str]]:
    nearest = (
        row["nearest_source"] and f"{row['nearest_source']}, {fixed(row['nearest_source_m'], 0, ' m')} away"
    )
    return [
        ("Position", f"{row['latitude']:.5f}, {row['longitude']:.5f}"),
        ("Within (95 %)", fixed(row["radius_m"], 0, " m")),
        ("Rate", f"{plus_minus(row['rate_kg_h'], row['uncertainty_kg_h'])} kg/h"),
        ("Nearest listed source", nearest),
    ]
