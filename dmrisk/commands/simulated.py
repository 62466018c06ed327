"""What the commands that use the sampling engine share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any, TypeVar

import numpy as np

from dmrisk.commands.context import Job
from dmrisk.config.spec import Spec
from dmrisk.core import limits
from dmrisk.core.errors import InputError
from dmrisk.estimation.adaptive import estimate
from dmrisk.estimation.effort import Effort
from dmrisk.estimation.plan import Plan, prepare
from dmrisk.estimation.query import Question
from dmrisk.estimation.simulation import Simulation
from dmrisk.model.distorted_mix import DistortedMix
from dmrisk.model.model import Model
from dmrisk.risk.estimate import Estimate
from dmrisk.sampling.export import joint_rows
from dmrisk.sampling.settings import SCRAMBLES, SamplingSettings
from dmrisk.sampling.streams import Purpose

T = TypeVar("T")
AFTER_SAMPLING = ("level", "solver")
"""The keys of a spec that do not change the draws, once the levels of all points are sampled together."""
SWEPT_LEVELS = "levels"
"""The entry of `Job.memo` in which a sweep lists its levels, so that one set of draws serves them all."""
_PICTURE_POINTS = 1024


def _check_size(model: Model, levels: Sequence[float]) -> None:
    curves = len(model.copula.components) * len(levels)
    tables = len({id(position.marginal) for position in model.positions}) * len(model.copula.regions)
    for size, limit, what in (
        (curves, limits.CURVES, "pairs of region and candidate, over all levels"),
        (tables, limits.TABLES, "pairs of region and marginal"),
    ):
        if size > limit:
            raise InputError(f"has {size:,} {what}; the limit is {limit:,}", ("dependence",))
    (least, most), loss = limits.LOSS_RANGE, sum(model.aggregate.each(lambda position: abs(position.var(max(levels)))))
    if loss and not least <= loss <= most:
        problem = (
            f"have VaRs that add up to {loss:.3g}, outside the limits of {least:g} and {most:g}; change their unit"
        )
        raise InputError(problem, ("marginals",))


class Simulator:
    """Plans and answers a spec's question when asked to, and only once.

    Points of a sweep share that work if they differ only in keys that are known not to change the draws.
    """

    def __init__(self, spec: Spec, job: Job, copulas: Mapping[str, DistortedMix], retentions: Sequence[float] = ()):
        levels = tuple(dict.fromkeys((*job.memo.get(SWEPT_LEVELS, ()), *spec.all_levels)))
        self.job, self.model = job, Model(spec.aggregate, next(iter(copulas.values())))
        _check_size(self.model, levels)
        settings = spec.sampling.at(levels)
        self.question = partial(Question.of, spec.aggregate, copulas, levels, settings, spec.seed, retentions)
        self._key = [levels, settings, *(getattr(spec, key) for key in Spec.model_fields if key not in AFTER_SAMPLING)]

    def _once(self, step: str, compute: Callable[[], T]) -> T:
        if self.job.memo.get(step, (None,))[0] != self._key:
            self.job.memo[step] = self._key, compute()
        return self.job.memo[step][1]

    def plan(self) -> Plan:
        return self._once("plan", lambda: prepare(self.question(), self.job.progress))

    def simulate(self) -> Simulation:
        return self._once("simulation", lambda: estimate(self.plan(), self.job.executor, self.job.progress))


def allocation_json(names: Sequence[str], shares: Sequence[Estimate] | None) -> dict[str, Any] | None:
    return None if shares is None else {name: share.to_json() for name, share in zip(names, shares, strict=True)}


def sampling_json(spec: Spec, copula: DistortedMix, effort: Effort) -> dict[str, Any]:
    each = zip(copula.components, effort.draws, effort.proposals, effort.rare_losses, strict=True)
    components = [
        {"region": c.region, "copula": c.candidate, "samples": count, "importance": proposal, "rare_losses": rare}
        for c, count, proposal, rare in each
    ]
    figures = asdict(effort.efficiency) if effort.efficiency else {}
    return {
        "method": spec.sampling.method,
        "importance": effort.importance,
        "rtol": spec.sampling.rtol,
        "control": effort.controlled,
        "scrambles": SCRAMBLES,
        "samples": sum(effort.draws),
        "variance_reduction": figures.get("variance_reduction"),
        "effective_sample_size": figures.get("effective_sample_size"),
        "components": components,
    }


def copula_picture(model: Model, seed: int, pair: Sequence[int]) -> dict[str, Any]:
    """A few draws of a fully given copula for two marginals, for the report's scatter."""
    chunks = joint_rows(model, _PICTURE_POINTS, seed, SamplingSettings(), uniforms=True, purpose=Purpose.PICTURE)
    points = np.hstack([chunk.values[list(pair)] for chunk in chunks])
    return {"names": [model.names[row] for row in pair], "points": points.round(6)}


def leading_pair(dim: int, shares: Sequence[Estimate] | None) -> list[int]:
    """The two marginals with the largest allocations, or else the first two."""
    return sorted(np.argsort([-share.value for share in shares])[:2].tolist()) if shares else list(range(min(dim, 2)))
