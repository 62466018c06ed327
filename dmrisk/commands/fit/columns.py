"""The keys of `fit` that name columns, checked against the data and spelt as the file spells them."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from dmrisk.core.errors import InputError, listing, suggestion, under
from dmrisk.methods.fit.regions.book import Book
from dmrisk.methods.fit.settings import CopulaChoice, FitSettings
from dmrisk.tables.cells import folded

T = TypeVar("T")


def _spelt(name: str, names: tuple[str, ...]) -> str | None:
    return name if name in names else {folded(each): each for each in names}.get(folded(name))


def by_column(given: Mapping[str, T], names: tuple[str, ...], *key: str) -> dict[str, T]:
    """A mapping under the names as the file spells them."""
    found: dict[str, T] = {}
    for name, item in given.items():
        if (column := _spelt(name, names)) is None:
            raise InputError(f"is not a fitted column; {suggestion(name, names)}", (*key, name))
        if column in found:
            raise InputError(f"names the column {column} again; keep one entry", (*key, name))
        found[column] = item
    return found


def book_of(settings: FitSettings, names: tuple[str, ...]) -> tuple[Book, list[str]]:
    """The book, and a warning if `positions` leaves columns out. Log returns are gains, so their weights turn."""
    held = by_column(settings.positions, names, "positions")
    weights = np.array([held.get(name, 1.0) for name in names], dtype=float)
    if not weights.any():
        raise InputError("are all 0, so the book has no losses; give some column a position", ("positions",))
    warnings = []
    if held and (left := [name for name in names if name not in held]):
        warnings.append(
            f"fit.positions leaves out {listing(left)}, so the book holds 1 of each; give each a position, or name "
            "only the book's columns in fit.data.columns"
        )
    return Book(-weights if settings.data.transform == "log_return" else weights), warnings


def _with_groups(choice: CopulaChoice, names: tuple[str, ...]) -> CopulaChoice:
    if choice.groups is None:
        return choice
    free = dict.fromkeys(names)
    groups: list[list[str]] = []
    for index, group in enumerate(choice.groups):
        groups.append([])
        for entry, name in enumerate(group):
            key = ("groups", index, entry)
            if (column := _spelt(name, names)) is None:
                raise InputError(f"is {name}, which is not a fitted column; {suggestion(name, names)}", key)
            if column not in free:
                raise InputError(f"names {column} again; a column belongs to one group", key)
            del free[column]
            groups[-1].append(column)
    if free and choice.family == "grouped_t":
        raise InputError(f"leave out {listing(free)}; under grouped_t every column needs a group", ("groups",))
    return choice.model_copy(update={"groups": tuple(map(tuple, groups))})


def with_groups(settings: FitSettings, names: tuple[str, ...]) -> FitSettings:
    """The same settings, once the groups of every copula are known to name different columns."""
    copulas = []
    for index, choice in enumerate(settings.copulas):
        with under("copulas", index):
            copulas.append(_with_groups(choice, names))
    with under("center"):
        center = settings.center and _with_groups(settings.center, names)
    return settings.model_copy(update={"copulas": tuple(copulas), "center": center})
