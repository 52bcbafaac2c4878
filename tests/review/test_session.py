import json
from html import unescape

import pandas as pd
import pytest

from sof.campaign.review_file import read_review
from sof.errors import SofError
from sof.processing.process import process_campaign
from sof.review.session import ReviewSession
from sof.review.view import DriveView
from tests.released.unpack import released_campaign
from tests.review.conftest import CLOUDED, OUTLIER

SQUARE = [[[51.999, 4.999], [52.001, 4.999], [52.001, 5.001], [51.999, 5.001]]]


def decide(session, action, **fields):
    return session.decide({"action": action, **fields}, "analyst", f"a reason to {action}")


def mean_kg_h(reviewed, species="ethene"):
    summary = reviewed.survey.summary
    return summary.query("period == 'survey' and source == 'Plant' and species == @species")[
        "mean_kg_h"
    ].item()


def report_of(road):
    return unescape((process_campaign(road.folder).out / "report.html").read_text(encoding="utf-8"))


def test_the_outlier_and_the_rejected_pass_need_a_look_until_they_are_judged(road):
    def needing_a_look(snapshot):
        view = DriveView(snapshot).survey(snapshot)
        scores = {one["name"]: one["gases"]["ethene"]["attention"] for one in view["passes"]}
        return sorted(
            (name for name in scores if scores[name] >= view["look_above"]), key=scores.get, reverse=True
        )

    session = ReviewSession(road.folder)
    assert needing_a_look(session.current()) == [f"T{OUTLIER + 1}", f"T{CLOUDED + 1}"]
    assert len(needing_a_look(decide(session, "exclude", **road.span(OUTLIER), species="SO2"))) == 2
    assert needing_a_look(decide(session, "confirm", **road.span(OUTLIER))) == [f"T{CLOUDED + 1}"]


def test_a_preview_and_a_refused_decision_save_nothing(road):
    session = ReviewSession(road.folder)
    tried = session.preview({"action": "exclude", **road.span(OUTLIER)})
    assert mean_kg_h(tried.reviewed) == pytest.approx(100, abs=1)
    assert mean_kg_h(session.current().reviewed) == pytest.approx(700 / 6, abs=1)
    crossed = [[SQUARE[0][corner] for corner in (0, 2, 1, 3)]]
    for action, fields, message in [
        ("exclude", road.span(20), "no such pass"),
        ("outline", {"source": "Plant", "outline": crossed}, "crosses itself"),
        ("outline", {"source": "Plant", "outline": SQUARE, "part_of": "Plant"}, "part of itself"),
        ("clean_air", road.span(1), "no spectra"),
        ("undo", {"of": 3}, "no decision 3"),
    ]:
        with pytest.raises(SofError, match=message):
            decide(session, action, **fields)
    assert not (road.folder / "review.toml").exists()


def test_a_decision_outlasts_renumbering_and_more_days(road):
    session = ReviewSession(road.folder)
    decide(session, "exclude", **road.span(OUTLIER))
    assert not session.is_outdated()
    road.write_days(-1, 0, 1)
    assert session.is_outdated()
    with pytest.raises(SofError, match="files have changed"):
        session.write()
    session.reload()
    transects = session.current().reviewed.survey.transects
    [excluded] = transects[transects["origin"] == "excluded"].itertuples()
    assert (excluded.transect, excluded.start) == (f"T{OUTLIER + 10}", road.time(OUTLIER, 0))


def test_a_decision_that_no_longer_fits_is_reported_and_kept(road, sof):
    session = ReviewSession(road.folder)
    decide(session, "exclude", **road.span(OUTLIER))
    decide(session, "outline", source="Plant", outline=SQUARE)
    road.write_days(1)
    settings = road.folder / "campaign.toml"
    settings.write_text(settings.read_text(encoding="utf-8").replace("Plant", "Works"), encoding="utf-8")
    outcome = sof("process", road.folder)
    report = unescape((road.folder / "results" / "report.html").read_text(encoding="utf-8"))
    for problem in ("There is no such pass now.", 'The campaign has no source named "Plant".'):
        assert problem in outcome.err
        assert f"Not applied: {problem}" in report
    assert "2 decisions no longer fit" in report
    assert len(read_review(road.folder).in_force) == 2


