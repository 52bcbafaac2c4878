"""Which troubles have lasted long enough to disturb the crew."""

from collections.abc import Mapping
from dataclasses import dataclass

from sof.vehicle.health import Health

# A lamp post's shadow or one lost fix is no alarm, and a tracker needs a while to find the sun.
HOLD_S = 2.0
START_HOLD_S = 20.0

TITLES = {
    "store": "Not saving",
    "disk": "Low disk",
    "mirror": "No second copy",
    "sun": "Sun lost",
    "gps": "GPS lost",
    "camtracker": "CamTracker trouble",
}
_AT_ONCE = ("store", "disk")


@dataclass(frozen=True)
class Alarm:
    name: str
    title: str
    detail: str


class Alarms:
    def __init__(self) -> None:
        self.active: dict[str, Alarm] = {}
        self._bad_since_s: dict[str, float] = {}
        self._has_worked: set[str] = set()

    def update(self, health: Mapping[str, Health], now_s: float) -> tuple[list[Alarm], list[Alarm]]:
        """Return the alarms that have just begun and those that have just ended. An absent part has none."""
        self._has_worked.update(name for name, part in health.items() if part.ok)
        self._bad_since_s = {
            name: self._bad_since_s.get(name, now_s) for name, part in health.items() if not part.ok
        }
        before = self.active
        self.active = {
            name: Alarm(name, TITLES.get(name, f"{name.capitalize()} trouble"), health[name].detail)
            for name, since_s in self._bad_since_s.items()
            if name in before or now_s - since_s >= self._hold_s(name, health[name])
        }
        begun = [alarm for name, alarm in self.active.items() if name not in before]
        return begun, [alarm for name, alarm in before.items() if name not in self.active]

    def _hold_s(self, name: str, part: Health) -> float:
        if name in _AT_ONCE:
            return 0.0
        is_starting = name not in self._has_worked and (part.state == "waiting" or name == "sun")
        return START_HOLD_S if is_starting else HOLD_S
