"""`evaluate`: the figures of one fully given model."""

from collections.abc import Mapping, Sequence
from typing import Any

from dmrisk.commands.context import Context, Outcome
from dmrisk.commands.simulated import allocation_json, copula_picture, engine_for, leading_pair, sampling_json
from dmrisk.config.spec import Spec
from dmrisk.methods.evaluation.figures import AtLevel, Evaluation, evaluate, families
from dmrisk.risk.estimate import Estimate


def _json(figures: Mapping[str, Estimate | None]) -> dict[str, Any]:
    return {name: figure.to_json() if figure else None for name, figure in figures.items()}


def _figures(at: AtLevel, names: Sequence[str]) -> dict[str, Any]:
    return {
        **_json(at.measures),
        "comonotonic": _json(at.comonotonic),
        "diversification": _json(at.benefit),
        "variance_covariance": _json(at.variance_covariance),
        "joint_exceedance": _json(at.exceedance),
        "allocation": allocation_json(names, at.allocation),
    }


def run(spec: Spec, context: Context) -> Outcome:
    engine = engine_for(spec, context, families, spec.evaluate.stop_loss)
    model = engine.model
    found = context.stage("sample", Evaluation, lambda: evaluate(engine, spec.all_levels))
    main = found.levels[0]
    premiums = zip(spec.evaluate.stop_loss, found.stop_loss, strict=True)
    fields = {
        **_figures(main, model.names),
        "stop_loss": [{"retention": retention, **premium.to_json()} for retention, premium in premiums],
        "aggregation": spec.aggregation,
        "sampling": sampling_json(spec, engine, found.draws, found.proposals, found.efficiency),
    }
    if spec.levels:
        by_level = sorted(found.levels, key=lambda at: at.level)
        fields["by_level"] = [{"level": at.level, **_figures(at, model.names)} for at in by_level]
    if context.record:
        scatter = copula_picture(model, spec.seed, leading_pair(len(model.names), main.allocation))
        context.save_json("pictures.json", {"scatter": scatter})
    return Outcome(fields, main.measures["es"].value, found.converged, [*found.warnings, *model.copula.notes()])
