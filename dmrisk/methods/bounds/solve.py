"""Runs the chosen method, allows for the marginals' own errors, and says what falls short."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from dmrisk.core.errors import listing
from dmrisk.core.frozen import frozen
from dmrisk.marginals import Position
from dmrisk.methods.bounds import allowance
from dmrisk.methods.bounds.problem import Effort, Portfolio, Problem, RawBounds, Step
from dmrisk.methods.bounds.settings import MethodName
from dmrisk.methods.bounds.solvers.auto import solve_auto
from dmrisk.methods.bounds.solvers.explicit import solve_explicit
from dmrisk.methods.bounds.solvers.inequalities import convolution_bound, dual_bound, solve_one_sided, standard_bound
from dmrisk.methods.bounds.solvers.plane import solve_lp, solve_tangent
from dmrisk.methods.bounds.solvers.rearranged import solve_ara, solve_ra
from dmrisk.risk.bracket import Bounds, Bracket

SOLVERS: dict[MethodName, Callable[[Problem], RawBounds]] = {
    "auto": solve_auto,
    "ra": solve_ra,
    "ara": solve_ara,
    "block_ra": partial(solve_ra, blocks=True),
    "explicit": solve_explicit,
    "convolution": partial(solve_one_sided, convolution_bound),
    "dual": partial(solve_one_sided, dual_bound),
    "standard": partial(solve_one_sided, standard_bound),
    "tangent": solve_tangent,
    "lp": solve_lp,
}
_CURES = {
    "auto": "the figure lies inside it, but no method here proves more",
    "ra": "raise bounds.points, or use the method auto",
    "block_ra": "raise bounds.points, or use the method auto",
}
QUICK_MOST_LAWS, QUICK_MOST_POSITIONS, QUICK_MOST_ATOMS = 20, 200, 100_000  # more would hold up the other command
QUICK = Effort(cells=2**14, rows=2**12, thorough=False)  # small, as the other command only shows these beside its own


@frozen
class Solution:
    """The bounds at one level, the steps that led to them, and what the user should be told."""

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
    raw = SOLVERS[problem.settings.method](problem)
    portfolio = problem.portfolio
    bounds = Bounds(
        var_best=allowance.best_var(problem, raw.var_best),
        var_worst=allowance.worst_var(problem, raw.var_worst),
        es_best=allowance.best_es(problem, raw.es_best),
        es_worst=allowance.worst_es(problem),
    )
    if problem.settings.method == "auto":
        # No VaR passes its own ES. A method that is asked for by name shows just what it proves.
        bounds = replace(bounds, var_worst=bounds.var_worst.at_most(bounds.es_worst.upper))
    missed = [text for item in bounds.labelled().items() if (text := _shortcoming(problem, *item))]
    warnings = list(raw.warnings or missed)
    if endless := [law.name for law in portfolio.laws if law.upper_index <= 1]:
        warnings.append(f"The worst ES is infinite, because these have no finite mean: {listing(endless)}.")
    converged = bounds.var_worst.width(portfolio.unit) <= problem.settings.rtol
    return Solution(bounds, converged, raw.steps, tuple(warnings))


def quick_bounds(positions: Sequence[Position], level: float) -> Bounds | None:
    """Proven brackets for another command's table, perhaps wider than those of `auto`; None if they would take long."""
    distinct = {id(position.marginal): position.marginal for position in positions}.values()
    if len(positions) > QUICK_MOST_POSITIONS or len(distinct) > QUICK_MOST_LAWS:
        return None
    if sum(atoms[0].size for marginal in distinct if (atoms := marginal.atoms)) > QUICK_MOST_ATOMS:
        return None
    return solve(Problem(Portfolio.of(positions), level, effort=QUICK)).bounds
