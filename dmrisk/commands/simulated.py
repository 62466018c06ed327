"""What the commands that use the sampling engine share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from dmrisk.commands.context import Context
from dmrisk.config.spec import Spec
from dmrisk.core import limits
from dmrisk.core.errors import InputError
from dmrisk.estimation.adaptive import Engine
from dmrisk.estimation.euler import Efficiency
from dmrisk.estimation.rare_losses import WithRareLosses
from dmrisk.model.distorted_mix import DistortedMix
from dmrisk.model.model import Model
from dmrisk.risk.estimate import Estimate
from dmrisk.sampling.export import joint_rows
from dmrisk.sampling.settings import SCRAMBLES, SamplingSettings
from dmrisk.sampling.streams import Purpose

SWEPT_LEVELS = "levels"
"""The entry of `Context.memo` in which a sweep lists its levels, so that one set of draws serves them all."""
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
    (least, most), loss = limits.LOSS_RANGE, sum(model.each(lambda position: abs(position.var(max(levels)))))
    if loss and not least <= loss <= most:
        problem = (
            f"have VaRs that add up to {loss:.3g}, outside the limits of {least:g} and {most:g}; change their unit"
        )
        raise InputError(problem, ("marginals",))


def engine_for(
    spec: Spec,
    job: Context,
    families: Callable[[Model], Mapping[str, DistortedMix]],
    retentions: tuple[float, ...] = (),
) -> Engine:
    """The engine for a spec. Points of a sweep that differ in nothing that it reads get the same one."""
    levels = tuple(dict.fromkeys((*job.memo.get(SWEPT_LEVELS, ()), *spec.all_levels)))
    key = (spec.marginals, spec.aggregation, spec.dependence, spec.sampling, spec.seed, levels, retentions)
    if job.memo.get("engine", (None,))[0] != key:
        named = families(spec.model())
        model = replace(spec.model(), copula=next(iter(named.values())))
        _check_size(model, levels)
        engine = Engine(
            model, named, levels, spec.sampling.at(levels), spec.seed, job.executor, job.progress, retentions
        )
        job.memo["engine"] = key, engine
    return job.memo["engine"][1]


def allocation_json(names: Sequence[str], shares: Sequence[Estimate] | None) -> dict[str, Any] | None:
    return None if shares is None else {name: share.to_json() for name, share in zip(names, shares, strict=True)}


def sampling_json(
    spec: Spec, engine: Engine, draws: Sequence[int], proposals: Sequence[str], efficiency: Efficiency | None
) -> dict[str, Any]:
    components = [
        {
            "region": component.region,
            "copula": component.candidate,
            "samples": count,
            "importance": proposal,
            "rare_losses": isinstance(source.proposal, WithRareLosses),
        }
        for component, count, proposal, source in zip(
            engine.model.copula.components, draws, proposals, engine.sampler.sources, strict=False
        )
    ]
    figures = asdict(efficiency) if efficiency else {}
    return {
        "method": spec.sampling.method,
        "importance": engine.settings.importance,
        "rtol": spec.sampling.rtol,
        "control": bool(engine.controls(next(iter(engine.families)))),
        "scrambles": SCRAMBLES,
        "samples": sum(draws),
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
