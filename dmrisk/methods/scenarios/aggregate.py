"""Capital before and after the views, and what each view does."""

from collections.abc import Sequence
from typing import get_args

import numpy as np

from dmrisk.core.arrays import Progress, no_progress
from dmrisk.core.errors import InputError
from dmrisk.core.frozen import frozen
from dmrisk.methods.scenarios.absolute import Absolute
from dmrisk.methods.scenarios.divergences import Divergence, Entropy, Hellinger, PowerDivergence
from dmrisk.methods.scenarios.point_masses import add_points
from dmrisk.methods.scenarios.problem import ScenarioProblem, Stressed
from dmrisk.methods.scenarios.results import MethodResult, ViewResult
from dmrisk.methods.scenarios.reweighting import reweight
from dmrisk.methods.scenarios.settings import ScenarioMethod, ScenarioSettings
from dmrisk.methods.scenarios.shifted_sample import ShiftedSample
from dmrisk.methods.scenarios.shifting import shift
from dmrisk.results.common import RiskResult
from dmrisk.risk.empirical import FEW_ROWS, Risk, centred, effective_size, measure
from dmrisk.risk.measures import ES


@frozen
class Aggregation:
    """The loss and its figures before and after the views, by the chosen method."""

    before: Sequence[Risk]
    """One for each level."""
    after: Sequence[Risk]
    law_before: ShiftedSample
    law_after: ShiftedSample
    views: dict[str, ViewResult]
    divergence: float | None
    methods: dict[str, MethodResult]
    """Empty unless the settings ask for a comparison."""
    converged: bool
    warnings: Sequence[str]


def stress(problem: ScenarioProblem, method: ScenarioMethod, p: float | None = None) -> Stressed:
    if method == "sst":
        return shift(problem)
    if method == "point_mass":
        return add_points(problem)
    if method == "l1":
        return reweight(problem, Absolute())
    named: dict[str, Divergence] = {"entropy": Entropy(), "hellinger": Hellinger(), "l2": PowerDivergence(2)}
    return reweight(problem, PowerDivergence(p) if method == "lp" and p else named[method])


def aggregate(
    problem: ScenarioProblem, settings: ScenarioSettings, levels: Sequence[float], progress: Progress = no_progress
) -> Aggregation:
    """Aggregate the views. What each adds to ES, and the comparison of methods, are at the first level."""
    base = ShiftedSample(problem.losses, problem.weights)
    before = [measure(base, level, lambda payoff: centred(payoff(base.losses), base.weights)) for level in levels]
    stressed = stress(problem, settings.method, settings.p)
    after = [measure(stressed.law, level, stressed.influence) for level in levels]
    views = _outcomes(problem, stressed, after[0], progress)

    warnings = [*stressed.warnings, *_thin_views(settings, views)]
    for old, new in zip(before, after, strict=True):
        warnings += new.doubts("the ES after the views") or old.doubts("the ES before the views")
    methods: dict[str, MethodResult] = {}
    for method in get_args(ScenarioMethod) if settings.compare else ():
        if settings.obstacle(method):
            continue
        try:
            other = stressed if method == settings.method else stress(problem, method, settings.p)
        except InputError as error:
            warnings.append(f"the comparison leaves out {method}, because {error}")
            continue
        risk, size = RiskResult.of(measure(other.law, levels[0], other.influence)), effective_size(other.law.weights)
        methods[method] = MethodResult(**risk, divergence=other.divergence, effective_sample_size=size)
        warnings += [f"{method}: {warning}" for warning in other.warnings if other is not stressed]

    return Aggregation(
        before, after, base, stressed.law, views, stressed.divergence, methods, stressed.converged, warnings
    )


def _outcomes(problem: ScenarioProblem, stressed: Stressed, after: Risk, progress: Progress) -> dict[str, ViewResult]:
    atoms, law = problem.atoms, stressed.law
    rows = atoms.by_view(np.bincount(atoms.of_row).astype(float))
    squares = atoms.by_view(atoms.total(problem.weights**2))
    variance = squares * (1 - 2 * problem.held) + problem.held**2 * np.sum(problem.weights**2)
    mass, square_mass = (atoms.by_view(atoms.total(weights)) for weights in (law.weights, law.weights**2))
    outcomes = {}
    for k, view in enumerate(problem.views):
        progress("leaving out each view", k / len(problem.views))
        es_without = ES(after.level).of(stressed.without(k)) if stressed.binding[k] else after.es.value
        if view.mean is not None:
            values = problem.quantities[k]
            outcomes[view.name] = ViewResult(
                of=view.of,
                target=view.mean,
                before=float(problem.weights @ values),
                before_stderr=float(np.linalg.norm(centred(values, problem.weights))),
                after=float(law.weights @ values),
                binding=bool(stressed.binding[k]),
                es_added=after.es.value - es_without,
                rows=values.size,
                effective_rows=effective_size(law.weights),
                effect=None,
            )
            continue
        outcomes[view.name] = ViewResult(
            target=view.least_probability,
            before=float(problem.held[k]) if view.when else None,
            before_stderr=float(np.sqrt(max(variance[k], 0.0))) if view.when else None,
            after=float(stressed.probabilities[k]),
            binding=bool(stressed.binding[k]),
            es_added=after.es.value - es_without,
            rows=int(rows[k]),
            effective_rows=float(mass[k] ** 2 / square_mass[k]) if square_mass[k] > 0 else 0.0,
            effect=float(law.shifts[k + 1]) if law.shifts.size > 1 else None,
        )
    return outcomes


def _thin_views(settings: ScenarioSettings, outcomes: dict[str, ViewResult]) -> list[str]:
    """Warnings for the binding views whose losses are taken from few rows."""
    warnings = []
    for view, outcome in zip(settings.views, outcomes.values(), strict=True):
        given = settings.method == "point_mass" or (settings.method == "sst" and view.effect is not None)
        if outcome.binding and not given and outcome.effective_rows < FEW_ROWS:
            count = f"{outcome.rows:,} row(s), {outcome.effective_rows:.3g} in effect"
            cure = "simulate more rows" + ("" if view.of else " that meet it")
            warnings.append(f"the view {view.name} rests on only {count}; {cure}")
    return warnings
