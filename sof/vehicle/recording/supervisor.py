"""Gathers the health of every part, including what a part can't say about itself, and raises the alarms."""

import time
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

from sof.store.rows import EventKind
from sof.vehicle.failures import describe_failure
from sof.vehicle.health import Health
from sof.vehicle.recording.alarms import Alarms
from sof.vehicle.recording.logbook import Logbook
from sof.vehicle.recording.worker import Worker


class Supervisor:
    def __init__(
        self,
        own_health: Callable[[], dict[str, Health]],
        workers: Sequence[Worker],
        logbook: Logbook,
        announce: Callable[[dict[str, Any]], None],
    ) -> None:
        self._own_health, self._workers = own_health, workers
        self._logbook, self._announce = logbook, announce
        self.health: dict[str, Health] = {}
        self.alarms = Alarms()

    def look(self, *, parked: bool) -> None:
        try:
            health = self._own_health()
        except Exception as error:  # watching must never end what it watches
            health = {"recorder": Health("fault", describe_failure(error))}
        for worker in self._workers:
            if failure := worker.failure:
                health[worker.name] = Health("fault", failure)
            elif worker.is_stuck and health.get(worker.name, Health("ok")).ok:
                health[worker.name] = Health("silent", "It has stopped answering. If this lasts, restart.")
        self.health = health
        # The crew can do nothing about the analysis while driving, and knows that it has parked.
        quiet = {"analysis", "sun"} if parked else {"analysis"}
        alarming = {name: part for name, part in health.items() if name not in quiet}
        begun, ended = self.alarms.update(alarming, time.monotonic())
        for alarm in begun:
            self._logbook.write(EventKind.ALARM, f"{alarm.title}. {alarm.detail}")
            self._announce({"event": "alarm", **asdict(alarm)})
        for alarm in ended:
            self._logbook.write(EventKind.ALARM_OVER, alarm.title)
            self._announce({"event": "alarm over", **asdict(alarm)})
