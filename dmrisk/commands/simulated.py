"""What the commands that simulate the aggregate share."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from dmrisk.commands.context import Context
from dmrisk.commands.simulated_result import ComponentResult, SamplingResult, Scatter, SimulationsResult
from dmrisk.config.spec import Spec
from dmrisk.copulas.points import rank_intervals
from dmrisk.core import limits
from dmrisk.core.errors import InputError
from dmrisk.estimation.adaptive import estimate
from dmrisk.estimation.effort import SamplingEffort
from dmrisk.estimation.plan import Plan, prepare
from dmrisk.estimation.query import Question
from dmrisk.estimation.simulation import Simulation
from dmrisk.methods.capital.statement import Books
from dmrisk.model.distorted_mix import DistortedMix
from dmrisk.model.model import Model
from dmrisk.risk.capital import Capital
from dmrisk.risk.estimate import Estimate
from dmrisk.sampling.export import joint_rows
from dmrisk.sampling.settings import SCRAMBLES, SamplingSettings
from dmrisk.sampling.streams import Purpose

AFTER_SAMPLING = ("level", "solver")
"""The keys of a spec that do not change the draws, once the levels of all points are sampled together."""
_PICTURE_POINTS = 1024
"""Enough to show a copula's shape, and few enough to keep the report small."""


def _check_size(model: Model, levels: Sequence[float]) -> None:
    curves = len(model.copula.components) * len(levels)
    tables = len({id(position.marginal) for position in model.positions}) * len(model.copula.regions)
    for size, limit, what in (
        (curves, limits.CURVES, "pairs of region and candidate, over all levels"),
        (tables, limits.TABLES, "pairs of region and marginal"),
    ):
        if size > limit:
            raise InputError(f"has {size:,} {what}; the limit is {limit:,}", ("dependence",))
    for index, (start, end) in enumerate(model.copula.own.values()):
        if end - start < limits.OWN_WIDTH * (1 - 1e-6):
            problem = f"holds {end - start:.3g} of the years; it must hold {limits.OWN_WIDTH:g} or more, to be sampled"
            raise InputError(problem, ("dependence", "regions", index))
    (least, most), loss = limits.LOSS_RANGE, np.abs(model.aggregate.position_vars(max(levels))).sum()
    if loss and not least <= loss <= most:
        problem = (
            f"have VaRs that add up to {loss:.3g}, outside the limits of {least:g} and {most:g}; change their unit"
        )
        raise InputError(problem, ("marginals",))


class Simulator:
    """Plans and answers a spec's question when asked to, and only once.

    Points of a sweep share that work if they differ only in keys that are known not to change the draws.
    """

    def __init__(
        self, spec: Spec, context: Context, copulas: Mapping[str, DistortedMix], retentions: Sequence[float] = ()
    ) -> None:
        shared, levels = context.shared, tuple(dict.fromkeys((*context.shared.levels, *spec.all_levels)))
        self.context, self.model = context, Model(spec.aggregate, next(iter(copulas.values())))
        _check_size(self.model, levels)
        settings = spec.sampling.at(levels, spec.capital is not None and spec.capital.measure == "var")
        wanted = retentions, spec.capital, books_of(spec) is not None
        self.question = partial(Question.of, spec.aggregate, copulas, levels, settings, spec.seed, *wanted)
        key = [levels, settings, *(getattr(spec, key) for key in Spec.model_fields if key not in AFTER_SAMPLING)]
        if key != shared.key:
            shared.key, shared.plan, shared.simulation = key, None, None

    def plan(self) -> Plan:
        shared = self.context.shared
        shared.plan = shared.plan or prepare(self.question(), self.context.progress, self.context.executor.here)
        return shared.plan

    def simulate(self) -> Simulation:
        shared = self.context.shared
        shared.simulation = shared.simulation or estimate(self.plan(), self.context.executor, self.context.progress)
        return shared.simulation


def simulations_result(spec: Spec) -> SimulationsResult | None:
    if spec.simulations is None:
        return None
    table = spec.simulations.table
    return SimulationsResult(
        file=spec.simulations.file,
        years=table.values.shape[1],
        columns=list(table.names),
        id=table.id_name,
        weighted=table.weights is not None,
    )


def books_of(spec: Spec) -> Books | None:
    """What the spec wants reported beside the VaR and the ES, if anything."""
    return Books(spec.capital or Capital(), spec.ledger) if spec.capital or spec.portfolios or spec.treaties else None


def sampling_result(spec: Spec, copula: DistortedMix, effort: SamplingEffort | None) -> SamplingResult:
    if effort is None:
        return SamplingResult(
            method="table",
            importance="none",
            rtol=spec.sampling.rtol,
            control=False,
            scrambles=0,
            samples=spec.simulations.table.values.shape[1] if spec.simulations else 0,
            variance_reduction=None,
            effective_sample_size=None,
            components=[],
        )
    each = zip(copula.components, effort.draws, effort.proposals, effort.rare_losses, strict=True)
    return SamplingResult(
        method=spec.sampling.method,
        importance=effort.importance,
        rtol=spec.sampling.rtol,
        control=effort.controlled,
        scrambles=SCRAMBLES,
        samples=sum(effort.draws),
        variance_reduction=effort.efficiency.variance_reduction if effort.efficiency else None,
        effective_sample_size=effort.efficiency.effective_sample_size if effort.efficiency else None,
        components=[
            ComponentResult(region=c.region, copula=c.candidate, samples=count, importance=proposal, rare_losses=rare)
            for c, count, proposal, rare in each
        ],
    )


def copula_scatter(model: Model, seed: int, shares: Sequence[Estimate] | None = None) -> Scatter:
    """A few draws of a fully given copula, for the two marginals with the largest `shares` or else the first two."""
    order = np.argsort([-share.value for share in shares]) if shares else np.arange(len(model.names))
    pair = np.sort(order[:2])
    uniforms = not (model.years or model.copula.own)
    settings = SamplingSettings(method="random" if model.years else "sobol")
    chunks = joint_rows(model, _PICTURE_POINTS, seed, settings, uniforms, purpose=Purpose.PICTURE)
    points = np.hstack([chunk.values[pair] for chunk in chunks])
    if not uniforms:
        points = np.mean(rank_intervals(points), axis=0) / _PICTURE_POINTS
    return Scatter(names=[model.names[row] for row in pair], points=points.round(6))
