"""`sweep`: one command at every combination of some keys' values.

All points share the seed, and so their points and their noise: curves come out smooth. Data files are read once,
and points that differ only in what the sampler does not read (the level, or the solver) share their draws.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from dmrisk.commands.command import Command
from dmrisk.commands.compute import compute
from dmrisk.commands.context import Context, SharedDraws
from dmrisk.commands.simulated import AFTER_SAMPLING
from dmrisk.commands.sweep.result import SweepResult, SweepRow
from dmrisk.config.loading import build
from dmrisk.config.parser import parse
from dmrisk.config.spec import Spec
from dmrisk.config.writer import flow
from dmrisk.core import limits
from dmrisk.core.errors import BACKSLASHES, InputError, Outage, suggestion
from dmrisk.core.frozen import frozen
from dmrisk.core.spelling import doubtful_commas
from dmrisk.report.figures import figures_of
from dmrisk.results.common import RunResult
from dmrisk.store.codec import plain


@frozen
class Point:
    """How the command ended at one point."""

    result: Any
    error: str | None = None
    fault: bool = False
    """The error is ours, not the input's."""


def parse_vary(texts: Sequence[str]) -> tuple[dict[str, list[Any]], list[str]]:
    """`KEY=A,B,C` texts as the values of each key, and the doubts about their commas."""
    varied: dict[str, list[Any]] = {}
    doubts = []
    for text in texts:
        key, _, values = (part.strip() for part in text.partition("="))
        if not key or not values:
            raise InputError(f"--vary {text} must read KEY=A,B,C, such as level=0.95,0.99")
        if key in varied:
            raise InputError(f"--vary names {key} twice; list its values once")
        try:
            listed = parse(f"[{values}]", "")
            varied[key] = plain(listed.value)
        except ValueError as error:
            cure = f"; {BACKSLASHES}" if BACKSLASHES in str(error) else ""
            raise InputError(f"--vary {text} must list finite YAML values, with commas between them{cure}") from None
        for slip in listed.slips:
            # Nobody sweeps over one value, so 100,200 is two.
            if not (slip.key or slip.certain or any(doubtful_commas(values, least=2))):
                continue
            message = f"--vary {slip.under((key,)).as_error()}"
            if slip.certain:
                raise InputError(message)
            doubts.append(message)
    return varied, doubts


def _point(command: Command, spec: Spec, changes: dict[str, Any], context: Context) -> Point:
    try:
        return Point(compute(command, build(spec.origin, changes.items(), keep_files=True), context))
    except Outage:
        raise
    except InputError as error:
        return Point(None, str(error))
    except Exception as error:
        return Point(None, f"a fault in dmrisk: {error!r}", fault=True)


def _columns(result: RunResult | None) -> dict[str, float]:
    columns: dict[str, float] = {}
    for name, figure in figures_of(result).items():
        columns |= {} if figure.value is None else {name: figure.value}
        columns |= {f"{name}.{part}": value for part, value in figure.errors().items()}
    return columns


def _save_table(context: Context, keys: list[str], rows: list[SweepRow]) -> None:
    columns = [_columns(row.result) for row in rows]
    names = list(dict.fromkeys(name for figures in columns for name in figures))
    lines = []
    for row, figures in zip(rows, columns, strict=True):
        values = [flow(value) if isinstance(value, list | dict) else value for value in row.set.values()]
        lines.append([*values, *map(figures.get, names), row.error])
    context.save_csv("sweep.csv", [*keys, *names, "error"], lines)


def _points(command: Command, spec: Spec, changes: list[dict[str, Any]], context: Context) -> list[Point]:
    """Points that share their draws are run one after the other."""
    varied, count = context.options["vary"], len(changes)
    levels = [level for level in varied.get("level", ()) if isinstance(level, float)]
    usable = tuple(level for level in levels if limits.LEVEL_MARGIN <= level <= 1 - limits.LEVEL_MARGIN)
    inner = Context(context.executor, shared=SharedDraws(usable[: limits.LEVELS]))

    def sampling_keys(index: int) -> list[int]:
        change = changes[index]
        return [varied[key].index(change[key]) for key in change if key.split(".")[0] not in AFTER_SAMPLING]

    def tell(done: int, task: str, share: float) -> None:
        context.progress(f"point {done + 1} of {count}: {task}", done / count)

    points = {}
    for done, index in enumerate(sorted(range(count), key=sampling_keys)):
        work = partial(_point, command, spec, changes[index], replace(inner, progress=partial(tell, done)))
        points[index] = context.stage(f"point-{index + 1:04d}", Point, work)
    return [points[index] for index in range(count)]


def with_typed_rows(commands: Mapping[str, Command], result: SweepResult) -> SweepResult:
    """The result, with each row's own result in the class of the swept command."""
    for row in result.rows:
        row["result"] = row.result and commands[result.swept].read(row.result)
    return result


def run(commands: Mapping[str, Command], spec: Spec, context: Context) -> SweepResult:
    """`commands` are those that can be swept."""
    name, varied = context.options["command"], context.options["vary"]
    if name not in commands:
        raise InputError(f"--command is {name}; {suggestion(name, commands)}")
    count = math.prod(len(values) for values in varied.values())
    if not varied or not count:
        raise InputError("a sweep needs values to go through, such as --vary level=0.95,0.99")
    if count > limits.SWEEP_POINTS:
        raise InputError(f"--vary makes {count:,} points; the limit is {limits.SWEEP_POINTS:,}")

    changes = [dict(zip(varied, values, strict=True)) for values in itertools.product(*varied.values())]
    points = _points(commands[name], spec, changes, context)
    if all(point.error and not point.fault for point in points):
        raise InputError(f"every point of the sweep failed; the first: {points[0].error}")

    rows, warnings, shared = [], list(context.options.get("doubts", ())), spec.warnings
    for change, point in zip(changes, points, strict=True):
        result = commands[name].read(point.result) if point.result else None
        rows.append(SweepRow(set=change, result=result, error=point.error))
        where = ", ".join(f"{key}={flow(value)}" for key, value in change.items())
        notes = result.warnings if result else [f"failed: {point.error}"]
        warnings += [f"at {where}: {note}" for note in notes if note not in shared]
    _save_table(context, list(varied), rows)
    return SweepResult(
        swept=name,
        vary=varied,
        failed=sum(bool(point.error) for point in points),
        faults=sum(point.fault for point in points),
        rows=rows,
        converged=all(row.result and row.result.converged for row in rows),
        warnings=warnings,
    )
