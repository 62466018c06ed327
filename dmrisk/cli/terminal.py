"""Tables, messages and the progress bar. The user's text is never read as markup or control codes."""

import errno
import json
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from dmrisk.core.errors import Outage
from dmrisk.core.text import printable
from dmrisk.report.blocks import Block, Paragraph, Table
from dmrisk.report.layout import Widths, shown_text, wrapped
from dmrisk.report.repairs import repair_tables
from dmrisk.results.common import RunResult
from dmrisk.runner.registry import view_of
from dmrisk.store.folder import RunFolder

_PIPED_WIDTH = 80
"""Mail and the logs of CI jobs show this many columns."""
_PROSE_WIDTH = 100
"""Longer lines are hard to read, however wide the terminal is."""
_GAP = 2
"""Between two columns: a space, and the blank rule of Rich's box."""
_READER_GONE = (errno.EPIPE, errno.EINVAL)
"""Windows reports a closed pipe as an invalid argument."""


def _silence(stream: TextIO) -> None:
    """Send what is left for a stream nowhere, so that Python does not fail on it again as it exits."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


@contextmanager
def printing() -> Iterator[None]:
    """Write to stdout. A reader that has had enough, such as `head`, is no error; a full disk is one."""
    try:
        yield
        sys.stdout.flush()
    except OSError as error:
        _silence(sys.stdout)
        if error.errno not in _READER_GONE:
            cure = "free some space, or send it elsewhere"
            raise Outage(f"cannot write to standard output: {error.strerror or error}; {cure}") from None


def print_line(text: str = "") -> None:
    with printing():
        print(printable(text))


def complain(message: str) -> None:
    """Write to stderr. If that fails too, the exit code is all that is left to tell."""
    try:
        print(printable(message), file=sys.stderr, flush=True)
    except OSError:
        _silence(sys.stderr)


def print_json(document: Any) -> None:
    with printing():
        print(json.dumps(document, indent=2, allow_nan=False))


def _rich_table(table: Table, room: int) -> Any:
    """The lines are broken here, since Rich would break words and numbers. If none fit, each row becomes a list."""
    from rich import box
    from rich.table import Table as RichTable
    from rich.text import Text

    names, cells = shown_text(table)
    header, *rows = ([printable(cell) for cell in row] for row in (names, *cells[: table.most]))
    widths = Widths.of(header, rows).within(room - _GAP * (len(header) - 1))
    if widths is None:
        lists = ([f"{name}: {cell}" if name else cell for name, cell in zip(header, row, strict=True)] for row in rows)
        return Text("\n\n".join("\n".join(line for item in each for line in wrapped(item, room)) for each in lists))

    def lines(row: Sequence[str]) -> list[Text]:
        return [Text("\n".join(wrapped(cell, width))) for cell, width in zip(row, widths, strict=True)]

    shown = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1), collapse_padding=True)
    for name, numeric in zip(lines(header), table.numeric(), strict=True):
        # Folding, unlike Rich's ellipsis, never drops a digit.
        shown.add_column(name, justify="right" if numeric else "left", overflow="fold")
    for index, row in enumerate(rows):
        shown.add_row(*lines(row), style="bold" if index in table.strong else None)
    return shown


@printing()
def print_blocks(blocks: Sequence[Block]) -> None:
    from rich.console import Console
    from rich.text import Text

    class Screen(Console):
        """A console that leaves a closed pipe to `printing`."""

        def on_broken_pipe(self) -> None:
            """Rich would end the process with 1, before the report and the gates."""
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE))

    terminal = sys.stdout.isatty()
    console = Screen(force_terminal=terminal, width=None if terminal else _PIPED_WIDTH, highlight=False)

    def say(text: str, style: str = "") -> None:
        for line in Text(printable(text), style=style).wrap(console, min(console.width, _PROSE_WIDTH)):
            line.rstrip()
            console.print(line, style=style)

    for block in blocks:
        if isinstance(block, Paragraph):
            say(block.text)
        elif isinstance(block, Table):
            if block.title:
                say(block.title, "bold")
            if caption := block.caption():
                say(caption)
            console.print(_rich_table(block, console.width))
            if block.most is not None and len(block.rows) > block.most:
                say(f"… and {len(block.rows) - block.most:,} more, which --json lists.", "dim")
            if block.note:
                say(block.note, "dim")
        console.print()


def print_result(result: RunResult, folder: RunFolder | None) -> None:
    print_blocks([*view_of(result).summary(result), *repair_tables(result.repaired)])
    if folder:
        print_line(f"Saved in {folder.path.as_posix()}")


@contextmanager
def progress_bar(wanted: bool) -> Iterator[Callable[[str, float], None]]:
    """A callback that draws a bar on stderr, on a terminal only."""
    if not (wanted and sys.stderr.isatty()):
        yield lambda task, share: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        handle = bar.add_task("starting", total=1.0)
        # A bar that reaches its total stops its clock, and the next stage starts from 0 again.
        yield lambda task, share: bar.update(handle, description=printable(task), completed=min(share, 0.999))
