"""Runs the chosen method, allows for the marginals' own errors, and says what falls short."""

import importlib
from dataclasses import dataclass, replace

from dmrisk.core.errors import listing
from dmrisk.methods.bounds.bracket import Bounds, Bracket
from dmrisk.methods.bounds.problem import Answer, Problem, Step

FORMULA_ERROR = 1e-10
"""Allowed for rounding in the formulas of continuous marginals."""
SLIVER_ERROR = 2e-7
"""Allowed for the sliver by which the tails are enlarged for atoms, since it lowers smooth quantiles."""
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
    error = portfolio.error + (0.0 if problem.whole.discrete else FORMULA_ERROR)
    es_error = max(law.relative_error for law in portfolio.laws)
    # A sum of discrete values is exact, but their ES divides by the tail, and takes on its rounding.
    tail_rounding = 1e-14 / (1 - problem.level)
    worst = answer.var_worst
    if not problem.whole.discrete and not all(law.continuous for law in portfolio.laws):
        worst = replace(worst, upper=worst.upper + SLIVER_ERROR * max(abs(worst.upper), portfolio.unit))
    bounds = Bounds(
        answer.var_best.widened(error, portfolio.unit),
        worst.widened(error, portfolio.unit),
        answer.es_best.widened(error + tail_rounding, portfolio.unit),
        Bracket.exactly(problem.comonotonic_es, "comonotonic").widened(es_error, portfolio.unit),
    )
    missed = [text for item in bounds.labelled().items() if (text := _shortcoming(problem, *item))]
    warnings = list(answer.warnings or missed)
    if endless := [law.name for law in portfolio.laws if law.upper_index <= 1]:
        warnings.append(f"The worst ES is infinite, because these have no finite mean: {listing(endless)}.")
    converged = bounds.var_worst.width(portfolio.unit) <= problem.settings.rtol
    return Solution(bounds, converged, answer.steps, tuple(warnings))
