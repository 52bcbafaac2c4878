"""How many valid passes each area has, and how many it still needs."""

import contextlib
import json
from typing import Any, NamedTuple

from sof.campaign.settings import Campaign
from sof.errors import SofError
from sof.files import replacing

FILE_NAME = ".live-passes.json"
FORMAT_VERSION = 1
DAY_S = 86400.0


class Pass(NamedTuple):
    start_s: float
    end_s: float
    source: str


class PassTally:
    """The analysis sees only the last while, so the count is kept in a file. Losing that costs only the count."""

    def __init__(self, campaign: Campaign, *, is_new_store: bool) -> None:
        self._settings, self._path = campaign.settings, campaign.folder / FILE_NAME
        self._passes = [] if is_new_store else self._read()
        self._saved: list[Pass] | None = None

    def update(self, valid: list[Pass], since_s: float) -> None:
        """Replace the passes that end after `since_s`. An earlier one stays as it was first counted."""
        older = [one for one in self._passes if one.end_s <= since_s]
        self._passes = older + [
            one
            for one in valid
            if not any(old.start_s < (one.start_s + one.end_s) / 2 < old.end_s for old in older)
        ]
        if self._passes != self._saved:
            with contextlib.suppress(OSError, SofError):
                with replacing(self._path) as temporary:
                    saved = {"version": FORMAT_VERSION, "passes": self._passes}
                    temporary.write_text(json.dumps(saved), encoding="utf-8")
                self._saved = self._passes

    def needs(self, now_s: float, longitude: float) -> list[dict[str, Any]]:
        """Return a row for each source, and for any that were passed only together. Days are the sun's."""
        acceptance, ahead_s = self._settings.acceptance, longitude / 360 * DAY_S
        names = [*(one.name for one in self._settings.sources), *(one.source for one in self._passes)]
        rows = []
        for name in dict.fromkeys(names or [""]):
            days = [(one.end_s + ahead_s) // DAY_S for one in self._passes if one.source == name]
            today = days.count((now_s + ahead_s) // DAY_S)
            rows.append(
                {
                    "source": name,
                    "today": today,
                    "in_all": len(days),
                    "more_today": max(acceptance.min_transects_per_day - today, 0),
                    "more_in_all": max(acceptance.min_transects - len(days), 0),
                }
            )
        return rows

    def _read(self) -> list[Pass]:
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            saved = json.loads(self._path.read_text(encoding="utf-8"))
            if saved["version"] == FORMAT_VERSION:
                return [Pass(float(start), float(end), str(source)) for start, end, source in saved["passes"]]
        return []
