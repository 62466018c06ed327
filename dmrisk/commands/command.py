"""What a command consists of. `runner/registry.py` lists them. Importing this loads no numerical library."""

from collections.abc import Callable, Mapping
from dataclasses import field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from dmrisk.core.errors import InputError
from dmrisk.core.frozen import frozen
from dmrisk.report.blocks import View
from dmrisk.results.common import RunResult

if TYPE_CHECKING:
    from dmrisk.commands.context import Context
    from dmrisk.config.spec import Spec

R = TypeVar("R", bound=RunResult)


@frozen
class Request:
    """What a command's own flags ask for."""

    keys: Mapping[str, Any] = field(default_factory=dict)
    """Overrides of spec keys. A value of None is a flag that was not given."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """JSON values for `Context.options`. An option called `output` is a file outside the run folder."""
    load: Callable[[Path, list[Any]], "Spec"] | None = None
    """Replaces `load_spec(path, overrides)`, for a command that takes other files than specs."""


class Implementation:
    """The parts of a command that need the numerical libraries. mypy checks that they agree on the result's class.

    `beside` lists the other files that the command writes next to its `-o`, so that none can replace an input.
    `nested` gives their classes to any results of other commands that a decoded result holds.
    """

    def __init__(
        self,
        result: type[R],
        run: Callable[["Spec", "Context"], R],
        view: View[R],
        beside: Callable[[Path], list[Path]] = lambda output: [],
        nested: Callable[[R], R] = lambda result: result,
    ) -> None:
        self.result: type[RunResult] = result
        self.run: Callable[[Spec, Context], RunResult] = run
        self.view: View[Any] = view
        self.beside = beside
        self.nested: Callable[[Any], RunResult] = nested


def spec_or_simulations(path: Path, overrides: list[Any]) -> "Spec":
    """The `Request.load` of a command that also takes a bare table of simulated years."""
    from dmrisk.config.loading import load_spec_or_simulations

    return load_spec_or_simulations(path, overrides)


def whole_count(count: float) -> int:
    """The value of `-n`, which may be written 1e6."""
    if not float(count).is_integer():
        raise InputError(f"-n is {count}; it must be a whole number")
    return int(count)


def has_copula(spec: "Spec") -> bool:
    return bool(spec.dependence or spec.simulations)


def has_one_copula(spec: "Spec") -> bool:
    """Whether every region has a mix or a default."""
    return has_copula(spec) and set(spec.copula.free) <= set(spec.copula.defaults)


def _never(spec: "Spec") -> bool:
    return False


@frozen
class Command:
    """A command that takes a spec, and gives a result and a run folder."""

    name: str
    flags: Callable[..., Request]
    """Its parameters are the command's own flags, and its docstring is the help text."""
    load: Callable[[], Implementation]
    needs_level: bool = True
    sweepable: bool = True
    cluster: bool = False
    """Whether it takes `--scheduler`."""
    own_input: Callable[["Spec"], bool] = _never
    """Whether the spec has the command's own section, with which it needs no marginals."""
    takes_model: Callable[["Spec"], bool] = _never
    """Whether the spec's marginals and dependence are enough for it. `check` reports this and `own_input`."""
    uses_copula: Callable[["Spec"], bool] = _never
    """Whether its result must tell of the repairs to the spec's copula, and of the doubts about it."""

    def read(self, document: Mapping[str, Any]) -> RunResult:
        """The typed result that a JSON document of this command states."""
        from dmrisk.store.codec import decode

        code = self.load()
        return code.nested(decode(code.result, document))
