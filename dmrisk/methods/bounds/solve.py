"""Runs the chosen method, allows for the marginals' own errors, and says what falls short."""

import importlib
from dataclasses import dataclass, replace

from dmrisk.core.errors import listing
from dmrisk.methods.bounds import allowance
from dmrisk.methods.bounds.bracket import Bounds, Bracket
from dmrisk.methods.bounds.problem import Answer, Problem, Step

_CURES = {
    "auto": "the figure lies inside it, but no method here proves more",
    "ra": "raise bounds.points, or use the method auto",
    "block_ra": "raise bounds.points, or use the method auto",
}


@dataclass(frozen=True)
class Solution:
    bounds: Bounds
    converged: bool
    """Whether the headline, the worst VaR, has two ends within `rtol`. Other wide brackets only warn."""
    steps: tuple[Step, ...]
    warnings: tuple[str, ...]


def _shortcoming(problem: Problem, figure: str, bracket: Bracket) -> str | None:
    settings, width = problem.settings, bracket.width(problem.portfolio.unit)
    if bracket.method == "none" or width <= settings.rtol:
        return None
    at = f"The {figure} at level {problem.level:.10g}"
    if len(bracket.known_ends) == 2:
        cure = _CURES.get(settings.method, "use the method auto")
        return f"{at} is known only to {width:.1e}, not to bounds.rtol ({settings.rtol:g}); {cure}."
    if figure == "best ES" and bracket.method == "comonotonic":
        return f"{at} is not known, because gains without a mean can offset the losses."
    return f"{at} is bounded from one side only; the method auto gives both ends."


def solve(problem: Problem) -> Solution:
    answer: Answer = importlib.import_module(f"{__package__}.solvers.{problem.settings.method}").solve(problem)
    portfolio = problem.portfolio
    bounds = Bounds(
        allowance.best_var(problem, answer.var_best),
        allowance.worst_var(problem, answer.var_worst),
        allowance.best_es(problem, answer.es_best),
        allowance.worst_es(problem),
    )
    if problem.settings.method == "auto":
        # No VaR passes its own ES. A method that is asked for by name shows just what it proves.
        bounds = replace(bounds, var_worst=bounds.var_worst.at_most(bounds.es_worst.upper))
    missed = [text for item in bounds.labelled().items() if (text := _shortcoming(problem, *item))]
    warnings = list(answer.warnings or missed)
    if endless := [law.name for law in portfolio.laws if law.upper_index <= 1]:
        warnings.append(f"The worst ES is infinite, because these have no finite mean: {listing(endless)}.")
    converged = bounds.var_worst.width(portfolio.unit) <= problem.settings.rtol
    return Solution(bounds, converged, answer.steps, tuple(warnings))
