"""A map over tasks, in this process or in several on this machine."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol, TypeVar

from threadpoolctl import threadpool_limits

from sof.runtime import tune_for_batch_work

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_MOST_PROCESSES = 61 if sys.platform == "win32" else sys.maxsize  # ProcessPoolExecutor refuses more

_held: dict[str, Any] = {}  # in a worker, the function and what its tasks share


class Workers(Protocol):
    def run(
        self, function: Callable[[Shared, Task], Outcome], shared: Shared, tasks: Sequence[Task]
    ) -> Iterator[tuple[int, Outcome]]:
        """Yield each task's number with its outcome, in any order."""


@dataclass(frozen=True)
class LocalWorkers:
    """`count` processes. If one of them dies, this process does the tasks that are left."""

    count: int = 1

    def run(
        self, function: Callable[[Shared, Task], Outcome], shared: Shared, tasks: Sequence[Task]
    ) -> Iterator[tuple[int, Outcome]]:
        left = dict(enumerate(tasks))
        if (count := min(self.count, len(tasks), _MOST_PROCESSES)) > 1:
            with suppress(BrokenExecutor), _pool(count, function, shared) as pool:
                numbers = {pool.submit(_run, task): number for number, task in left.items()}
                for future in as_completed(numbers):
                    number = numbers.pop(future)
                    yield number, future.result()
                    del left[number]
        for number, task in left.items():
            yield number, function(shared, task)


@contextmanager
def _pool(count: int, function: object, shared: object) -> Iterator[ProcessPoolExecutor]:
    # A large argument goes by file: in a pipe it would hold up each start, and hang if that worker died.
    with TemporaryDirectory(prefix="sof-") as folder:
        job = Path(folder, "job")
        job.write_bytes(pickle.dumps((function, shared), pickle.HIGHEST_PROTOCOL))
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start_worker, (job,))
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)


def _run(task: object) -> Any:
    return _held["function"](_held["shared"], task)


def _start_worker(job: Path) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides when to stop
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    tune_for_batch_work()
    _held["function"], _held["shared"] = pickle.loads(job.read_bytes())
    threadpool_limits(1)


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
