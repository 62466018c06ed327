"""Families that one number fixes: θ, or Kendall's tau in its place."""

from abc import abstractmethod
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from dmrisk.copulas.base import Copula, FitMethod, RankCorrelation
from dmrisk.copulas.points import Points
from dmrisk.core.errors import InputError

_ROUNDING = 1e-15  # the end of a range, such as 2/9, is allowed however it was rounded


class OneParameter(Copula):
    """The base of a family with one parameter θ, which may be given as Kendall's tau."""

    theta: float | None = Field(None, description="The parameter; or give tau.")
    tau: float | None = Field(None, ge=-1, le=1, description="Kendall's tau of each pair.")
    fit_methods: ClassVar[tuple[FitMethod, ...]] = ("likelihood", "tau", "cvm")

    @model_validator(mode="after")
    def _one_parameter(self) -> Self:
        self._one_of("theta", "tau")
        return self

    @classmethod
    @abstractmethod
    def tau_of(cls, theta: float) -> float: ...

    @classmethod
    @abstractmethod
    def theta_of(cls, tau: float) -> float: ...

    @classmethod
    @abstractmethod
    def theta_range(cls, dim: int) -> tuple[float, float]: ...

    @classmethod
    def fit_range(cls, dim: int) -> tuple[float, float]:
        """The values of θ that a fit searches."""
        return cls.theta_range(dim)

    @classmethod
    def quick_loglik(cls, theta: float, points: Points) -> float | None:
        """The sum of `logpdf` by a faster formula, where there is one. It need hold only well inside the cube."""
        return None

    @cached_property
    def parameter(self) -> float:
        """θ, however it was given."""
        return float(self.theta) if self.theta is not None else self.theta_of(self.tau or 0.0)

    def stated_rank_correlation(self) -> RankCorrelation | None:
        return None if self.tau is None else RankCorrelation("tau", np.array(self.tau), "theta")

    def _check(self) -> None:
        key, value = ("theta", self.theta) if self.theta is not None else ("tau", self.tau or 0.0)
        low, high = (self.tau_of(end) if key == "tau" else end for end in self.theta_range(self.dim))
        if not low - _ROUNDING <= value <= high + _ROUNDING:
            bound = f"at least {low:.6g}" if value < low else f"at most {high:.6g}"
            if key == "theta" and high <= 1:
                bound = f"from {low:.6g} to {high:.6g}"
            where = f" with {self.dim} marginals" if self.theta_range(2) != self.theta_range(self.dim) else ""
            raise InputError(f"is {value:g}; it must be {bound}{where}", (key,))
