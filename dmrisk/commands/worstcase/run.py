"""`worstcase`: sample, sa, reduce, saa and certify."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from dmrisk.commands.context import Context
from dmrisk.commands.simulated import Simulator, allocation_result, copula_scatter, sampling_result
from dmrisk.commands.simulated_result import PICTURES
from dmrisk.commands.worstcase.result import (
    AscentResult,
    ComparisonResult,
    DistortionCurves,
    EffectResult,
    ExtremeResult,
    GridResult,
    ObservedResult,
    OuterBounds,
    ReductionResult,
    WorstCaseAtLevel,
    WorstCasePictures,
    WorstCaseResult,
)
from dmrisk.config.spec import Spec
from dmrisk.core.arrays import Array
from dmrisk.core.errors import Key
from dmrisk.methods.bounds.solve import quick_bounds
from dmrisk.methods.worstcase.ascent import Ascent, Batches, ascend, starting_mix
from dmrisk.methods.worstcase.certificate import Certificate, certify
from dmrisk.methods.worstcase.figures import (
    CENTER,
    INDEPENDENT,
    MIX,
    Comparison,
    WorstCase,
    compared_copulas,
    worst_case,
)
from dmrisk.methods.worstcase.grid import MOST_GRID_POINTS, GridSearch, search_grid
from dmrisk.methods.worstcase.reduction import Reduction, reduce
from dmrisk.model.distorted_mix import DistortedMix, Mix
from dmrisk.model.model import Model
from dmrisk.results.common import BracketPair, EstimateResult, RiskResult
from dmrisk.risk.estimate import Estimate

_CURVE_POINTS = 201
"""A distortion is plotted at every half per cent, and at its kinks."""
_CAPPED = (
    f"the grid of the saa stage was capped at {MOST_GRID_POINTS:,} points, and searched more coarsely or one "
    "region at a time; the worst ES does not depend on it"
)
_BELOW_THE_OBSERVED = (
    "the observed ES is above the worst case, so the spec allows less than has already happened; "
    "try wider bands, heavier marginal tails or stronger candidates"
)


def _comparison(copula: DistortedMix, figures: dict[str, Estimate], weights: dict[str, Array]) -> ComparisonResult:
    shown = {case: EstimateResult.of(figure) for case, figure in figures.items()}
    return ComparisonResult(
        worst=ExtremeResult(**shown["worst"], mix=copula.mix_of(weights["worst"])),
        best=ExtremeResult(**shown["best"], mix=copula.mix_of(weights["best"])),
        center=shown[CENTER],
        independent=shown[INDEPENDENT],
        comonotonic=shown["comonotonic"],
    )


def _at_level(copula: DistortedMix, at: Comparison) -> WorstCaseAtLevel:
    es, var = _comparison(copula, at.es, at.es_weights), _comparison(copula, at.var, at.var_weights)
    return WorstCaseAtLevel(level=at.level, es=es, var=var)


def _ascent(copula: DistortedMix, ascent: Ascent, certificate: Certificate) -> AscentResult:
    return AscentResult(
        value=certificate.ascent_value,
        iterations=len(ascent.batches),
        settled=ascent.settled,
        mix=copula.mix_of(ascent.weights),
        gap=certificate.ascent_gap,
    )


def _kept(copula: DistortedMix, reduction: Reduction) -> ReductionResult:
    return ReductionResult(kept={name: reduction.kept.get(name) or list(copula.fixed[name]) for name in copula.regions})


def _grid(copula: DistortedMix, grid: GridSearch, certificate: Certificate) -> GridResult:
    mix, gap = copula.mix_of(grid.weights), certificate.grid_gap
    return GridResult(value=grid.value, mix=mix, gap=gap, points=grid.points, capped=grid.capped)


def _outer_bounds(spec: Spec) -> OuterBounds | None:
    if not spec.aggregate.additive or not (found := quick_bounds(spec.positions, spec.level)):
        return None
    return OuterBounds(
        var=BracketPair.of(found.var_best, found.var_worst), es=BracketPair.of(found.es_best, found.es_worst)
    )


def _observed(spec: Spec) -> tuple[ObservedResult | None, Sequence[str]]:
    if spec.observed is None:
        return None, ()
    from dmrisk.commands.observed import historical

    risk, rows = historical(spec, spec.observed)
    return ObservedResult(**RiskResult.of(risk), observations=rows.count), rows.warnings


def _worst_document(spec: Spec, mix: Mix) -> dict[str, Any]:
    """The spec with every region's mix fixed at the worst."""
    document = spec.origin.document
    dependence = document["dependence"]
    regions = [
        region | {"mix": weights} for region, weights in zip(dependence.get("regions", ()), mix.values(), strict=True)
    ]
    kept = {key: value for key, value in document.items() if key != "solver"}
    return kept | {"dependence": dependence | ({"regions": regions} if regions else {})}


