"""A stated rank correlation is the copula's. Where marginals have large atoms, the losses have another."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import expit, ndtri

from dmrisk.copulas.base import Copula, RankCorrelation
from dmrisk.copulas.points import Points
from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.distortions.base import DistortionFunction
from dmrisk.distortions.inverse import inverse_of
from dmrisk.marginals import Marginal, Position
from dmrisk.model.distorted_mix import DistortedMix

NOTICEABLE = 0.02
"""A smaller change in a rank correlation is not worth a warning. Ties that are rarer than this cause none."""
LEVELS = 1024
"""The chance of a tie is read from so many equally likely values."""
DRAWS, MOST_VALUES = 2**17, 2**23
"""For the figure in the warning, which then has two good digits. A copula of many marginals gets fewer draws."""
LEAST_UNTIED = 2000
"""With fewer draws outside the largest atom, the figure is too rough to give."""


@frozen(eq=False)
class _Margin:
    """A marginal as one component of the mix draws it."""

    name: str
    marginal: Marginal
    curve: DistortionFunction
    sign: int
    """-1 where the copula joins the position, and that falls with the marginal."""

    def losses(self, scores: Array) -> Array:
        logits = self.sign * inverse_of(self.curve).table(scores)
        return self.sign * self.marginal.quantile(expit(logits), expit(-logits))


def _chances_of_a_tie(margins: Sequence[_Margin]) -> Array:
    """For each margin, the probability that two independent losses are equal."""
    alike = {(id(margin.marginal), id(margin.curve)): margin for margin in margins}

    @cache
    def chance(key: tuple[int, int]) -> float:
        if alike[key].marginal.continuous:
            return 0.0
        counts = np.unique(alike[key].losses(ndtri((np.arange(LEVELS) + 0.5) / LEVELS)), return_counts=True)[1]
        return float(counts @ (counts - 1)) / LEVELS**2

    return np.array([chance((id(margin.marginal), id(margin.curve))) for margin in margins])


def _most_affected(stated: Array, ties: Array) -> tuple[int, int] | None:
    """The pair whose rank correlation ties are likely to move most, if they can move any."""
    pair, most = None, 0.0
    for row in np.flatnonzero(ties >= NOTICEABLE):
        effects = np.abs(stated[row]) * (ties[row] + ties) * (np.arange(ties.size) != row)
        if effects.max() > most:
            first, second = sorted((int(row), int(effects.argmax())))
            pair, most = (first, second), float(effects.max())
    return pair


def _measured(key: str, pair: Sequence[Array]) -> float:
    """Kendall's tau-b, or Spearman's rho on mean ranks, as they are estimated from data. A constant has neither."""
    from scipy import stats

    if min(np.ptp(values) for values in pair) == 0:
        return 0.0
    return float((stats.kendalltau if key == "tau" else stats.spearmanr)(*pair).statistic)


def _warning(copula: Copula, stated: RankCorrelation, margins: Sequence[_Margin], place: str) -> str | None:
    matrix = np.broadcast_to(stated.values, (copula.dim, copula.dim))
    if (pair := _most_affected(matrix, _chances_of_a_tie(margins))) is None:
        return None
    # The seed is fixed, as the warning is a fact about the spec and not about a run.
    uniforms = np.random.default_rng(0).random((copula.inputs(), min(DRAWS, MOST_VALUES // copula.dim)))
    scores = copula.draw(Points.of(uniforms, tabulated=True))[list(pair)]
    losses = [margins[row].losses(own) for row, own in zip(pair, scores, strict=True)]
    reached = _measured(stated.key, losses)
    if abs(reached - _measured(stated.key, list(scores))) < NOTICEABLE:
        return None
    untied = min(values.size - np.unique(values, return_counts=True)[1].max() for values in losses)
    figure = f"about {reached:.2f}" if untied >= LEAST_UNTIED else "a different one"
    return (
        f"{stated.key} {matrix[pair]:g} is that of the copula {copula.label}{place}, and the losses of "
        f"{margins[pair[0]].name} and {margins[pair[1]].name} have {figure}, because many of them are tied; "
        f"if the copula's own parameter is meant, give it as {stated.parameter}"
    )


def tie_warnings(mix: DistortedMix, positions: Sequence[Position]) -> list[str]:
    """One warning for each copula whose stated rank correlation is not that of the losses that it draws."""
    if all(position.marginal.continuous for position in positions):
        return []
    warnings: dict[int, str] = {}
    regional = [component for component in mix.components if component.region is not None and not mix.own]
    for component in (*DistortedMix.plain(mix.center).components, *regional):
        margins = {
            position.name: _Margin(position.name, position.marginal, curve, -1 if position.turned else 1)
            for position, curve in zip(positions, component.distortions, strict=True)
        }
        place = f" in the region {component.region}" if component.region else ""
        for copula in component.copula.leaves():
            if id(copula) in warnings or (stated := copula.stated_rank_correlation()) is None:
                continue
            if warning := _warning(copula, stated, [margins[name] for name in copula.names], place):
                warnings[id(copula)] = warning
    return list(warnings.values())
