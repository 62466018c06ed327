"""The results of `runs diff` and `runs verify`."""

from dmrisk.results.base import Fields


class InputChange(Fields):
    """A key of the spec, or a flag, in two runs. None means that the run did not have it."""

    key: str
    before: str | None
    after: str | None


class FigureChange(Fields):
    """A figure in two runs, and whether it moved by more than `margin`."""

    name: str
    before: str
    after: str
    change: float | None
    margin: float
    moved: bool


class DiffResult(Fields):
    """How two runs differ."""

    format: int
    runs: list[str]
    inputs: list[InputChange]
    figures: list[FigureChange]


class VerifyResult(Fields):
    """Whether a run's files are unchanged, and a new run of its spec agrees with it."""

    format: int
    run: str
    verified: bool
    rerun: bool
    match: str | None
    compared: int | None
    versions: dict[str, str]
    changes: list[str]
    differences: list[str]
