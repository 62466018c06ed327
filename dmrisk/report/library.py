"""Loads matplotlib, in the `dmrisk` program without the part of its documentation that it writes as it loads."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from importlib import import_module

from dmrisk.core.process import is_short_lived


@contextmanager
def _without_property_tables() -> Iterator[None]:
    """Each artist's class lists its properties in docstrings, which is a third of the import. No drawing reads them."""
    from matplotlib.artist import ArtistInspector

    empty: dict[str, object] = {"get_setters": lambda self: [], "get_aliases": lambda self: {}}
    own = {name: getattr(ArtistInspector, name) for name in empty}
    try:
        for name, method in empty.items():
            setattr(ArtistInspector, name, method)
        yield
    finally:
        for name, method in own.items():
            setattr(ArtistInspector, name, method)


@cache
def load_matplotlib() -> None:
    with _without_property_tables() if is_short_lived() else nullcontext():
        import_module("matplotlib.figure")
