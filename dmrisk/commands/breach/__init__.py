"""`dmrisk breach`: how wrong the model must be for the capital to reach a limit."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Annotated

import typer

from dmrisk.commands.command import Command, Implementation, Request, has_copula, spec_or_simulations
from dmrisk.core.errors import InputError


def _range(text: str) -> tuple[str, list[float]]:
    key, _, ends = (part.strip() for part in text.partition("="))
    try:
        start, end = map(float, ends.split(".."))
    except ValueError:
        raise InputError(f"--vary {text} must read KEY=FROM..TO, such as dependence.center.df=2..30") from None
    return key, [start, end]


def _flags(
    limit: Annotated[
        float | None, typer.Option(metavar="AMOUNT", help="The capital that must not be reached, such as own funds.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=FROM..TO", help="Also find where this key breaches. It can be repeated."),
    ] = None,
) -> Request:
    """How wrong the dependence must be to breach a limit.

    SPEC may be a table of simulated years. Without a capital section, the limit is on the ES.

    The headline for --fail-above is the model's own capital.
    """
    ranges = dict(map(_range, vary or []))
    if len(ranges) < len(vary or []):
        raise InputError("--vary names a key twice; give it one range")
    check_request(limit, ranges)
    return Request(options={"limit": limit, "vary": ranges}, load=spec_or_simulations)


def check_request(limit: object, ranges: Mapping[str, object]) -> None:
    def is_number(value: object) -> bool:
        return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)

    if not is_number(limit):
        given = "is missing" if limit is None else f"is {limit}"
        raise InputError(f"--limit {given}; give the capital that must not be reached, as in --limit 1200")
    for key, ends in ranges.items():
        if not (isinstance(ends, list) and len(ends) == 2 and all(map(is_number, ends)) and ends[0] != ends[1]):
            raise InputError(f"--vary {key} needs two different, finite ends, as in dependence.center.df=2..30")


def _load() -> Implementation:
    from dmrisk.commands.breach import result, run, view

    return Implementation(result.BreachResult, run.run, view)


COMMAND = Command("breach", _flags, _load, sweepable=False, takes_model=has_copula, uses_copula=has_copula)
