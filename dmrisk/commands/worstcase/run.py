"""`worstcase`: sample, sa, reduce, saa and certify."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from dmrisk.commands.capital_result import CapitalParts, allocation_result, books_result
from dmrisk.commands.context import Context
from dmrisk.commands.refitting import estimation_result
from dmrisk.commands.simulated import Simulator, books_of, copula_scatter, sampling_result, simulations_result
from dmrisk.commands.simulated_result import PICTURES
from dmrisk.commands.worstcase.regions import chosen_dependence, notes_on_width, region_warnings
from dmrisk.commands.worstcase.result import (
    AscentResult,
    ComparisonResult,
    DistortionCurves,
    EffectResult,
    ExtremeResult,
    GridResult,
    ObservedResult,
    OuterBounds,
    OwnRegionResult,
    ReductionResult,
    WorstCapital,
    WorstCaseAtLevel,
    WorstCasePictures,
    WorstCaseResult,
)
from dmrisk.commands.worstcase.years import check_output, write_output
from dmrisk.config.spec import Spec
from dmrisk.core.arrays import Array
from dmrisk.core.errors import Key
from dmrisk.methods.bounds.solve import QUICK_MOST_ATOMS, quick_bounds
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
from dmrisk.methods.worstcase.on_table import batches_of, worst_case_of_table
from dmrisk.methods.worstcase.reduction import Reduction, reduce
from dmrisk.model.distorted_mix import DistortedMix, Mix
from dmrisk.model.model import Model
from dmrisk.model.net_positions import net_positions, obstacle
from dmrisk.results.common import BracketPair, EstimateResult, RiskResult
from dmrisk.risk.estimate import Estimate
from dmrisk.sampling.export import own_table

_CURVE_POINTS = 201
"""A distortion is plotted at every half per cent, and at its kinks."""
_CAPPED = (
    f"the grid of the saa stage was capped at {MOST_GRID_POINTS:,} points, and searched more coarsely or one "
    "region at a time; the worst ES does not depend on it"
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


def _capital(spec: Spec, found: WorstCase) -> WorstCapital | None:
    if not ((rule := spec.capital) and found.statement):
        return None
    plain, mixes = found.cases
    figures = {case: plain[case].less(mean) if rule.less_mean else plain[case] for case, mean in found.means.items()}
    cases = _comparison(spec.copula, figures, mixes)
    return WorstCapital(**cases, **CapitalParts.of_statement(found.statement, rule, spec.aggregate.names))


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
    if spec.simulations and spec.simulations.table.values.size > QUICK_MOST_ATOMS:
        return None
    if not spec.ledger or obstacle(spec.ledger):
        return None
    if not (found := quick_bounds(net_positions(spec.ledger, spec.years), spec.level)):
        return None
    return OuterBounds(
        var=BracketPair.of(found.var_best, found.var_worst), es=BracketPair.of(found.es_best, found.es_worst)
    )


def _observed(spec: Spec) -> tuple[ObservedResult | None, Sequence[str]]:
    if spec.observed is None:
        return None, ()
    if spec.aggregate.owners.size:
        return None, ["the observed years are left out, as they do not tell what treaties on each claim would pay"]
    from dmrisk.commands.observed import historical

    risk, rows = historical(spec, spec.observed)
    return ObservedResult(**RiskResult.of(risk), observations=rows.count), rows.warnings


def _worst_document(spec: Spec, mix: Mix) -> dict[str, Any]:
    """The spec with every region's mix fixed at the worst."""
    document = spec.origin.document
    dependence = document.get("dependence", {})
    regions = [
        region | {"mix": weights} for region, weights in zip(dependence.get("regions", ()), mix.values(), strict=True)
    ]
    kept = {key: value for key, value in document.items() if key != "solver"}
    return kept | ({"dependence": dependence | {"regions": regions}} if regions else {})


