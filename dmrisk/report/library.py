"""Loads matplotlib, in the `dmrisk` program without the part of its documentation that it writes as it loads."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module

from dmrisk.core.process import is_short_lived


@contextmanager
def _replaced(owner: object, name: str, stand_in: object) -> Iterator[None]:
    """A release that lacks the name is left alone, and merely loads more slowly."""
    if name not in vars(owner):
        yield
        return
    own = vars(owner)[name]
    setattr(owner, name, stand_in)
    try:
        yield
    finally:
        setattr(owner, name, own)


@cache
def load_matplotlib() -> None:
    """Each artist's class lists its properties in docstrings, which is a third of the import."""
    if not is_short_lived():
        import_module("matplotlib.figure")
        return
    from matplotlib import artist

    # Both only write documentation. `ArtistInspector`, which they call, also tells an axis the keywords of its grid.
    with (
        _replaced(artist, "kwdoc", lambda kind: ""),
        _replaced(artist.Artist, "_update_set_signature_and_docstring", classmethod(lambda kind: None)),
    ):
        import_module("matplotlib.figure")
