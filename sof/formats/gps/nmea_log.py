"""A saved NMEA log as dated fixes."""

import operator
import re

import numpy as np

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.formats.gps.options import GpsOptions
from sof.formats.gps.track import FIELDS, WEEK_ROLLOVER_S, rollover_shift_s
from sof.formats.logger_prefix import prefix_at
from sof.formats.nmea.fixes import FIX_KINDS, LONGEST_CARRY_S, Fix, FixAssembler, clock_step_s
from sof.formats.nmea.sentences import log_sentences
from sof.formats.reading import Notes
from sof.formats.time.stamps import DAY_S, day_seconds, parse_stamps
from sof.formats.time.zones import offset_seconds

_YEAR_2000_S = 946684800.0
_SAME_SURVEY_S = 366 * DAY_S


def holds_fixes(raw: bytes) -> bool:
    return (
        re.search(rb"\$[A-Z]{2}(?:RMC|GGA|GLL|GNS|ZDA|VTG|GS[AV]|HD[TGM]|XDR),|\$P[A-Z]{3,6},", raw)
        is not None
    )


def read_nmea_log(raw: bytes, name: str, options: GpsOptions, notes: Notes) -> FloatArray:
    """Return a row of POSIX time and `FIELDS` for each valid epoch, in the log's order."""
    return dated_epochs(raw, name, options, notes)[1]


def dated_epochs(raw: bytes, name: str, options: GpsOptions, notes: Notes) -> tuple[list[int], FloatArray]:
    """Return where in the log each valid epoch begins, and its row of POSIX time and `FIELDS`."""
    positions, fixes = _valid_epochs(raw, notes)
    rows = np.array(list(map(operator.attrgetter("time_of_day_s", *FIELDS), fixes)))
    if not fixes:
        return positions, rows
    notes.read_as["time zone"] = "UTC, by the format"
    if options.time_zone and offset_seconds(options.time_zone) != 0:
        notes.not_used(name, options, ["time_zone"])
    if options.clock_offset_s:
        notes.read_as["clock offset"] = f"{options.clock_offset_s:+g} s added"
    logged_s = _logger_time_s(raw, positions[0])
    if all(fix.time_s is None for fix in fixes):
        fixes[0].time_s = _first_time_s(fixes[0], logged_s, name, options, notes)
    _date_the_rest(fixes)
    time_s = np.array([fix.time_s for fix in fixes], dtype=float)
    known_s = day_seconds(options.date) if options.date else logged_s
    rows[:, 0] = _past_rollovers(time_s, known_s, name, notes) + options.clock_offset_s
    return positions, rows


def _valid_epochs(raw: bytes, notes: Notes) -> tuple[list[int], list[Fix]]:
    assembler = FixAssembler()
    epochs: list[tuple[int, Fix]] = []
    damaged = begun = 0
    for position, sentence in log_sentences(raw, FIX_KINDS):
        if sentence is None:
            damaged += 1
        elif finished := assembler.add(sentence):
            epochs.append((begun, finished))
            begun = position
        elif not (epochs or begun):
            begun = position
    if last := assembler.current():
        epochs.append((begun, last))
    valid = [(position, fix) for position, fix in epochs if fix.valid]
    notes.read_as |= {
        "format": "NMEA 0183",
        "left out": f"{len(epochs) - len(valid)} epochs without a fix, {damaged} damaged sentences",
    }
    return [position for position, _ in valid], [fix for _, fix in valid]


def _logger_time_s(raw: bytes, position: int) -> float | None:
    """Return the logger's time on a line, if it has a date and says its zone."""
    stamps = parse_stamps([prefix_at(raw, position)[0]])
    time_s = float(stamps.day_first_s[0] - stamps.offset_s[0])
    return (
        time_s if stamps.dated and stamps.day_first_s[0] == stamps.month_first_s[0] and time_s > 0 else None
    )


def _first_time_s(fix: Fix, logged_s: float | None, name: str, options: GpsOptions, notes: Notes) -> float:
    if options.date:
        notes.read_as["date"] = "as set"
        return day_seconds(options.date) + fix.time_of_day_s
    if logged_s is None:
        raise SofError(
            f"{name} has times of day but no date: it holds no valid RMC or ZDA sentence. "
            f"Give the UTC date of its first fix. {options.cure('date', 'YYYY-MM-DD')}"
        )
    notes.read_as["date"] = "from the logger's time stamps"
    return logged_s + clock_step_s(logged_s % DAY_S, fix.time_of_day_s)


def _date_the_rest(fixes: list[Fix]) -> None:
    """Date fixes from the next dated one that follows without a break, or else from the one before."""
    first_dated = next(index for index, fix in enumerate(fixes) if fix.time_s is not None)
    for index in range(len(fixes) - 2, -1, -1):
        fix, following = fixes[index], fixes[index + 1]
        if fix.time_s is None and following.time_s is not None:
            step_s = clock_step_s(fix.time_of_day_s, following.time_of_day_s)
            if abs(step_s) <= LONGEST_CARRY_S:
                fix.time_s = following.time_s - step_s
            elif index < first_dated:
                fix.time_s = following.time_s - step_s % DAY_S
    for previous, fix in zip(fixes, fixes[1:], strict=False):
        if fix.time_s is None and previous.time_s is not None:
            step_s = clock_step_s(previous.time_of_day_s, fix.time_of_day_s)
            fix.time_s = previous.time_s + (step_s if abs(step_s) <= LONGEST_CARRY_S else step_s % DAY_S)


def _past_rollovers(time_s: FloatArray, known_s: float | None, name: str, notes: Notes) -> FloatArray:
    moved_s = np.where(time_s < _YEAR_2000_S, time_s + WEEK_ROLLOVER_S, time_s)
    moved_s += rollover_shift_s(moved_s, float(moved_s.max()), _SAME_SURVEY_S)
    if known_s is not None:
        moved_s += rollover_shift_s(moved_s, known_s, _SAME_SURVEY_S)
    if count := int((moved_s != time_s).sum()):
        notes.warn(f"{name}: the dates of {count} fixes were moved by the GPS week rollover of 1024 weeks.")
    return moved_s
