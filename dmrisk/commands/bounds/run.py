"""`bounds`: the brackets at each level, their diagnostics, and the worst arrangement."""

from functools import partial

import numpy as np

from dmrisk.commands.bounds.result import (
    ARRANGEMENT,
    ArrangementResult,
    BoundsAtLevel,
    BoundsResult,
    CapitalBounds,
    ComonotonicResult,
    KnowledgeResult,
    MeasureBounds,
    StepResult,
)
from dmrisk.commands.bounds.study import NetSum
from dmrisk.commands.bounds.years import write_paired
from dmrisk.commands.context import Context
from dmrisk.config.spec import Spec
from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError
from dmrisk.methods.bounds.allowance import comonotonic_var, worst_es
from dmrisk.methods.bounds.capital import capital_brackets, solve_for_capital
from dmrisk.methods.bounds.diagnostics import diagnose
from dmrisk.methods.bounds.knowledge.solve import solve_with_knowledge
from dmrisk.methods.bounds.problem import Problem
from dmrisk.methods.bounds.solve import Solution, solve
from dmrisk.methods.bounds.solvers.rearranged import worst_arrangement
from dmrisk.methods.bounds.variance.solve import solve_within_sd
from dmrisk.results.common import BracketPair, BracketResult, EstimateResult
from dmrisk.risk.bracket import Bounds, Bracket
from dmrisk.risk.capital import Capital
from dmrisk.risk.estimate import Estimate
from dmrisk.store.atomic import replacing
from dmrisk.store.outputs import followed
from dmrisk.tables.writing import output_format, write_chunks

KEPT_ROWS, KEPT_CELLS = 512, 2**17
"""The size of the arrangement that every run keeps: enough for its plot, and small on the disk."""
_CHUNK_CELLS = 2**22
"""So many values are written at once, to bound the memory that their text takes."""
_Found = tuple[list[Solution], KnowledgeResult | None, ArrangementResult | None]


def _spread(best: Bracket, worst: Bracket) -> Bracket:
    """The bracket of worst less best."""
    method, proven = "worst - best", best.proven and worst.proven
    if best.infinite:
        return Bracket(method=method, proven=proven)
    lower, upper = max(worst.lower - best.upper, 0.0), max(worst.upper - best.lower, 0.0)
    return Bracket(lower if np.isfinite(best.upper) else -np.inf, upper, method, proven)


def _measure(best: Bracket, worst: Bracket, comonotonic: float, around: Bracket) -> MeasureBounds:
    own = ComonotonicResult(value=comonotonic if np.isfinite(comonotonic) else None, **BracketResult.of(around))
    return MeasureBounds(**BracketPair.of(best, worst), comonotonic=own, spread=BracketResult.of(_spread(best, worst)))


def _at_level(problem: Problem, bounds: Bounds) -> BoundsAtLevel:
    return BoundsAtLevel(
        level=problem.level,
        var=_measure(bounds.var_best, bounds.var_worst, problem.comonotonic_var, comonotonic_var(problem)),
        es=_measure(bounds.es_best, bounds.es_worst, problem.comonotonic_es, worst_es(problem)),
    )


def _capital(rule: Capital, mean: Estimate, bounds: Bounds) -> CapitalBounds:
    ends = BracketPair.of(*capital_brackets(bounds, rule, mean))
    return CapitalBounds(**ends, mean=EstimateResult.of(mean), measure=rule.measure, less_mean=rule.less_mean)


def _arrangement_table(spec: Spec, problem: Problem, points: int) -> tuple[list[str], Array]:
    """The header and the columns: one for each position, and their total."""
    matrix, names, total = worst_arrangement(problem, points), spec.aggregate.names, "total"
    while total in names:
        total += "_"
    return [*names, total], np.vstack([matrix, matrix.sum(axis=0)])


def _save_arrangements(spec: Spec, context: Context, problem: Problem) -> ArrangementResult | None:
    """Keep a small arrangement in the run, and write one of `bounds.points` rows where `-o` asks."""
    saved = None
    if context.record:
        rows = min(KEPT_ROWS, KEPT_CELLS // len(spec.positions))
        header, columns = _arrangement_table(spec, problem, rows)
        context.save_csv(ARRANGEMENT, header, columns.T.tolist())
        saved = ArrangementResult(file=ARRANGEMENT, rows=rows, least_total=columns[-1, 0])
    if output := context.output:
        problem.check_points()
        header, columns = _arrangement_table(spec, problem, spec.bounds.points)
        with replacing(followed(output)) as stream:
            chunks = np.array_split(columns, 1 + columns.size // _CHUNK_CELLS, axis=1)
            write_chunks(stream, output_format(output), header, chunks)
        saved = ArrangementResult(file=context.options["output"], rows=spec.bounds.points, least_total=columns[-1, 0])
    return saved


def _under_any_dependence(net: NetSum, context: Context) -> _Found:
    spec, (problem, *others) = net.spec, net.problems
    main = partial(solve_for_capital, problem, spec.capital, net.mean) if spec.capital else partial(solve, problem)
    solutions = [context.stage("bounds", Solution, main)]
    solutions += [context.stage(f"bounds_{k}", Solution, partial(solve, p)) for k, p in enumerate(others, 2)]
    return solutions, None, _save_arrangements(spec, context, problem)


def _within_a_deviation(net: NetSum, context: Context) -> _Found:
    if context.output:
        raise InputError("has no model whose years -o could write; leave out -o", ("bounds", "max_sd"))
    max_sd = net.spec.bounds.max_sd or 0.0
    solutions = [solve_within_sd(problem, solve(problem).bounds, max_sd) for problem in net.problems]
    return solutions, KnowledgeResult(max_sd=max_sd), None


def _with_a_model(net: NetSum, context: Context) -> _Found:
    settings, study = net.spec.bounds, net.study("var")
    solutions, cases = solve_with_knowledge(study, net.problems[1:])
    knowledge = KnowledgeResult(
        doubt=settings.doubt,
        trust=settings.trust,
        known=list(settings.known) if settings.known else None,
        untrusted=cases.doubt.share if settings.trust else None,
        years=cases.years.count,
        sampled=cases.years.sampled,
    )
    return solutions, knowledge, write_paired(net.spec, context, cases, study.measure) if context.output else None


def run(spec: Spec, context: Context) -> BoundsResult:
    net = NetSum.of(spec, context.progress)
    if context.output:
        # A wrong name, or too many rows for it, is refused before any work.
        output_format(context.output, 0 if spec.bounds.knowledge else spec.bounds.points)
    work = {None: _under_any_dependence, "max_sd": _within_a_deviation}.get(spec.bounds.knowledge, _with_a_model)
    solutions, knowledge, arrangement = work(net, context)
    by_level = [_at_level(problem, found.bounds) for problem, found in zip(net.problems, solutions, strict=True)]
    problem, solution = net.problems[0], solutions[0]
    return BoundsResult(
        method=spec.bounds.method,
        rtol=spec.bounds.rtol,
        marginals=problem.portfolio.dimension,
        knowledge=knowledge,
        capital=_capital(spec.capital, net.mean, solution.bounds) if spec.capital else None,
        treaties=[treaty.name for treaty in spec.treaties] or None,
        **by_level[0],
        by_level=by_level if spec.levels else None,
        diagnostics=diagnose(problem, Bracket() if knowledge else solution.bounds.var_worst),
        steps=[StepResult(figure=s.figure, points=s.points, **BracketResult.of(s.bracket)) for s in solution.steps],
        arrangement=arrangement,
        converged=all(found.converged for found in solutions),
        warnings=[warning for found in solutions for warning in found.warnings],
    )
