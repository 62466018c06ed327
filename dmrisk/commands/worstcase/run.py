"""`worstcase`: sample, sa, reduce, saa and certify."""

from dataclasses import replace
from typing import Any

import numpy as np

from dmrisk.commands.context import Context, Outcome
from dmrisk.commands.simulated import allocation_json, copula_picture, engine_for, leading_pair, sampling_json
from dmrisk.config.spec import Spec
from dmrisk.methods.bounds.outer import quick_bounds
from dmrisk.methods.worstcase.ascent import Ascent, ascend, starting_mix
from dmrisk.methods.worstcase.certificate import Certificate, certify
from dmrisk.methods.worstcase.figures import Rungs, Sample, families, sample
from dmrisk.methods.worstcase.grid import MOST_POINTS, GridSearch, search_grid
from dmrisk.methods.worstcase.reduction import Reduction, reduce
from dmrisk.model.distorted_mix import DistortedMix, Mix
from dmrisk.model.model import Model


def _figures(copula: DistortedMix, rungs: Rungs) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    for measure, values, weights in (
        ("es", rungs.es, rungs.es_weights),
        ("var", rungs.var, rungs.var_weights),
    ):
        figures[measure] = {rung: estimate.to_json() for rung, estimate in values.items()}
        for side, mix in weights.items():
            figures[measure][side]["mix"] = copula.mix_of(mix)
    return figures


def _search_json(
    copula: DistortedMix, ascent: Ascent, reduction: Reduction, grid: GridSearch, certificate: Certificate
) -> dict[str, Any]:
    return {
        "sa": {
            "value": certificate.ascent_value,
            "iterations": len(ascent.batches),
            "settled": ascent.settled,
            "mix": copula.mix_of(ascent.weights),
            "gap": certificate.ascent_gap,
        },
        "reduce": {
            "kept": {region: reduction.kept.get(region) or list(copula.fixed[region]) for region in copula.regions}
        },
        "saa": {
            "value": grid.value,
            "mix": copula.mix_of(grid.weights),
            "gap": certificate.grid_gap,
            "points": grid.points,
            "capped": grid.capped,
        },
    }


def _worst_document(spec: Spec, mix: Mix) -> dict[str, Any]:
    """The spec with every region's mix fixed at the worst."""
    document = spec.origin.document
    dependence = document["dependence"]
    regions = [
        region | {"mix": weights} for region, weights in zip(dependence.get("regions", ()), mix.values(), strict=True)
    ]
    kept = {key: value for key, value in document.items() if key != "solver"}
    return kept | {"dependence": dependence | ({"regions": regions} if regions else {})}


def _save_pictures(context: Context, model: Model, seed: int, drawn: Sample, mix: Mix) -> None:
    copula = model.copula
    levels = np.union1d(np.linspace(0.0, 1.0, 201), [k for c in copula.components for k in c.curves[0].kinks])
    curves = {c.region or "": c.curves[0].split(levels, 1 - levels)[0].round(5) for c in copula.components}
    worst = replace(model, copula=copula.fixed_at(mix))
    pictures = {
        "components": [[component.region, component.candidate, component.share] for component in copula.components],
        "distortions": {"levels": levels, "curves": curves},
        "scatter": copula_picture(worst, seed, leading_pair(len(model.positions), drawn.allocation)),
    }
    context.save_json("pictures.json", pictures)


def run(spec: Spec, context: Context) -> Outcome:
    engine = engine_for(spec, context, families)
    model, copula, solver = engine.model, engine.model.copula, spec.solver
    starting_mix(copula, solver.sa)
    warnings, observed = copula.notes(), None
    if spec.observed:
        from dmrisk.commands.observed import historical

        observed = historical(spec)

    drawn = context.stage("sample", Sample, lambda: sample(engine, spec.all_levels))
    search: dict[str, Any] = dict.fromkeys(("sa", "reduce", "saa"))
    if drawn.infinite:
        certificate = context.stage("certify", Certificate, lambda: certify(copula, drawn, None, None))
    else:
        ascent = context.stage("sa", Ascent, lambda: ascend(engine, spec.level, solver.sa))
        kept = context.stage("reduce", Reduction, lambda: reduce(copula, drawn.curves, ascent.weights, solver.reduce))
        grid = context.stage("saa", GridSearch, lambda: search_grid(copula, drawn.curves, kept, solver.saa))
        certificate = context.stage("certify", Certificate, lambda: certify(copula, drawn, ascent, grid))
        search = _search_json(copula, ascent, kept, grid, certificate)
        if grid.capped:
            warnings.append(
                f"the grid of the saa stage was capped at {MOST_POINTS:,} points, and searched more coarsely or one "
                "region at a time; the worst ES does not depend on it"
            )

    worst = drawn.rungs[0].es["worst"]
    if observed:
        warnings += observed.pop("warnings")
        if observed["es"]["value"] > worst.high:
            warnings.append(
                "the observed ES is above the worst case, so the spec allows less than has already happened; "
                "try wider bands, heavier marginal tails or stronger candidates"
            )

    effects = {
        region: {name: effect.change.to_json() | {"tied": effect.tied} for name, effect in by_name.items()}
        for region, by_name in certificate.effects.items()
    }
    outer = quick_bounds(model.positions, spec.level) if model.is_sum else None
    fields = {
        **_figures(copula, drawn.rungs[0]),
        **search,
        "effects": effects,
        "allocation": allocation_json(model.names, drawn.allocation),
        "bounds": outer.to_json() if outer else None,
        "observed": observed,
        "infinite_marginals": list(drawn.infinite),
        "aggregation": spec.aggregation,
        "sampling": sampling_json(spec, engine, drawn.draws, drawn.proposals, drawn.efficiency),
    }
    if spec.levels:
        by_level = sorted(drawn.rungs, key=lambda rungs: rungs.level)
        fields["by_level"] = [{"level": rungs.level, **_figures(copula, rungs)} for rungs in by_level]
    if context.record:
        context.save_spec(
            "worst.yaml",
            _worst_document(spec, certificate.mix),
            {(): "The worst case, for evaluate and sample."},
        )
        _save_pictures(context, model, spec.seed, drawn, certificate.mix)
    return Outcome(fields, worst.value, drawn.converged, [*drawn.warnings, *warnings])
