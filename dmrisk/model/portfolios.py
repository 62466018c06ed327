"""The spec's `portfolios`: named sets of positions, given by names, patterns and other portfolios."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from graphlib import CycleError, TopologicalSorter
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field, WithJsonSchema

from dmrisk.copulas.base import rows_of
from dmrisk.core.arrays import IntArray
from dmrisk.core.errors import InputError, listing, suggestion, under
from dmrisk.core.model import Text

_WILDCARDS = frozenset("*?[")
_ONE_NAME = {"type": ["string", "number", "boolean"], "minLength": 1}

Members = Annotated[
    tuple[Text, ...],
    Field(min_length=1),
    BeforeValidator(lambda value: (value,) if isinstance(value, str | int | float) else value),
    WithJsonSchema({"anyOf": [_ONE_NAME, {"type": "array", "items": _ONE_NAME, "minItems": 1}]}),
]
"""Marginals, patterns and portfolios. A single one needs no list."""


def _marginal_rows(member: str, names: tuple[str, ...], portfolios: Sequence[str]) -> list[int]:
    """A name comes before a pattern, so a marginal may have a bracket or a star in its name."""
    try:
        return rows_of((member,), names)
    except InputError:
        if _WILDCARDS.isdisjoint(member):
            cure = suggestion(member, [*names, *portfolios])
            raise InputError(f"names {member}, which is neither a marginal nor a portfolio; {cure}") from None
    if rows := [row for row, name in enumerate(names) if fnmatchcase(name, member)]:
        return rows
    raise InputError(f"has the pattern {member}, which matches no marginal; make it match some of {listing(names)}")


def member_rows(members: Sequence[str], names: tuple[str, ...], portfolios: Mapping[str, IntArray]) -> IntArray:
    """The positions that these members stand for. One that is reached twice counts once."""
    each = [portfolios[name] if name in portfolios else _marginal_rows(name, names, [*portfolios]) for name in members]
    return np.unique(np.concatenate(each))


def _inner_first(portfolios: Mapping[str, Sequence[str]]) -> list[str]:
    inner = {name: [member for member in members if member in portfolios] for name, members in portfolios.items()}
    try:
        return list(TopologicalSorter(inner).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        through = f", through {listing(circle[1:-1])}" if len(circle) > 2 else ""
        raise InputError(f"contains itself{through}; take {circle[1]} out of it", (circle[0],)) from None


def bind_portfolios(portfolios: Mapping[str, Sequence[str]], names: tuple[str, ...]) -> dict[str, IntArray]:
    """The positions of each portfolio. Keys of errors are relative to the section."""
    for name in portfolios:
        if name in names:
            raise InputError("is also the name of a marginal; give the portfolio another", (name,))
    rows = dict.fromkeys(portfolios, np.empty(0, dtype=np.intp))
    for name in _inner_first(portfolios):
        with under(name):
            rows[name] = member_rows(portfolios[name], names, rows)
    return rows
