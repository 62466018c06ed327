"""The four brackets when the standard deviation of the sum is at most `max_sd`.

Cantelli's inequality and the bounds under any dependence give the outer ends. An inner end is always a figure of
a joint law that is proven to meet the cap.
"""

import math
from dataclasses import fields, replace

import numpy as np

from dmrisk.core.errors import InputError, listing
from dmrisk.methods.bounds import allowance
from dmrisk.methods.bounds.problem import Problem
from dmrisk.methods.bounds.solve import Solution
from dmrisk.methods.bounds.variance.cells import Grid, variance_errors
from dmrisk.methods.bounds.variance.couplings import Coupling
from dmrisk.methods.bounds.variance.programme import Programme
from dmrisk.methods.bounds.variance.search import Search
from dmrisk.methods.bounds.variance.spikes import Spikes
from dmrisk.risk.bracket import Bounds, Bracket

KEY = ("bounds", "max_sd")
SD_ROUNDING = 1e-12  # a standard deviation within this share of the cap is the cap
FIGURES = tuple(field.name for field in fields(Bounds))


def _check_tails(problem: Problem) -> None:
    """Raise if the sum has no mean, or if a tail without a variance has nothing to offset it."""
    laws, counts = problem.portfolio.laws, problem.portfolio.counts
    indices = np.array([(law.upper_index, law.lower_index) for law in laws])
    if endless := [law.name for law, own in zip(laws, indices, strict=True) if own.min() <= 1]:
        cure = "give them a limit, or remove bounds.max_sd"
        raise InputError(f"needs a finite mean of every marginal, and these have none: {listing(endless)}; {cure}", KEY)
    heavy = indices <= 2
    unopposed = (heavy & (counts @ heavy == heavy)[:, ::-1]).any(axis=1)
    if names := [law.name for law, alone in zip(laws, unopposed, strict=True) if alone]:
        reason = f"these have an infinite variance that no other marginal can offset: {listing(names)}"
        raise InputError(f"cannot be met, because {reason}; give them a limit, or remove bounds.max_sd", KEY)


def _least_sd(problem: Problem, free: Bounds, mean: Bracket) -> float:
    """The least standard deviation of the sum that the triangle inequality or the best ES proves."""
    by_es = (free.es_best.lower - mean.upper) * math.sqrt((1 - problem.level) / problem.level)
    least = by_es if free.es_best.proven else 0.0
    sds, errors = np.sqrt([law.variance for law in problem.portfolio.laws]), variance_errors(problem)
    if np.isfinite(sds).all():
        least = max(least, float(2 * sds.max() - problem.whole.total(sds * (1 + errors))))
    return least


def _check_reachable(max_sd: float, least_sd: float) -> None:
    if least_sd > max_sd * (1 + SD_ROUNDING):
        reason = f"under every dependence the standard deviation of the sum is at least {least_sd:.6g}"
        raise InputError(f"is {max_sd:.10g}, but {reason}; raise it, or remove it", KEY)


def _sd_error(problem: Problem) -> float:
    """The most that the marginals' numerical errors move the standard deviation of a sum."""
    laws = problem.portfolio.laws
    errors = np.array([max(law.marginal.relative_error, law.marginal.quantile_error) for law in laws])
    sizes = np.array([math.hypot(math.sqrt(law.variance), law.expectation) + law.retained for law in laws])
    return allowance.SHAPE_FACTOR * float(problem.whole.total(errors * sizes))


def _comonotonic_sd(problem: Problem, grid: Grid) -> float:
    """At least the standard deviation of the comonotonic sum, which no other dependence exceeds."""
    total, steps = problem.whole.total, grid.steps
    inside = float(total(np.sqrt(grid.inner_variances([steps]))))
    return math.sqrt(total(steps.means) ** 2 @ steps.masses + inside**2) + _sd_error(problem)


