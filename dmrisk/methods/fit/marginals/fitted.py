"""A column before and after its fit, and the doubts that any kind of fit may raise."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dmrisk.core.frozen import frozen
from dmrisk.marginals import Law
from dmrisk.methods.fit.marginals.parametric import Tests
from dmrisk.methods.fit.marginals.seen import Seen
from dmrisk.methods.fit.results import MarginalResult
from dmrisk.methods.fit.settings import FitSettings

REJECTED = 0.01
"""A p-value below this gets a warning."""


@frozen
class MarginalFit:
    """A fitted column, and the evidence for it."""

    keys: dict[str, Any]
    """The marginal as a spec gives it. An `empirical` one, or such a body, still lacks the place of its values."""
    result: MarginalResult
    check: tuple[Seen, Law] | None = None
    """Values, and the law that they should follow."""
    warnings: Sequence[str] = ()
    stands_in: bool = False
    """Whether it is a family that nobody asked for, and that the rows are too few to confirm in the tail."""

    @property
    def converged(self) -> bool:
        return all(tail.interior for tail in (self.result.tails or {}).values())


def located(keys: dict[str, Any], where: dict[str, Any]) -> dict[str, Any]:
    """A marginal's keys, with `where` added to an empirical marginal or body so that it finds its values."""
    if "body" in keys:
        return keys | {"body": located(keys["body"], where)}
    return keys | where if keys["family"] == "empirical" else keys


def params_in(keys: dict[str, Any], name: str) -> dict[str, Any]:
    return {key: value for key, value in located(keys, {"column": name}).items() if key != "family"}


def rejection(tests: Tests | None, what: str, cure: str) -> list[str]:
    p_value = tests["anderson_darling"].p_value if tests else None
    if p_value is None or p_value >= REJECTED:
        return []
    shown = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
    return [f"the Anderson-Darling test rejects {what} ({shown}); {cure}"]


def no_mean(law: Law, name: str) -> list[str]:
    index = min(law.upper_index, law.lower_index)
    return [f"the fit to {name} has a tail of index {index:.3g}, and so no mean"] if index <= 1 else []


@frozen
class Column:
    """The values to fit."""

    name: str
    seen: Seen
    settings: FitSettings
    rng: np.random.Generator


def observed_keys(kind: str) -> dict[str, Any]:
    return {"family": "empirical"} | ({"interpolate": True} if kind == "interpolated" else {})
