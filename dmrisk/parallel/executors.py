"""Who runs the tasks: threads by default, or a Dask cluster. Results come back in the order given."""

import os
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any, Protocol, TypeVar

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

Task = Callable[[Shared, Item], Generator[float, None, Result]]
"""A task yields the share of its work that is done after each chunk, which is also where it can be stopped."""
Done = Callable[[float], None]  # is told the share of the work that is finished
_POLL_SECONDS = 0.1  # often enough for a progress bar


class Executor(Protocol):
    """Runs one task on many items, and returns the results in the items' order."""

    def map(self, task: Task[Shared, Item, Result], shared: Shared, items: Sequence[Item], done: Done) -> list[Result]:
        """Run `task(shared, item)` for every item, calling `done` now and then."""

    def here(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Apply the function on this machine, for work whose results are too large to be sent."""

    def close(self) -> None: ...


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def drain(steps: Generator[float, None, Result], each: Done = lambda share: None) -> Result:
    """Run a task to its end."""
    while True:
        try:
            each(next(steps))
        except StopIteration as end:
            return end.value


class Spread(Protocol):
    """`Executor.here`, or `in_turn`."""

    def __call__(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]: ...


def in_turn(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    return [function(item) for item in items]


class _Stopped(Exception):
    """Ends a task early, after another has failed or the user has interrupted."""


class Threads:
    """An executor on this machine. NumPy's loops release the interpreter lock, so threads use every core."""

    def __init__(self, workers: int | None = None) -> None:
        self.workers = workers or usable_cores()

    def map(self, task: Task[Shared, Item, Result], shared: Shared, items: Sequence[Item], done: Done) -> list[Result]:
        from threadpoolctl import threadpool_limits

        stop = threading.Event()
        shares = [0.0] * len(items)

        def run(index: int) -> Any:
            def note(share: float) -> None:
                shares[index] = share
                if stop.is_set():
                    raise _Stopped

            note(0.0)
            return drain(task(shared, items[index]), note)

        with threadpool_limits(1), ThreadPoolExecutor(self.workers) as pool:
            try:
                futures = [pool.submit(run, index) for index in range(len(items))]
                pending = set(futures)
                while pending:
                    finished, pending = wait(pending, timeout=_POLL_SECONDS, return_when=FIRST_EXCEPTION)
                    for future in finished:
                        future.result()
                    done(sum(shares) / len(items))
            finally:
                stop.set()
        return [future.result() for future in futures]

    def here(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        def task(_: None, item: Item) -> Generator[float, None, Result]:
            yield 0.0
            return function(item)

        return self.map(task, None, items, lambda share: None)

    def close(self) -> None:
        """Each `map` has its own pool, so nothing is left to release."""