def _common(first: Bracket, second: Bracket) -> Bracket:
    """What two brackets of one figure prove together. It is named after those that give its ends."""
    low = second if second.lower > first.lower else first
    high = second if second.upper < first.upper else first
    used = [each for each, end in ((low, low.lower), (high, high.upper)) if math.isfinite(end)]
    method = " + ".join(sorted({name for each in used for name in each.method.split(" + ")})) or "none"
    return Bracket(low.lower, high.upper, method, all(each.proven for each in used)).widened(0.0, 0.0)


def _together(first: Bounds, second: Bounds) -> Bounds:
    return Bounds(**{name: _common(getattr(first, name), getattr(second, name)) for name in FIGURES})


def _outer_ends(problem: Problem, free: Bounds, mean: Bracket, max_sd: float) -> Bounds:
    odds = math.sqrt(problem.level / (1 - problem.level))
    lower, upper = Bracket(lower=mean.lower - max_sd / odds), Bracket(upper=mean.upper + max_sd * odds)
    lower, upper = replace(lower, method="cantelli"), replace(upper, method="cantelli")
    return Bounds(
        var_best=_common(replace(free.var_best, upper=math.inf), lower),
        var_worst=_common(replace(free.var_worst, lower=-math.inf), upper),
        es_best=_common(replace(free.es_best, upper=math.inf), Bracket(lower=mean.lower, method="mean")),
        es_worst=_common(replace(free.es_worst, lower=-math.inf), upper),
    )


def _with_allowance(problem: Problem, raw: Bounds) -> Bounds:
    """The room that `allowance.best_es` makes holds for the ES of any joint law."""
    return Bounds(
        var_best=allowance.best_var(problem, raw.var_best),
        var_worst=allowance.worst_var(problem, raw.var_worst),
        es_best=allowance.best_es(problem, raw.es_best),
        es_worst=allowance.best_es(problem, raw.es_worst),
    )


def _below_spikes(problem: Problem, grid: Grid, known: Bounds, mean: float, max_sd: float) -> Bounds:
    """The known brackets, less the part of the worst side that single large losses rule out."""
    if not np.isfinite(grid.steps.bottoms[:, 0]).all():
        return known
    spikes = Spikes(problem, grid, max_sd * (1 + SD_ROUNDING) + _sd_error(problem))
    es = allowance.best_es(problem, Bracket(upper=mean + spikes.greatest_es(), method="cantelli"))
    var = allowance.worst_var(problem, Bracket(upper=mean + spikes.greatest_var(), method="cantelli"))
    return replace(known, var_worst=_common(known.var_worst, _common(var, es)), es_worst=_common(known.es_worst, es))


def _in_whole_numbers(problem: Problem, bounds: Bounds) -> Bounds:
    """A sum of whole numbers has a whole number as its VaR."""
    laws = problem.portfolio.laws
    if any(law.atoms is None or law.quantile_error or (law.atoms[0] % 1).any() for law in laws):
        return bounds

    def rounded(bracket: Bracket) -> Bracket:
        room = SD_ROUNDING * max(map(abs, bracket.known_ends), default=0.0)
        lower, upper = float(np.ceil(bracket.lower - room)), float(np.floor(bracket.upper + room))
        return replace(bracket, lower=max(lower, bracket.lower), upper=min(upper, bracket.upper)).widened(0.0, 0.0)

    return replace(bounds, var_best=rounded(bounds.var_best), var_worst=rounded(bounds.var_worst))


def _inner_ends(coupling: Coupling, level: float, mean: float) -> Bounds:
    """What one coupling within the cap proves. Its rows are measured from `mean`."""
    greatest_es = coupling.greatest_es(level)
    return Bounds(
        var_best=Bracket(upper=mean + min(coupling.greatest_var(level), greatest_es), method="ra"),
        var_worst=Bracket(lower=mean + coupling.least_var(level), method="ra"),
        es_best=Bracket(upper=mean + greatest_es, method="ra"),
        es_worst=Bracket(lower=mean + coupling.least_es(level), method="ra"),
    )


