"""What the recorder adds to the run store. The fields are the table's columns, after `session`."""

from enum import StrEnum
from typing import NamedTuple


class EventKind(StrEnum):
    NOTE = "note"
    TRANSECT_START = "transect start"
    TRANSECT_END = "transect end"
    NEW_REFERENCE = "new reference"
    PARK = "park"
    TRACK = "track"
    ALARM = "alarm"
    ALARM_OVER = "alarm over"
    STOP = "stop"
    WIND = "wind"  # typed in, as "4.5 m/s from 320 degrees at 10 m"
    UNDO = "undo"  # takes back the last of MARKS that still stands
    SPILL = "spill"  # spectra went to the mirror alone
    LOSS = "loss"  # what was missing from the store that this one was salvaged from


MARKS = (
    EventKind.NOTE,
    EventKind.TRANSECT_START,
    EventKind.TRANSECT_END,
    EventKind.NEW_REFERENCE,
    EventKind.WIND,
)


class SessionRow(NamedTuple):
    """The two clocks at its start tell a session apart in every store that holds some of it."""

    steady_s: float
    laptop_s: float
    software: str
    settings: str
    simulated: bool


class ScanRow(NamedTuple):
    """A spectrometer's file as it was delivered. The times are those of the scan's start."""

    steady_s: float
    time_s: float | None
    duration_s: float
    name: str
    raw: bytes
    problem: str = ""


class ClockRow(NamedTuple):
    steady_s: float
    time_s: float
    laptop_s: float


class LineRow(NamedTuple):
    steady_s: float
    time_s: float | None
    device: str
    raw: bytes


class FixRow(NamedTuple):
    steady_s: float
    time_s: float
    latitude: float
    longitude: float
    altitude_m: float | None
    speed_m_s: float | None
    course_deg: float | None


class WindRow(NamedTuple):
    """The wind over the ground, with the vehicle's own motion removed."""

    steady_s: float
    time_s: float
    speed_m_s: float
    from_deg: float | None
    height_m: float | None


class EventRow(NamedTuple):
    steady_s: float
    time_s: float | None
    kind: EventKind
    text: str


SmallRow = ClockRow | LineRow | FixRow | WindRow | EventRow
TABLE_OF_ROW = {ClockRow: "clock", LineRow: "lines", FixRow: "fixes", WindRow: "winds", EventRow: "events"}
