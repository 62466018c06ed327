"""`evaluate`: the figures of one fully given model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from dmrisk.commands.capital_result import CapitalParts, allocation_result, books_result
from dmrisk.commands.context import Context
from dmrisk.commands.evaluate.pairs import check_pairs, pairs_result
from dmrisk.commands.evaluate.result import (
    CapitalResult,
    EvaluateAtLevel,
    EvaluateResult,
    JointExceedance,
    PartialRisk,
    PremiumResult,
)
from dmrisk.commands.refitting import estimation_result
from dmrisk.commands.simulated import Simulator, books_of, copula_scatter, sampling_result, simulations_result
from dmrisk.commands.simulated_result import PICTURES, LossPictures
from dmrisk.config.spec import Spec
from dmrisk.methods.capital.statement import Statement
from dmrisk.methods.evaluation.figures import Evaluation, LevelFigures, evaluate, single_copula
from dmrisk.methods.evaluation.on_table import evaluate_table
from dmrisk.model.model import Model
from dmrisk.results.common import EstimateResult, RiskResult
from dmrisk.risk.estimate import Estimate
from dmrisk.sampling.export import own_table


def _risk(figures: Mapping[str, Estimate]) -> RiskResult:
    return RiskResult(var=EstimateResult.of(figures["var"]), es=EstimateResult.of(figures["es"]))


def _partial(figures: Mapping[str, Estimate | None]) -> PartialRisk:
    var, es = (EstimateResult.of(figure) if figure else None for figure in (figures["var"], figures["es"]))
    return PartialRisk(var=var, es=es)


def _at_level(at: LevelFigures, names: Sequence[str]) -> EvaluateAtLevel:
    return EvaluateAtLevel(
        level=at.level,
        **_risk(at.measures),
        comonotonic=_risk(at.comonotonic),
        diversification=_partial(at.benefit),
        variance_covariance=_partial(at.variance_covariance),
        joint_exceedance=JointExceedance(**{event: EstimateResult.of(p) for event, p in at.exceedance.items()}),
        allocation=allocation_result(names, at.allocation),
    )


def _evaluation(spec: Spec, context: Context, model: Model) -> Evaluation:
    levels, retentions, books = spec.all_levels, spec.evaluate.stop_loss, books_of(spec)
    if model.years:
        return evaluate_table(own_table(model, spec.sampling, spec.seed), levels, retentions, spec.seed, books)
    simulation = Simulator(spec, context, single_copula(model), retentions).simulate()
    return evaluate(simulation, levels, retentions, context.executor, context.progress, books)


def _capital(spec: Spec, statement: Statement | None) -> CapitalResult | None:
    if not (spec.capital and statement):
        return None
    parts = CapitalParts.of_statement(statement, spec.capital, spec.aggregate.names)
    return CapitalResult(**EstimateResult.of(statement.net.capital(spec.capital)), **parts)


def run(spec: Spec, context: Context) -> EvaluateResult:
    model, retentions = replace(spec.model(), copula=spec.copula.settled()), spec.evaluate.stop_loss
    if context.options.get("pairs"):
        check_pairs(spec)
    found = context.stage("sample", Evaluation, lambda: _evaluation(spec, context, model))
    es, var = (found.levels[0].measures[name] for name in ("es", "var"))
    estimation, of_the_fit = estimation_result(spec, context, (es, es), (var, var), extremes=False)
    capital = _capital(spec, found.statement)
    pairs, of_the_pairs = None, list[str]()
    if context.options.get("pairs"):
        pairs, of_the_pairs = pairs_result(spec, context, model, var.value, capital.number if capital else es.value)
    if context.record:
        scatter = copula_scatter(model, spec.seed, found.levels[0].allocation)
        context.save_json(PICTURES, LossPictures(scatter=scatter, tail=found.tail))
    by_level = [_at_level(at, model.names) for at in found.levels]
    premiums = zip(retentions, found.stop_loss, strict=True)
    return EvaluateResult(
        capital=capital,
        **by_level[0],
        **books_result(found.statement, spec.ledger),
        stop_loss=[PremiumResult(retention=retention, **EstimateResult.of(premium)) for retention, premium in premiums],
        aggregation=spec.aggregation,
        estimation=estimation,
        simulations=simulations_result(spec),
        sampling=sampling_result(spec, model.copula, found.effort),
        by_level=sorted(by_level, key=lambda at: at.level) if spec.levels else None,
        pairs=pairs,
        converged=found.converged,
        warnings=[*found.warnings, *model.copula.notes(), *of_the_fit, *of_the_pairs],
    )