def _pictures(
    spec: Spec, found: WorstCase, mix: Mix, ascent: Ascent | None, grid: GridSearch | None
) -> WorstCasePictures:
    components = spec.copula.components
    levels = np.union1d(np.linspace(0.0, 1.0, _CURVE_POINTS), [k for c in components for k in c.distortions[0].kinks])
    curves = {c.region or "": c.distortions[0].split(levels, 1 - levels)[0].round(5) for c in components}
    return WorstCasePictures(
        components=[(component.region, component.candidate, component.share) for component in components],
        distortions=DistortionCurves(levels=levels, curves=curves),
        scatter=copula_scatter(Model(spec.aggregate, spec.copula.fixed_at(mix)), spec.seed, found.allocation),
        tail=found.exceedance[MIX],
        center_tail=found.exceedance.get(CENTER),
        ascent=ascent.path if ascent else None,
        grid=grid.profiles if grid else None,
    )


def run(spec: Spec, context: Context) -> WorstCaseResult:
    simulator, stage = Simulator(spec, context, compared_copulas(spec.model())), context.stage
    copula, level, solver, progress = spec.copula, spec.level, spec.solver, context.progress
    starting_mix(copula, solver.sa)
    observed, doubts = _observed(spec)

    found = stage(
        "sample", WorstCase, lambda: worst_case(simulator.simulate(), spec.all_levels, context.executor, progress)
    )
    ascent = kept = grid = None
    if not found.infinite:
        ascent = stage(
            "sa", Ascent, lambda: ascend(Batches.of(simulator.plan(), level), copula, level, solver.sa, progress)
        )
        kept = stage("reduce", Reduction, partial(reduce, copula, level, found.curves, ascent.weights, solver.reduce))
        grid = stage("saa", GridSearch, partial(search_grid, copula, level, found.curves, kept, solver.saa))
    certificate = stage("certify", Certificate, partial(certify, copula, found, ascent, grid))

    warnings = [*found.warnings, *copula.notes(), *([_CAPPED] if grid and grid.capped else []), *doubts]
    if observed and observed.es.number > found.comparisons[0].es["worst"].high:
        warnings.append(_BELOW_THE_OBSERVED)
    if context.record:
        heading: dict[Key, str] = {(): "The worst case, for evaluate and sample."}
        context.save_spec("worst.yaml", _worst_document(spec, certificate.mix), heading)
        context.save_json(PICTURES, _pictures(spec, found, certificate.mix, ascent, grid))
    by_level = [_at_level(copula, at) for at in found.comparisons]
    return WorstCaseResult(
        **by_level[0],
        sa=_ascent(copula, ascent, certificate) if ascent else None,
        reduce=_kept(copula, kept) if kept else None,
        saa=_grid(copula, grid, certificate) if grid else None,
        effects={
            region: {name: EffectResult(**EstimateResult.of(e.change), tied=e.tied) for name, e in effects.items()}
            for region, effects in certificate.effects.items()
        },
        allocation=allocation_result(spec.aggregate.names, found.allocation),
        bounds=_outer_bounds(spec),
        observed=observed,
        infinite_marginals=list(found.infinite),
        aggregation=spec.aggregation,
        sampling=sampling_result(spec, copula, found.effort),
        by_level=sorted(by_level, key=lambda at: at.level) if spec.levels else None,
        converged=found.converged,
        warnings=warnings,
    )
