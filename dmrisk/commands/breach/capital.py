"""The capital of one model and nothing else, for searches that need it many times."""

import math
from dataclasses import field

import numpy as np

from dmrisk.commands.context import Context
from dmrisk.commands.simulated import Simulator
from dmrisk.config.spec import Spec
from dmrisk.copulas.elliptical.base import Elliptical
from dmrisk.core.frozen import frozen
from dmrisk.estimation.on_tables import mean_of, risk_of
from dmrisk.methods.bounds.knowledge.years import one_model
from dmrisk.risk.capital import Capital
from dmrisk.risk.estimate import Estimate
from dmrisk.sampling.export import own_table

_OTHER_FORMS = ("tau", "spearman", "pairs", "repair")
"""The keys of a copula that state its correlations in another way than as a finished matrix."""


@frozen
class Capitals:
    """It gathers the warnings about the capitals that it has given."""

    context: Context
    warnings: list[str] = field(default_factory=list)
    missed: list[str] = field(default_factory=list)
    """Those of the runs that missed their target accuracy."""

    def of(self, spec: Spec) -> Estimate:
        model, rule = one_model(spec.model()), spec.capital or Capital()
        if model.years:
            table = own_table(model, spec.sampling, spec.seed).under(model.copula.weights())
            risk = risk_of(table, spec.level)
            self.warnings.extend(risk.doubts("the ES") if rule.measure == "es" else ())
            return rule.of(risk.var, risk.es, mean_of(table, table.total))
        simulation = Simulator(spec, Context(self.context.executor), {"model": model.copula}).simulate()
        question, headline = simulation.plan.question, simulation.headline(spec.level)
        if rule.measure == "es" and question.tails.infinite:
            return Estimate.of(math.inf)
        if not simulation.converged([spec.level]):
            self.missed.extend(simulation.warnings([spec.level]))
        return headline.found.estimate


def has_correlations(spec: Spec) -> bool:
    center = spec.copula.center
    return getattr(center, "family", None) in ("gaussian", "t") and center.dim > 1


def lifted(spec: Spec, uplift: float) -> Spec:
    """The spec with the correlations of its positions moved this share of the way to 1."""
    center, signs = spec.copula.center, spec.aggregate.directions
    assert isinstance(center, Elliptical)
    if center.structure.common is not None and abs(signs.sum()) == signs.size:
        correlation = (1 - uplift) * center.structure.common + uplift
    else:
        correlation = np.clip((1 - uplift) * center.structure.matrix + uplift * np.outer(signs, signs), -1, 1).tolist()
    kept = {
        key: value for key, value in spec.origin.document["dependence"]["center"].items() if key not in _OTHER_FORMS
    }
    return spec.with_dependence({"center": kept | {"correlation": correlation}})
