"""The same tasks on a dask.distributed cluster."""

import ctypes
import logging
import sys
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from dmrisk.core.errors import InputError, Outage, missing_extra
from dmrisk.core.version import VERSION
from dmrisk.parallel.executors import Done, Item, Result, Shared, Task, Threads, drain

CONNECT_SECONDS = 3  # so that a mistyped address fails quickly
WORKER_SECONDS = 60
"""How long a scheduler may have no worker before the run gives up."""
_POLL_SECONDS = 0.02  # short, as the last wait is added to every round of tasks
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h
_LARGEST_KEPT_BLOCK = 32 * 2**20  # the most to which glibc raises its own threshold; it then trims at twice that


def _unpickled(payload: bytes) -> Any:
    import cloudpickle  # type: ignore[import-untyped]

    return cloudpickle.loads(payload)


@cache
def _keep_chunks_in_memory() -> None:
    """Dask tells glibc to hand back every freed block at once, and faulting them in again takes most of our time."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_TRIM_THRESHOLD, 2 * _LARGEST_KEPT_BLOCK)
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_KEPT_BLOCK)


def _run(task: Task[Shared, Item, Result], shared: Shared, item: bytes) -> Result:
    """The item comes as one pickle, since Dask would leave its arrays unaligned, which the kernel refuses."""
    from threadpoolctl import threadpool_limits

    _keep_chunks_in_memory()
    with threadpool_limits(1):
        return drain(task(shared, _unpickled(item)))


def _installed_version() -> str:
    from dmrisk.core import version

    return version.VERSION


def _has_no_traceback(record: logging.LogRecord) -> bool:
    """Dask's client logs its failed attempts to reconnect as tracebacks, where we give one message."""
    return not record.exc_info


class Cluster:
    """An executor that sends its tasks to a Dask scheduler, whose workers must have this release of dmrisk."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise missing_extra("cluster", "--scheduler") from None
        self.address = address
        logging.getLogger("distributed.client").addFilter(_has_no_traceback)
        try:
            self.client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            problem = f"cannot reach a Dask scheduler at {address} ({error}); start one, or leave out --scheduler"
            raise InputError(problem) from None
        with self._reachable():
            versions = self.client.run(_installed_version, on_error="return")
        if wrong := [worker for worker, version in versions.items() if version != VERSION]:
            self.close()
            raise InputError(f"the Dask worker {wrong[0]} does not have dmrisk {VERSION}; install it there")

    @contextmanager
    def _reachable(self) -> Iterator[None]:
        """Turn the loss of the scheduler, which Dask reports in many ways, into one error. A task's own passes."""
        from distributed import KilledWorker

        try:
            yield
        except KilledWorker:
            raise self._outage("keeps losing its workers to our tasks, perhaps for lack of memory") from None
        except Exception as error:
            connected = self.client.status == "running" and self.client.scheduler is not None
            if connected and not isinstance(error, OSError | CancelledError):
                raise
            raise self._outage("was lost") from None

    def _outage(self, what: str) -> Outage:
        cure = "go on with --resume latest, with or without --scheduler"
        return Outage(f"the Dask scheduler at {self.address} {what}; {cure}")

    def map(self, task: Task[Shared, Item, Result], shared: Shared, items: Sequence[Item], done: Done) -> list[Result]:
        import cloudpickle

        payload = cloudpickle.dumps(shared)
        with self._reachable():
            # The shared part is a task's result, not scattered data, so that it outlives the worker that held it.
            held = self.client.submit(_unpickled, payload, key=f"dmrisk-{uuid.uuid4().hex}")
            futures = [self.client.submit(_run, task, held, cloudpickle.dumps(item), pure=False) for item in items]
            staffed = time.monotonic()
            while (finished := sum(future.done() for future in futures)) < len(futures):
                done(finished / len(futures))
                time.sleep(_POLL_SECONDS)
                if self.client.nthreads():
                    staffed = time.monotonic()
                elif time.monotonic() - staffed > WORKER_SECONDS:
                    raise self._outage(f"has had no worker for {WORKER_SECONDS} s")
            return self.client.gather(futures)

    def here(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        return Threads().here(function, items)

    def close(self) -> None:
        with suppress(OSError):
            self.client.close()