def _pictures(
    spec: Spec, found: WorstCase, worst: Model, ascent: Ascent | None, grid: GridSearch | None
) -> WorstCasePictures:
    components = spec.copula.components
    shown = DistortedMix.plain(spec.copula.center).components if spec.copula.own else components
    levels = np.union1d(np.linspace(0.0, 1.0, _CURVE_POINTS), [k for c in shown for k in c.distortions[0].kinks])
    curves = {c.region or "": c.distortions[0].split(levels, 1 - levels)[0].round(5) for c in shown}
    return WorstCasePictures(
        components=[(component.region, component.candidate, component.share) for component in components],
        distortions=DistortionCurves(levels=levels, curves=curves),
        scatter=copula_scatter(worst, spec.seed, found.allocation),
        tail=found.exceedance[MIX],
        center_tail=found.exceedance.get(CENTER),
        ascent=ascent.path if ascent else None,
        grid=grid.profiles if grid else None,
        surface=grid.surface if grid else None,
    )


def _search(spec: Spec, context: Context) -> tuple[Callable[[], WorstCase], Callable[[], Batches]]:
    """The work of the stage `sample`, and the draws of the stage `sa`: of a table, or of a model that is sampled."""
    levels, books = spec.all_levels, books_of(spec)
    if spec.simulations:
        table = cache(lambda: own_table(spec.model(), spec.sampling, spec.seed))
        return lambda: worst_case_of_table(table(), levels, spec.seed, books), lambda: batches_of(table(), spec.seed)
    simulator = Simulator(spec, context, compared_copulas(spec.model()))
    return (
        lambda: worst_case(simulator.simulate(), levels, context.executor, context.progress, books),
        lambda: Batches.of(simulator.plan(), spec.level),
    )


def run(spec: Spec, context: Context) -> WorstCaseResult:
    check_output(spec, context)
    if chosen := chosen_dependence(spec):
        spec = spec.with_dependence(chosen)
    (sample, batches), stage = _search(spec, context), context.stage
    copula, level, solver = spec.copula, spec.level, spec.solver
    starting_mix(copula, solver.sa)
    observed, doubts = _observed(spec)

    found = stage("sample", WorstCase, sample)
    ascent = kept = grid = None
    if not found.infinite:
        ascent = stage("sa", Ascent, lambda: ascend(batches(), copula, level, solver.sa, context.progress))
        kept = stage("reduce", Reduction, partial(reduce, copula, level, found.curves, ascent.weights, solver.reduce))
        grid = stage("saa", GridSearch, partial(search_grid, copula, level, found.curves, kept, solver.saa))
    certificate = stage("certify", Certificate, partial(certify, copula, found, ascent, grid))

    warnings = [*found.warnings, *copula.notes(), *([_CAPPED] if grid and grid.capped else []), *doubts]
    es, var = ((figures["best"], figures["worst"]) for figures in (found.comparisons[0].es, found.comparisons[0].var))
    estimation, of_the_fit = estimation_result(spec, context, es, var, extremes=True)
    worst = replace(spec.model(), copula=copula.fixed_at(certificate.mix))
    if context.record:
        heading: dict[Key, str] = {(): "The worst case, for evaluate and sample."}
        context.save_spec("worst.yaml", _worst_document(spec, certificate.mix), heading)
        if chosen:
            context.save_spec("chosen.yaml", spec.origin.document, {(): "With the region and candidates as chosen."})
        context.save_json(PICTURES, _pictures(spec, found, worst, ascent, grid))
    by_level = [_at_level(copula, at) for at in found.comparisons]
    return WorstCaseResult(
        capital=_capital(spec, found),
        **by_level[0],
        **books_result(found.statement, spec.ledger),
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
        estimation=estimation,
        own_regions={name: OwnRegionResult(from_=start, to=end) for name, (start, end) in copula.own.items()} or None,
        chosen=chosen,
        notes=notes_on_width(copula, spec.all_levels) or None,
        output=write_output(spec, context, worst),
        simulations=simulations_result(spec),
        sampling=sampling_result(spec, copula, found.effort),
        by_level=sorted(by_level, key=lambda at: at.level) if spec.levels else None,
        converged=found.converged,
        warnings=[*warnings, *region_warnings(copula, by_level[0].es, observed, spec.unit), *of_the_fit],
    )
