"""Any distribution of `scipy.stats`, by name."""

import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dmrisk.core.errors import InputError, listing, suggestion
from dmrisk.core.model import Text
from dmrisk.marginals.base import Delegating
from dmrisk.marginals.law import Law
from dmrisk.marginals.laws.scipy_continuous import ScipyContinuous, quietly
from dmrisk.marginals.laws.scipy_discrete import tabulate

CIRCULAR = {"vonmises"}
"""Its cdf grows without end along the line; vonmises_line is the distribution of a number."""


def _distributions() -> dict[str, Any]:
    from scipy import stats

    kinds = (stats.rv_continuous, stats.rv_discrete)
    return {name: item for name, item in vars(stats).items() if isinstance(item, kinds) and name not in CIRCULAR}


class Scipy(Delegating):
    """A continuous or discrete distribution of scipy.stats, with SciPy's own parameter names."""

    family: Literal["scipy"] = "scipy"
    distribution: Text = Field(description="Its name in scipy.stats, such as burr12.")
    params: dict[str, float] = Field(default_factory=dict, description="Its shapes, loc and scale, by name.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        known = _distributions()
        if self.distribution not in known:
            cure = suggestion(self.distribution, known)
            raise InputError(f"is {self.distribution}, not in scipy.stats; {cure}", ("distribution",))
        family = known[self.distribution]
        shapes = (family.shapes or "").replace(",", " ").split()
        allowed = [*shapes, "loc", *(["scale"] if hasattr(family, "pdf") else [])]
        for key in self.params:
            if key not in allowed:
                cure = suggestion(key, allowed)
                raise InputError(f"is not a parameter of {self.distribution}; {cure}", ("params", key))
        if missing := [key for key in shapes if key not in self.params]:
            raise InputError(f"lacks {listing(missing)}, which {self.distribution} needs", ("params",))
        try:
            median = float(quietly(family(**self.params).ppf, np.array(0.5)))
        except (ArithmeticError, IndexError, RuntimeError, TypeError, ValueError):
            median = math.nan
        if not math.isfinite(median):
            problem = f"are outside the range of {self.distribution}; see scipy.stats.{self.distribution}"
            raise InputError(problem, ("params",))
        return self

    def _build(self) -> Law:
        family = _distributions()[self.distribution]
        frozen = family(**self.params)
        return ScipyContinuous(frozen) if hasattr(family, "pdf") else tabulate(frozen)
