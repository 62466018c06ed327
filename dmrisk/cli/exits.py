"""Exit codes, and how errors and signals turn into them."""

import signal
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import typer

from dmrisk.cli.terminal import complain
from dmrisk.core.errors import InputError

DONE, FAULT, BAD_INPUT, ABOVE, IMPRECISE, DIFFERENT, INTERRUPTED, TERMINATED = 0, 1, 2, 3, 4, 5, 130, 143
_GRAVEST_FIRST = (TERMINATED, INTERRUPTED, FAULT, BAD_INPUT, DIFFERENT, ABOVE, IMPRECISE, DONE)


class Terminated(KeyboardInterrupt):
    """SIGTERM, which stops a run as Ctrl-C does."""


def gravest(codes: Iterable[int]) -> int:
    return min(codes, key=_GRAVEST_FIRST.index, default=DONE)


@contextmanager
def _stoppable() -> Iterator[None]:
    def stop(number: int, frame: object) -> None:
        raise Terminated if number == signal.SIGTERM else KeyboardInterrupt

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def guarded(work: Callable[[], int | None]) -> tuple[int, str | None]:
    """Do the work. Return its exit code and, if it stopped early, the message that stderr was given."""
    try:
        with _stoppable():
            return work() or DONE, None
    except InputError as error:
        code, message = BAD_INPUT, str(error)
    except KeyboardInterrupt as stop:
        code = TERMINATED if isinstance(stop, Terminated) else INTERRUPTED
        message = "stopped; a run that had begun can go on with --resume latest"
    except Exception as error:
        complain(traceback.format_exc().rstrip())
        code, message = FAULT, f"this is a fault in dmrisk, not in your input: {error!r}"
    complain(message)
    return code, message


def exit_after(work: Callable[[], int | None]) -> None:
    """Do a command's work, and leave with its exit code."""
    raise typer.Exit(guarded(work)[0])
