"""`evaluate --pairs`: from the spec to each pair's result, and the warnings about them."""

import math
from collections import Counter
from itertools import combinations

import numpy as np

from dmrisk.commands.context import Context
from dmrisk.commands.evaluate.result import PairResult
from dmrisk.config.spec import Spec
from dmrisk.core import limits
from dmrisk.core.errors import InputError, listing
from dmrisk.estimation.errors import FACTOR
from dmrisk.methods.evaluation.pairs.association import Association, ByPair, table_association
from dmrisk.methods.evaluation.pairs.sampled import sampled_pairs
from dmrisk.methods.evaluation.pairs.slopes import Slopes
from dmrisk.model.model import Model
from dmrisk.model.pairing import Years
from dmrisk.results.common import EstimateResult
from dmrisk.risk.capital import Capital
from dmrisk.sampling.export import own_table

_LEVELS = (0.75, 0.9, 0.95, 0.99)
"""Those at which supervisors ask for joint exceedances. The spec's level is added."""
_ROUGH = 0.1
"""The largest slope gets a warning if its relative error is above this."""
_FOURTH_MOMENT = 4
"""The standard error of a linear correlation needs moments of this order."""


def check_pairs(spec: Spec) -> None:
    """Refuse before anything is drawn."""
    count, key = len(spec.positions), ("simulations" if spec.simulations else "marginals",)
    if count < 2:
        raise InputError("has one position, and --pairs needs two or more; leave the flag out", key)
    if count > limits.PAIRED_MARGINALS:
        problem = f"has {count:,} positions, which make {math.comb(count, 2):,} pairs"
        cure = "merge small ones, or leave the flag out and change single pairs with --set"
        raise InputError(f"{problem}; --pairs takes at most {limits.PAIRED_MARGINALS} positions, so {cure}", key)


def _estimates(figure: ByPair, least: float = -math.inf, most: float = math.inf) -> list[EstimateResult | None]:
    ends = np.clip([figure.values - FACTOR * figure.stderrs, figure.values + FACTOR * figure.stderrs], least, most)
    each = zip(figure.values.tolist(), figure.stderrs.tolist(), ends.T.tolist(), strict=True)
    return [None if math.isnan(x) else EstimateResult(value=x, stderr=stderr, ci=ci) for x, stderr, ci in each]


def _results(names: tuple[str, ...], association: Association, slopes: Slopes) -> list[PairResult]:
    """The largest slope first. Pairs without one follow, by their rank correlation."""
    pearson, spearman = _estimates(association.pearson, -1, 1), _estimates(association.spearman, -1, 1)
    exceedance = {str(level): _estimates(figure, 0, 1) for level, figure in association.exceedance.items()}
    pairs, slope = list(combinations(names, 2)), _estimates(slopes.found)
    return [
        PairResult(
            pair=list(pairs[k]),
            pearson=pearson[k],
            spearman=spearman[k],
            joint_exceedance={level: figure for level, figures in exceedance.items() if (figure := figures[k])},
            slope=slope[k],
            no_slope=slopes.reasons[k],
        )
        for k in np.lexsort((-association.spearman.values, -slopes.found.values)).tolist()
    ]


def _warnings(model: Model, pairs: list[PairResult], slopes: Slopes) -> list[str]:
    warnings = [
        f"{'no pair has a' if count == len(pairs) else f'{count:,} of {len(pairs):,} pairs have no'} slope: {reason}"
        for reason, count in Counter(filter(None, slopes.reasons)).items()
    ]
    cure = "a sampling.samples of several million can reduce them"
    if slopes.unclear:
        places = listing(f"{place} and {place + 1}" for place in slopes.unclear)
        warnings.append(
            f"the ranking of the pairs is within its errors at the places {places}; {cure}, unless they tie"
        )
    largest = max((pair.slope for pair in pairs if pair.slope), key=lambda slope: abs(slope.number), default=None)
    if largest and largest.stderr and largest.stderr > _ROUGH * abs(largest.number):
        warnings.append(f"even the largest slope of a pair has errors above {_ROUGH:.0%}; {cure}")
    if largest and any(block.repaired for block in model.copula.center.normal_blocks()):
        warnings.append(
            "the slopes of a repaired matrix are in the linear correlations that are used, not those stated"
        )
    spread = {position.name for position in model.positions if 0 < position.variance < math.inf}
    if unseen := [" with ".join(pair.pair) for pair in pairs if not pair.pearson and spread.issuperset(pair.pair)]:
        cause = "much of the variance lies in losses too rare to be drawn"
        warnings.append(f"no linear correlation is given for {listing(unseen, 3)}: {cause}")
    given = {name for pair in pairs if pair.pearson for name in pair.pair}
    shown = [position for position in model.positions if position.name in given]
    if heavy := [p.name for p in shown if min(p.upper_index, p.lower_index) <= _FOURTH_MOMENT]:
        warnings.append(
            f"the errors of linear correlations with {listing(heavy)} are rough, for want of a fourth moment"
        )
    return warnings


def pairs_result(
    spec: Spec, context: Context, model: Model, var: float, headline: float
) -> tuple[list[PairResult], list[str]]:
    """The pairs and the warnings about them. `var` and `headline` are the model's own VaR and capital."""
    levels, dim = sorted({*_LEVELS, spec.level}), len(model.names)
    if model.years:
        table = own_table(model, spec.sampling, spec.seed).under(model.copula.weights())
        association = table_association(Years(table.losses()[:dim], table.rows, table.weights), levels, spec.seed)
        slopes = Slopes.none(dim, "simulated years have no correlation that could be changed")
    else:
        asked = spec.capital or Capital(), spec.level, var, math.isfinite(headline)
        association, slopes = sampled_pairs(
            model, levels, *asked, spec.sampling, spec.seed, context.executor, context.progress
        )
    pairs = _results(model.names, association, slopes)
    return pairs, _warnings(model, pairs, slopes)
