"""What the methods of a user's result show. It is read again, since users' results lack the defaults of fields."""

from typing import TYPE_CHECKING

from dmrisk.report import notebook
from dmrisk.results.common import RunResult
from dmrisk.runner.registry import read_result, view_of
from dmrisk.store.codec import plain

if TYPE_CHECKING:
    import polars as pl


def frames(result: RunResult) -> dict[str, "pl.DataFrame"]:
    return notebook.frames(read_result(plain(result)), view_of(result))


def as_html(result: RunResult) -> str:
    return notebook.as_html(read_result(plain(result)), view_of(result))