def test_two_programs_on_one_campaign_keep_each_other_s_decisions(road):
    first, second = ReviewSession(road.folder), ReviewSession(road.folder)
    decide(first, "exclude", **road.span(OUTLIER))
    decide(second, "exclude", **road.span(2))
    assert mean_kg_h(first.current().reviewed) == pytest.approx((100 + 98 + 101 + 99) / 4, abs=1)
    for session in (first, second):
        decide(session, "undo", of=1)
    assert [entry.action for entry in read_review(road.folder).entries] == ["exclude", "exclude", "undo"]


def test_the_report_gives_every_decision_and_each_result_with_none(road):
    untouched = process_campaign(road.folder)
    assert "No decision was made by hand" in (untouched.out / "report.html").read_text(encoding="utf-8")
    span = road.span(OUTLIER)
    road.add_settings(
        f'[[transects]]\naction = "exclude"\nreason = "a tank was opened"\nstart = {span["start"]}\nend = {span["end"]}'
    )
    session = ReviewSession(road.folder)
    decide(session, "wind", **road.span(1), wind_speed_m_s=8)
    decide(session, "undo", of=1)
    snapshot = session.decide({"action": "exclude", **road.span(2)}, "checker", "<b>exhaust</b>")
    pd.testing.assert_frame_equal(snapshot.unreviewed.survey.fluxes, untouched.fluxes)

    page = (process_campaign(road.folder).out / "report.html").read_text(encoding="utf-8")
    assert "<b>exhaust" not in page
    section = unescape(page[page.index("<h3>Every decision") :])
    for said in (
        "a tank was opened",
        "<b>exhaust</b>",
        "checker",
        "Undone by analyst",
        "Set the wind of the pass",
    ):
        assert said in section
    row = section[section.index("<td>ethene</td>") :].partition("</tr>")[0]
    assert row.index(f">{mean_kg_h(snapshot.reviewed):.0f} ±") < row.index(
        f">{mean_kg_h(snapshot.unreviewed):.0f} ±"
    )


def test_verify_notices_a_review_that_appears_changes_or_goes(road, sof):
    def changes():
        return [
            (one["change"], one["path"][-11:])
            for one in json.loads(sof("verify", out, "--json").out)["changes"]
        ]

    session = ReviewSession(road.folder)
    out = session.write()
    assert changes() == []
    decide(session, "exclude", **road.span(OUTLIER))
    assert changes() == [("added", "review.toml")]
    session.write()
    assert changes() == []
    decide(session, "undo", of=1)
    assert changes() == [("changed", "review.toml")]
    (road.folder / "review.toml").unlink()
    assert changes() == [("missing", "review.toml")]


@pytest.mark.parametrize("command", ["review", "process"])
def test_a_damaged_file_stops_both_commands(road, sof, command):
    (road.folder / "review.toml").write_text("format = 1\n[[decisions]]\nid = one\n", encoding="utf-8")
    outcome = sof(command, road.folder)
    assert outcome.code == 2
    assert "review.toml, line 3" in outcome.err


def test_the_crew_s_marks_are_decisions_too_and_the_store_is_left_alone(tmp_path):
    folder = released_campaign(tmp_path / "recorded")
    recorded = (folder / "run.sqlite").read_bytes()
    session = ReviewSession(folder)
    snapshot = session.current()
    [mark] = snapshot.reviewed.decisions
    assert (mark.by, mark.action, mark.is_applied) == ("the crew", "add", True)
    assert snapshot.reviewed.survey.transects["origin"].tolist() == ["added"]
    assert "added" not in snapshot.unreviewed.survey.transects["origin"].tolist()
    view = DriveView(snapshot)
    assert any("Flare lit" in note for note in view.survey(snapshot)["notes"])
    middle_s = view.drive()["time_s"][20]
    assert view.fit(middle_s, middle_s)["windows"]

    excluded = decide(session, "exclude", start=mark.start, end=mark.end)
    assert not excluded.reviewed.survey.fluxes["valid"].any()
    session.write()
    assert not session.is_outdated()
    assert (folder / "run.sqlite").read_bytes() == recorded
