"""From a spec to what the bounds are worked out on. `breach` starts from the same."""

from typing import Self

from dmrisk.config.spec import Spec
from dmrisk.core.arrays import Progress
from dmrisk.core.errors import InputError
from dmrisk.core.frozen import frozen
from dmrisk.methods.bounds.knowledge.cases import Measure
from dmrisk.methods.bounds.knowledge.solve import Study
from dmrisk.methods.bounds.knowledge.years import one_model
from dmrisk.methods.bounds.problem import Portfolio, Problem
from dmrisk.model.aggregate import Sum
from dmrisk.model.means import exact_means
from dmrisk.model.net_positions import net_positions
from dmrisk.model.tails import check_mean, diagnose_tails
from dmrisk.risk.estimate import Estimate


@frozen
class NetSum:
    """The net positions at each level of a spec, with the main one first, and their mean if there is a capital."""

    spec: Spec
    problems: list[Problem]
    mean: Estimate

    @classmethod
    def of(cls, spec: Spec, progress: Progress) -> Self:
        if spec.ledger is None:
            raise InputError(
                f"is {spec.aggregation}, but bounds works on a sum or a linear expression; give the marginals a "
                "weight, retention or limit instead, or use worstcase, which takes any expression",
                ("aggregation",),
            )
        net = Sum(net_positions(spec.ledger, spec.years))
        portfolio = Portfolio.of(net.positions)
        mean = exact_means(net.positions, [net.slopes])[0] if spec.capital else Estimate.of(0.0)
        if spec.capital and spec.capital.less_mean:
            check_mean(net, diagnose_tails(net))
        return cls(
            spec, [Problem(portfolio, p, spec.bounds, spec.seed, progress=progress) for p in spec.all_levels], mean
        )

    def study(self, measure: Measure) -> Study:
        """With the spec's model. `measure` is the headline's, unless there is a capital."""
        spec, rule = self.spec, self.spec.capital
        if not (spec.dependence or spec.simulations):
            problem = "is missing, so there is no model to doubt; give it a center, such as {family: independence}"
            raise InputError(problem, ("dependence",))
        mean = self.mean.value if rule and rule.less_mean else 0.0
        return Study(one_model(spec.model()), self.problems[0], spec.sampling, rule.measure if rule else measure, mean)
