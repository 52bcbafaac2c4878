import os
import tomllib
import unicodedata
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from sof.campaign.review_file import ReviewFile, read_review, save_review
from sof.errors import SofError

SIGNED = {"by": "analyst", "reason": "a lorry's exhaust"}
EXCLUDE = {
    "action": "exclude",
    "start": "2026-06-01T10:00:00Z",
    "end": "2026-06-01T12:05:10.25+02:00",
} | SIGNED
# The first format, which every later release must open.
FORMAT_1 = """\
format = 1

[[decisions]]
id = 1
action = "exclude"
start = 2026-06-01T10:00:00Z
end = 2026-06-01T10:05:00Z
species = "SO2"
reason = "a lorry"
by = "analyst"
made = 2026-06-02T08:00:00Z

[[decisions]]
id = 2
action = "wind"
start = 2026-06-01T11:00:00Z
end = 2026-06-01T11:05:00Z
wind_speed_m_s = 4.5
reason = "the mast was down"
by = "analyst"
made = 2026-06-02T08:01:00Z

[[decisions]]
id = 3
action = "undo"
of = 1
reason = "it was a flare"
by = "checker"
made = 2026-06-02T09:00:00Z
"""


def add(folder, fields):
    while True:
        before = read_review(folder)
        after = before.with_entry(fields)
        if save_review(before, after):
            return after


def test_a_decision_is_plain_toml_with_who_when_and_why(tmp_path):
    add(tmp_path, EXCLUDE)
    text = (tmp_path / "review.toml").read_text(encoding="utf-8")
    stored = tomllib.loads(text)
    [entry] = stored["decisions"]
    assert stored["format"] == 1
    assert abs((datetime.now(UTC) - entry.pop("made")).total_seconds()) < 600
    assert entry == SIGNED | {
        "id": 1,
        "action": "exclude",
        "start": datetime(2026, 6, 1, 10, tzinfo=UTC),
        "end": datetime(2026, 6, 1, 10, 5, 10, 250_000, tzinfo=UTC),
    }
    assert "# Excluded the pass at 10:00:00-10:05:10 UTC on 2026-06-01, for all gases." in text


def test_undo_and_redo_are_added_and_keep_what_was_typed(tmp_path):
    typed = FORMAT_1 + "# checked against the plant's log\n"
    (tmp_path / "review.toml").write_text(typed, encoding="utf-8")
    assert [entry.id for entry in read_review(tmp_path).in_force] == [2]
    add(tmp_path, {"action": "redo", "of": 1} | SIGNED)
    review = read_review(tmp_path)
    assert [entry.id for entry in review.in_force] == [1, 2]
    assert review.raw.decode().startswith(typed)
    assert review.with_entry({"action": "redo", "of": 1} | SIGNED) is review


@given(st.text(min_size=1).filter(str.strip))
@example('"\n[[decisions]]\nid = 9\n\\ “quoted” \x7f\x00\u2028\ufeff 罐区')
def test_any_text_comes_back_as_text(tmp_path_factory, text):
    folder = tmp_path_factory.mktemp("text")
    outline = [[[1, 2], [1.5, 2], [1, 2.5]], [[-3, 4], [-3.5, 4], [-3, 4e-7]]]
    saved = add(folder, {"action": "outline", "source": text, "outline": outline, "by": text, "reason": text})
    [entry] = read_review(folder).entries
    assert entry == saved.entries[0]
    assert unicodedata.normalize("NFC", entry.reason) == unicodedata.normalize("NFC", text.strip())
    assert [list(map(list, ring)) for ring in entry.outline] == outline


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_that_notepad_saved_is_read_and_added_to(tmp_path, encoding):
    text = FORMAT_1.replace("a lorry", "un camion arrêté").replace("\n", "\r\n")
    (tmp_path / "review.toml").write_bytes(text.encode(encoding))
    add(tmp_path, EXCLUDE)
    entries = read_review(tmp_path).entries
    assert (len(entries), entries[0].reason) == (4, "un camion arrêté")


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ('"wind"', '"wnid"', "line 15: action"),
        ("wind_speed_m_s", "wind_sped_m_s", 'line 18: .*Did you mean "wind_speed_m_s"'),
        ("4.5", "4.5 m/s", "line 18: .*not valid TOML"),
        ("11:05:00Z", "11:05:00", "line 17: .*a zone"),
        ("11:05:00Z", "10:05:00Z", "line 13: .*end must be later"),
        ('"the mast was down"', '" "', "line 19: .*can't be empty"),
        ('by = "checker"\n', "", "line 23: by .*is missing"),
        ("id = 2", "id = 1", "line 13: id = 1 is used twice.*such as 4"),
        ("of = 1", "of = 7", "line 23: of = 7 is not the id"),
        ("format = 1", "format = 2", "a newer sof"),
        (FORMAT_1, "", "is empty"),
        (FORMAT_1, "format = 1\ndecisions = []", "one list"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, right, wrong, message):
    (tmp_path / "review.toml").write_text(FORMAT_1.replace(right, wrong), encoding="utf-8")
    with pytest.raises(SofError, match=f"review.toml.*{message}"):
        read_review(tmp_path)


def test_writers_at_once_lose_nothing(tmp_path):
    with ThreadPoolExecutor(4) as writers:
        list(writers.map(lambda number: add(tmp_path, EXCLUDE | {"reason": str(number)}), range(12)))
    entries = read_review(tmp_path).entries
    assert [entry.id for entry in entries] == list(range(1, 13))
    assert sorted(int(entry.reason) for entry in entries) == list(range(12))


def test_a_full_disk_leaves_the_file_as_it_was(tmp_path, monkeypatch):
    before = add(tmp_path, EXCLUDE)

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(SofError, match="No space left.*not saved"):
        add(tmp_path, EXCLUDE)
    assert (tmp_path / "review.toml").read_bytes() == before.raw


def test_a_decision_needs_a_reason(tmp_path):
    with pytest.raises(SofError, match="reason.*can't be empty"):
        ReviewFile(tmp_path / "review.toml").with_entry(EXCLUDE | {"reason": ""})
