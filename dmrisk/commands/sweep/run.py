"""`sweep`: one command at every combination of some keys' values.

All points share the seed, and so their points and their noise: curves come out smooth. Data files are read once,
and points that differ only in what the sampler does not read (the level, or the solver) share their draws.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from dmrisk.commands.context import Context, Outcome
from dmrisk.commands.simulated import SWEPT_LEVELS
from dmrisk.config.loading import build
from dmrisk.config.parser import parse
from dmrisk.config.spec import Spec
from dmrisk.config.writer import flow
from dmrisk.core import limits
from dmrisk.core.errors import BACKSLASHES, InputError, Outage, suggestion
from dmrisk.core.spelling import doubtful_commas
from dmrisk.report.figures import figures_of
from dmrisk.runner.runner import compute
from dmrisk.store.codec import plain

NEEDS_LEVEL = False
COMMANDS = ("worstcase", "bounds", "evaluate", "tail", "scenarios", "replicate", "fit")
_AFTER_SAMPLING = ("level", "solver")


@dataclass(frozen=True)
class Point:
    result: Any
    headline: float | None
    error: str | None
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


def _point(command: str, spec: Spec | InputError, context: Context) -> Point:
    try:
        if isinstance(spec, InputError):
            raise spec
        finished = compute(command, spec, context)
    except Outage:
        raise
    except InputError as error:
        return Point(None, None, str(error))
    except Exception as error:
        return Point(None, None, f"a fault in dmrisk: {error!r}", fault=True)
    return Point(finished.result, finished.headline, None)


def _varied_spec(spec: Spec, changes: dict[str, Any]) -> Spec | InputError:
    try:
        return build(spec.origin, changes.items(), keep_files=True)
    except InputError as error:
        return error


def _save_table(context: Context, keys: list[str], rows: list[dict[str, Any]]) -> None:
    flat = [
        {
            f"{name}{part}": value
            for name, figure in figures_of(row["result"]).items()
            for part, value in figure.columns()
        }
        for row in rows
    ]
    names = list(dict.fromkeys(name for figures in flat for name in figures))
    lines = [
        [
            *(flow(value) if isinstance(value, list | dict) else value for value in row["set"].values()),
            *(figures.get(name) for name in names),
            row.get("error"),
        ]
        for row, figures in zip(rows, flat, strict=True)
    ]
    context.save_csv("sweep.csv", [*keys, *names, "error"], lines)


def run(spec: Spec, context: Context) -> Outcome:
    command, varied = context.options["command"], context.options["vary"]
    if command not in COMMANDS:
        raise InputError(f"--command is {command}; {suggestion(command, COMMANDS)}")
    count = math.prod(len(values) for values in varied.values())
    if not varied or not count:
        raise InputError("a sweep needs values to go through, such as --vary level=0.95,0.99")
    if count > limits.SWEEP_POINTS:
        raise InputError(f"--vary makes {count:,} points; the limit is {limits.SWEEP_POINTS:,}")

    changes = [dict(zip(varied, values, strict=True)) for values in itertools.product(*varied.values())]
    levels = [level for level in varied.get("level", ()) if isinstance(level, float)]
    usable = tuple(level for level in levels if limits.LEVEL_MARGIN <= level <= 1 - limits.LEVEL_MARGIN)
    inner = Context(context.executor, memo={SWEPT_LEVELS: usable[: limits.LEVELS]})

    def sampling_keys(number: int) -> list[int]:
        return [
            varied[key].index(value)
            for key, value in changes[number].items()
            if key.split(".")[0] not in _AFTER_SAMPLING
        ]

    def work(number: int) -> Point:
        return _point(command, _varied_spec(spec, changes[number]), replace(inner, progress=partial(tell, len(points))))

    def tell(done: int, task: str, share: float) -> None:
        context.progress(f"point {done + 1} of {count}: {task}", done / count)

    points: dict[int, Point] = {}
    for number in sorted(range(count), key=sampling_keys):
        points[number] = context.stage(f"point-{number + 1:04d}", Point, partial(work, number))
    if all(point.error and not point.fault for point in points.values()):
        raise InputError(f"every point of the sweep failed; the first: {points[0].error}")

    rows, shared = [], spec.warnings
    warnings = list(context.options.get("doubts", ()))
    for number, change in enumerate(changes):
        point, where = points[number], ", ".join(f"{key}={flow(value)}" for key, value in change.items())
        rows.append({"set": change, "result": point.result} | ({"error": point.error} if point.error else {}))
        notes = [f"failed: {point.error}"] if point.error else point.result["warnings"]
        warnings += [f"at {where}: {note}" for note in notes if note not in shared]
    _save_table(context, list(varied), rows)
    headline = max((point.headline for point in points.values() if point.headline is not None), default=None)
    converged = all(point.result and point.result["converged"] for point in points.values())
    failed = sum(bool(point.error) for point in points.values())
    faults = sum(point.fault for point in points.values())
    fields = {"swept": command, "vary": varied, "failed": failed, "faults": faults, "rows": rows}
    return Outcome(fields, headline, converged, warnings)
