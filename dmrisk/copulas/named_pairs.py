"""The key `pairs`: single entries of a correlation matrix, by the names of their marginals."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Annotated

from pydantic import Field

from dmrisk.copulas.base import rows_of
from dmrisk.core.errors import InputError, Key, suggestion
from dmrisk.core.frozen import frozen
from dmrisk.core.model import Text

Coefficient = Annotated[float, Field(ge=-1, le=1)]
NamedPairs = dict[Text, dict[Text, Coefficient]]


@frozen
class Entry:
    """One entry of a matrix, and where the spec states it."""

    rows: tuple[int, int]
    value: float
    key: Key


def _rows(name: str, names: tuple[str, ...], key: Key) -> list[int]:
    try:
        return rows_of((name,), names)
    except InputError:
        raise InputError(f"is not a marginal of this copula; {suggestion(name, names)}", key) from None


def named_entries(pairs: Mapping[str, Mapping[str, float]], names: tuple[str, ...]) -> Iterator[Entry]:
    """Each entry once. The name of a marginal with a `count` stands for all its copies."""
    seen: dict[tuple[int, int], Key] = {}
    for first, others in pairs.items():
        firsts = _rows(first, names, ("pairs", first))
        for second, value in others.items():
            key = ("pairs", first, second)
            entries = {(min(j, k), max(j, k)) for j, k in product(firsts, _rows(second, names, key)) if j != k}
            if not entries:
                raise InputError("pairs a marginal with itself; name two different marginals", key)
            for rows in sorted(entries):
                if seen.setdefault(rows, key) != key:
                    other = ".".join(map(str, seen[rows]))
                    raise InputError(f"sets the same pair as {other}; write both in that order, or keep one", key)
                yield Entry(rows, value, key)
