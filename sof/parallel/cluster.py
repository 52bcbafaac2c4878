"""Runs independent tasks on a dask.distributed cluster."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Self

from threadpoolctl import threadpool_limits

from sof.errors import SofError
from sof.parallel.cache import code_digest
from sof.parallel.workers import Outcome, Shared, Task

_CONNECT_S = 10
_FIRST_WORKER_S = 60


class ClusterWorkers:
    """The scheduler hands the tasks of a worker that dies to another."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise SofError(
                '--scheduler needs dask.distributed. Install sof with its "cluster" extra: pip install ".[cluster]".'
            ) from None
        self._address = address
        try:
            self._client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise SofError(
                f"There is no dask scheduler at {address} ({error}). Give the address that `dask scheduler` prints."
            ) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def run(
        self, function: Callable[[Shared, Task], Outcome], shared: Shared, tasks: Sequence[Task]
    ) -> Iterator[tuple[int, Outcome]]:
        from distributed import KilledWorker, as_completed

        try:
            self._client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
            # Unlike scattered data, the result of a task is made again when its worker dies.
            held = self._client.submit(_hold, _Opaque(shared), pure=False)
            numbers = {
                self._client.submit(_run, code_digest(), function, held, _Opaque(task), pure=False): number
                for number, task in enumerate(tasks)
            }
            for future in as_completed(list(numbers), loop=self._client.loop):
                yield numbers.pop(future), future.result()
        except (KilledWorker, CancelledError, ImportError, OSError) as error:
            raise SofError(
                f"The cluster at {self._address} could not do the work ({error}). Check that it has workers with "
                "this version of sof, and run again: finished blocks are kept."
            ) from None


class _Opaque:
    """Keeps dask from taking a dataclass apart in search of its own keys."""

    def __init__(self, value: object) -> None:
        self.value = value


def _hold(wrapped: _Opaque) -> _Opaque:
    return wrapped


def _run(code: str, function: Callable[..., Outcome], shared: _Opaque, task: _Opaque) -> Outcome:
    if code != code_digest():
        raise SofError(
            "A worker of the cluster has another version of sof. Install this one on every worker."
        )
    threadpool_limits(1)
    return function(shared.value, task.value)
