"""Runs tasks in this process and in others on the same machine."""

import atexit
import importlib
import multiprocessing
import os
import pickle
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import suppress
from typing import Any, Protocol, Self, TypeVar

from threadpoolctl import threadpool_limits

from sof.runtime import tune_for_batch_work

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_held: dict[str, Any] = {}  # in another process, what the tasks of the current run share


class Workers(Protocol):
    def run(
        self, function: Callable[[Shared, Task], Outcome], shared: Shared, tasks: Sequence[Task]
    ) -> Iterator[tuple[int, Outcome]]:
        """Yield each task's number with its outcome, in any order."""


class LocalWorkers:
    """This process and `count - 1` others. It does again whatever is lost with one that dies."""

    def __init__(self, count: int = 1) -> None:
        spawning = multiprocessing.get_context("spawn")
        # A pool each, so that a process takes its calls in order, and dies alone.
        self._others = [ProcessPoolExecutor(1, spawning, _start_worker) for _ in range(count - 1)]
        self._chores: deque[Callable[[], object]] = deque()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Drop the calls that wait, and return once no other process is at work."""
        while self._others:
            self._others.pop().shutdown(cancel_futures=True)

    def preload(self, *, for_start: Sequence[str], for_run: Sequence[str]) -> None:
        """Have the others import the modules that they will need, while this process is busy."""
        for number, other in enumerate(self._others):
            _submit(other, _import_all, for_run if number else [*for_start, *for_run])

    def in_spare_time(self, *chores: Callable[[], object]) -> None:
        """Make these calls here when the others have work in hand, if that happens. They only save time later."""
        self._chores.extend(chores)

    def start(
        self, function: Callable[..., Outcome], *arguments: Any, redo: bool = True
    ) -> Callable[[], Outcome]:
        """Begin a call in a second process if there is one, and return a function that gets its outcome.

        With no second process, the call is made only when its outcome is fetched.
        A call may build on those begun before it, provided that the outcomes are fetched in that order.
        If that process dies, the call is made again here, or without `redo` BrokenExecutor is raised.
        """
        if not self._others:
            return lambda: function(*arguments)
        future = _submit(self._others[0], function, *arguments)

        def outcome() -> Outcome:
            while self._chores and not future.done():
                self._chores.popleft()()
            return function(*arguments) if redo and _is_lost(future) else future.result()

        return outcome

    def run(
        self, function: Callable[[Shared, Task], Outcome], shared: Shared, tasks: Sequence[Task]
    ) -> Iterator[tuple[int, Outcome]]:
        waiting = deque(range(len(tasks)))
        others = self._others[: max(len(tasks) - 1, 0)]
        for other in others:
            _submit(other, _hold, shared)
        # Each has a second task in hand, since this process looks in only between tasks of its own.
        free = deque(others * 2)
        away: dict[int, tuple[ProcessPoolExecutor, Future[Outcome]]] = {}
        while waiting or away:
            while free and len(waiting) > 1:
                number, other = waiting.popleft(), free.popleft()
                away[number] = other, _submit(other, _run_on_held, function, tasks[number])
            if away and self._chores:
                self._chores.popleft()()
            elif waiting:
                number = waiting.popleft()
                yield number, function(shared, tasks[number])
            for number in [number for number, (_, future) in away.items() if future.done() or not waiting]:
                other, future = away.pop(number)
                if _is_lost(future):
                    waiting.append(number)
                else:
                    free.append(other)
                    yield number, future.result()


def _submit(other: ProcessPoolExecutor, function: Callable[..., Outcome], *arguments: Any) -> Future[Outcome]:
    # The pool would pickle the arguments later, in a thread of its own, while we may be using them.
    call = pickle.dumps((function, arguments), pickle.HIGHEST_PROTOCOL)
    with suppress(BrokenExecutor):
        return other.submit(_call, call)
    never: Future[Outcome] = Future()
    never.set_exception(BrokenExecutor())
    return never


def _is_lost(future: Future[Any]) -> bool:
    return isinstance(future.exception(), BrokenExecutor)


def _call(pickled: bytes) -> Any:
    function, arguments = pickle.loads(pickled)
    return function(*arguments)


def _hold(shared: object) -> None:
    _held["shared"] = shared
    threadpool_limits(1)


def _run_on_held(function: Callable[[Any, Task], Outcome], task: Task) -> Outcome:
    return function(_held["shared"], task)


def _import_all(modules: Sequence[str]) -> None:
    for module in modules:
        importlib.import_module(module)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides when to stop
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    tune_for_batch_work()
    atexit.register(os._exit, 0)  # a worker holds nothing worth the time that tidying up takes


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