def _by_arrangements(problem: Problem, grid: Grid, known: Bounds, mean: float, max_sd: float) -> Bounds:
    """The known brackets, with the inner ends of the couplings that are found."""
    usable = max_sd * (1 + SD_ROUNDING) - _sd_error(problem)
    if usable <= 0:
        return known
    search = Search(problem, grid, usable**2)
    found = Bounds(**dict.fromkeys(FIGURES, Bracket()))
    if search.flat.variance <= usable**2:
        found = _inner_ends(search.flat, problem.level, mean)
    for side, sought in ((1, ("var_worst", "es_worst")), (-1, ("var_best",))):
        for coupling in search.couplings(side):
            found = _together(found, _inner_ends(coupling, problem.level, mean))
            if all(problem.is_narrow(_common(getattr(known, name), getattr(found, name))) for name in sought):
                break
    room = SD_ROUNDING * (max_sd + float(problem.whole.total(np.abs(problem.whole.means))))
    found = Bounds(**{name: getattr(found, name).widened(room, room) for name in FIGURES})
    return _together(known, _with_allowance(problem, found))


def _solution(problem: Problem, bounds: Bounds, note: str | None = None) -> Solution:
    rtol, unit = problem.settings.wanted_width("var"), problem.portfolio.unit
    warnings = [note] if note else []
    for figure, bracket in (("worst VaR", bounds.var_worst), ("worst ES", bounds.es_worst)):
        at, width = f"The {figure} at level {problem.level:.10g} under bounds.max_sd", bracket.width(unit)
        if math.isfinite(width) and width > rtol:
            inside = "the figure lies inside its bracket, but no method here proves more"
            warnings.append(f"{at} is known only to {100 * width:.2g}%, not to {100 * rtol:g}%; {inside}.")
        elif width > rtol and not note:
            warnings.append(f"{at} is bounded from one side only.")
    return Solution(bounds, bounds.var_worst.width(unit) <= rtol, (), tuple(warnings))


def solve_within_sd(problem: Problem, free: Bounds, max_sd: float) -> Solution:
    """The bounds over the joint laws whose sum has a standard deviation of at most `max_sd`, which is positive.

    `free` holds the bounds under any dependence.
    """
    _check_tails(problem)
    laws, total = problem.portfolio.laws, problem.whole.total
    centre = float(total(np.array([law.expectation for law in laws])))
    mean = allowance.best_es(problem, Bracket.exactly(centre, "mean"))
    _check_reachable(max_sd, _least_sd(problem, free, mean))
    bounds = _outer_ends(problem, free, mean, max_sd)
    unknown = "so each figure is bounded from one side only"
    if endless := [law.name for law in laws if math.isinf(law.variance)]:
        reason = f"these have an infinite variance: {listing(endless)}"
        return _solution(problem, bounds, f"No dependence is proven to meet bounds.max_sd, {unknown}; {reason}.")

    grid = Grid(problem)
    most = min(float(total(np.sqrt([law.variance for law in laws]))), _comonotonic_sd(problem, grid))
    if most <= max_sd * (1 + SD_ROUNDING):
        reason = f"under every dependence the standard deviation of the sum is at most {most:.6g}"
        return _solution(problem, free, f"The cap bounds.max_sd ({max_sd:.10g}) gains nothing, because {reason}.")

    bounds = _below_spikes(problem, grid, bounds, centre, max_sd)
    if programme := Programme.of(problem, max_sd):
        _check_reachable(max_sd, programme.least_sd())
        bounds = _together(bounds, _with_allowance(problem, programme.bounds(problem.level)))
    if not all(problem.is_narrow(bracket) for bracket in bounds.labelled().values()):
        bounds = _by_arrangements(problem, grid, bounds, centre, max_sd)
    bounds = _in_whole_numbers(problem, bounds)
    if math.isinf(bounds.es_worst.lower):
        cure = "it may be too low for these marginals"
        return _solution(problem, bounds, f"No dependence was found that meets bounds.max_sd, {unknown}; {cure}.")
    return _solution(problem, bounds)
