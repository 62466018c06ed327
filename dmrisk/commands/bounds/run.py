"""`bounds`: the brackets at each level, their diagnostics, and the worst arrangement."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dmrisk.commands.context import Context, Outcome
from dmrisk.config.spec import Spec
from dmrisk.core.errors import InputError
from dmrisk.methods.bounds.allowance import comonotonic_var
from dmrisk.methods.bounds.bracket import Bracket
from dmrisk.methods.bounds.diagnostics import diagnose
from dmrisk.methods.bounds.problem import Portfolio, Problem
from dmrisk.methods.bounds.scenario import worst_arrangement
from dmrisk.methods.bounds.solve import Solution, solve
from dmrisk.store.atomic import replacing
from dmrisk.store.outputs import followed
from dmrisk.tables.writing import output_format, write_chunks

KEPT_ROWS, KEPT_CELLS = 512, 2**17
"""The size of the arrangement that every run keeps."""


def _spread(best: Bracket, worst: Bracket) -> dict[str, object]:
    """The bracket of worst less best."""
    method, proven = "worst - best", best.proven and worst.proven
    if best.infinite:
        return Bracket(method=method, proven=proven).to_json()
    lower, upper = max(worst.lower - best.upper, 0.0), max(worst.upper - best.lower, 0.0)
    return Bracket(lower if np.isfinite(best.upper) else -np.inf, upper, method, proven).to_json()


def _figures(problem: Problem, solution: Solution) -> dict[str, Any]:
    bounds = solution.bounds
    figures = bounds.to_json()
    var = comonotonic_var(problem)
    for measure, comonotonic, best, worst in (
        ("var", var, bounds.var_best, bounds.var_worst),
        ("es", bounds.es_worst, bounds.es_best, bounds.es_worst),
    ):
        value = problem.comonotonic_var if measure == "var" else problem.comonotonic_es
        figures[measure]["comonotonic"] = {
            "value": value if np.isfinite(value) else None,
            **comonotonic.to_json(),
        }
        figures[measure]["spread"] = _spread(best, worst)
    return figures


def _arrangement_table(spec: Spec, problem: Problem, points: int) -> tuple[list[str], Any]:
    """The header and the columns: one for each position, and their total."""
    matrix = worst_arrangement(problem, points)
    names = [position.name for position in spec.positions]
    total = "total"
    while total in names:
        total += "_"
    return [*names, total], np.vstack([matrix, matrix.sum(axis=0)])


def _save_arrangements(spec: Spec, context: Context, problem: Problem) -> dict[str, Any] | None:
    """Keep a small arrangement in the run, and write one of `bounds.points` rows where `-o` asks."""
    saved = None
    if context.record:
        rows = min(KEPT_ROWS, KEPT_CELLS // len(spec.positions))
        header, columns = _arrangement_table(spec, problem, rows)
        context.save_csv("worst_arrangement.csv", header, columns.T.tolist())
        saved = {"file": "worst_arrangement.csv", "rows": rows, "least_total": columns[-1, 0]}
    if output := context.options.get("output"):
        problem.check_points()
        header, columns = _arrangement_table(spec, problem, spec.bounds.points)
        with replacing(followed(Path(output))) as stream:
            chunks = np.array_split(columns, 1 + columns.size // 2**22, axis=1)
            write_chunks(stream, output_format(Path(output)), header, chunks)
        saved = {"file": output, "rows": spec.bounds.points, "least_total": columns[-1, 0]}
    return saved


def run(spec: Spec, context: Context) -> Outcome:
    portfolio = Portfolio.of(spec.positions)
    if spec.expression is not None:
        raise InputError(
            f"is {spec.aggregation}, but bounds works on a sum; give the marginals a weight, retention or "
            "limit instead, or use worstcase, which takes any expression",
            ("aggregation",),
        )
    if context.output:
        output_format(context.output)  # Refuses a wrong name before any work.
    problems = [
        Problem(portfolio, level, spec.bounds, spec.seed, progress=context.progress) for level in spec.all_levels
    ]
    solutions = [
        context.stage("bounds" if index == 0 else f"bounds_{index + 1}", Solution, partial(solve, problem))
        for index, problem in enumerate(problems)
    ]
    by_level = [{"level": each.level, **_figures(each, found)} for each, found in zip(problems, solutions, strict=True)]
    problem, solution = problems[0], solutions[0]
    fields = {
        "method": spec.bounds.method,
        "rtol": spec.bounds.rtol,
        "marginals": portfolio.dimension,
        "var": by_level[0]["var"],
        "es": by_level[0]["es"],
        **({"by_level": by_level} if spec.levels else {}),
        "diagnostics": asdict(diagnose(problem, solution.bounds.var_worst)),
        "steps": [{"figure": step.figure, "points": step.points, **step.bracket.to_json()} for step in solution.steps],
        "arrangement": _save_arrangements(spec, context, problem),
    }
    warnings = [warning for found in solutions for warning in found.warnings]
    return Outcome(fields, solution.bounds.var_worst.upper, all(found.converged for found in solutions), warnings)
