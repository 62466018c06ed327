"""No figure of `evaluate` or `worstcase` may be far from its exact value in silence."""

import math
import re

import numpy as np
import pytest
from scipy import stats

import dmrisk
from tests.exact.compare import ROUNDING, figure_at
from tests.exact.figures import Exact, ExactOwn
from tests.exact.law import joint_law, levels_of
from tests.exact.specs import random_capital_case, random_case, random_own_case
from tests.support import study

MOST_ERRORS = 5


def _labels(key, measure):
    """What warnings call a figure, or those of which it is the difference. `measure` is the capital's."""
    titles = {"es": "ES", "var": "VaR"}
    match key.split("."):
        case ["es" | "var" as own, *case]:
            return [" ".join([*case, titles[own]]), *([" ".join([*case, "capital"])] if own == measure else [])]
        case ["allocation", name]:
            return [f"allocation to {name}"]
        case ["capital", "allocation", name]:
            return [f"allocation of the VaR to {name}" if measure == "var" else f"allocation to {name}"]
        case ["capital", *case]:
            return _labels(".".join([measure, *case]), measure)
        case ["net", "es" | "var" as own]:
            return _labels(own, measure) + _labels(f"{own}.worst", measure)
        case ["gross" | "ceded" as loss, "es" | "var" as own]:
            return [f"{titles[own]} of the {loss} loss"]
        case ["treaties", name, "es" | "var" as own]:
            return [f"{titles[own]} of the treaty {name}"]
        case ["portfolios", name, "es" | "var" | "capital" as own]:
            return [f"{titles.get(own, titles[measure])} of the portfolio {name}"]
    return []


def is_named(key, warnings, measure="es"):
    """Whether a warning is about this very figure. Those that no warning can name have no excuse."""
    patterns = [rf"^the {label} missed|[:,] {label} \(" for label in _labels(key, measure)]
    return any(re.search(pattern, warning) for pattern in patterns for warning in warnings)


def run(command, spec):
    """The result, under `auto` where the sampler that was asked for refuses the model."""
    try:
        return getattr(dmrisk, command)(spec, workers=1)
    except dmrisk.InputError as refusal:
        assert "does not apply here" in str(refusal) or "keeps too few" in str(refusal)
        return getattr(dmrisk, command)(spec, overrides={"sampling.importance": "auto"}, workers=1)


def distances(command, spec):
    """How many of its errors each figure lies from its exact value, and the run's warnings."""
    own = any(region["distortion"] == "own" for region in spec["dependence"].get("regions", ()))
    result, exact = run(command, spec), (ExactOwn if own else Exact)(spec)
    if command == "evaluate":
        truths = exact.evaluate()
    else:
        mixes = {side: result.capital[side].mix for side in ("worst", "best")} if "capital" in spec else None
        truths = exact.worstcase(result.es.worst.mix, mixes)
    found = {}
    for key, truth in truths.items():
        figure = figure_at(result, key)
        # An effect is the difference of two ES figures, and has their rounding.
        size = truths["es.worst"] if key.startswith("effects") else truth
        gap = abs(figure.value - truth) - ROUNDING * (1 + abs(size))
        found[key] = 0.0 if gap <= 0 else gap / figure.stderr if figure.stderr else math.inf
    return found, result.warnings


def check(seeds, case=random_case):
    figures, warned, excused, silent = 0, 0, [], []
    for seed in seeds:
        command, spec = case(seed)
        (found, warnings), measure = distances(command, spec), spec.get("capital", {}).get("measure", "es")
        figures, warned = figures + len(found), warned + bool(warnings)
        for key in (key for key, errors in found.items() if errors > MOST_ERRORS):
            (excused if is_named(key, warnings, measure) else silent).append((seed, key, round(found[key], 1)))
    print(f"{len(seeds)} specs, {warned} with a warning; {figures} figures, off with a warning: {excused}")
    assert not silent


HARD = (68, 79, 89, 97, 122, 177, 181, 241, 312, 411, 476, 480, 520, 747, 1010)
"""Specs whose errors need a part that seldom counts, such as a near tie between atoms or a corner of the copula."""


@pytest.mark.parametrize("seed", [*range(2), *HARD])
def test_a_few_specs(seed):
    check([seed])


@pytest.mark.study
@pytest.mark.parametrize("first", range(0, 600, 100))
def test_hundreds_of_specs(first):
    check(range(first, first + 100))


@pytest.mark.parametrize("seeds", [(3, 8, 19, 49, 97), pytest.param(range(100), marks=pytest.mark.study)], ids=str)
def test_own_regions(seeds):
    check(seeds, random_own_case)


HARD_WITH_CAPITAL = (29, 32, 59, 61, 143, 204, study(244))
"""A layer with no top, a negative factor, layers that leave a constant, nothing or ties, and a moving mean."""


@pytest.mark.parametrize("seed", [0, 1, 4, 6, *HARD_WITH_CAPITAL])
def test_a_few_specs_with_capital(seed):
    check([seed], random_capital_case)


@pytest.mark.study
@pytest.mark.parametrize("first", range(0, 300, 100))
def test_hundreds_of_specs_with_capital(first):
    check(range(first, first + 100), random_capital_case)


@pytest.mark.parametrize("rho", [-0.6, 0.9])
def test_the_exact_laws_against_orthant_probabilities(rho):
    """Two elliptical risks are both above their medians with probability 1/4 + asin(rho) / 2π."""
    halves = [levels_of({"probabilities": [0.5, 0.499999, 1e-6]})] * 2
    for copula in ({"family": "gaussian"}, {"family": "t", "df": 2}):
        law = joint_law(copula | {"correlation": rho}, ["a", "b"], halves)
        assert law[1:, 1:].sum() == pytest.approx(0.25 + math.asin(rho) / (2 * math.pi), rel=1e-12)
        np.testing.assert_allclose(law.sum(axis=0), [0.5, 0.499999, 1e-6], rtol=1e-10)


def test_a_warning_excuses_only_its_own_figure():
    warnings = [
        "some figures beside the headline have a relative error above 0.001: best ES (2e-03), VaR (3e-03); more"
    ]
    assert [key for key in ("es", "es.best", "es.worst", "var") if is_named(key, warnings)] == ["es.best", "var"]


def test_the_exact_figures_against_the_binomial_distribution():
    coins = [{"name": name, "values": [0, 1], "probabilities": [0.8, 0.2]} for name in "abcd"]
    exact = Exact({"level": 0.9, "marginals": coins, "dependence": {"center": {"family": "independence"}}}).evaluate()
    total = stats.binom(4, 0.2)
    es = 2 + total.expect(lambda k: np.maximum(k - 2, 0)) / 0.1
    assert (exact["var"], exact["es"], exact["allocation.a"]) == pytest.approx((total.ppf(0.9), es, es / 4))


def test_the_exact_books_against_one_year_by_hand():
    """The quota leaves 60, 30 and -10. Half of 80 - 50 is recovered, and shared as 60 to 30."""
    marginals = [{"name": name, "values": [x], "probabilities": [1]} for name, x in (("a", 100), ("b", 30), ("c", -10))]
    treaties = [{"name": "quota", "covers": "a", "share": 0.4}]
    treaties += [{"name": "stop", "covers": "all", "share": 0.5, "layers": [{"retention": 50}]}]
    spec = {"level": 0.9, "marginals": marginals, "portfolios": {"all": ["*"]}, "treaties": treaties}
    exact = Exact(spec | {"dependence": {"center": {"family": "independence"}}}).evaluate()
    keys = ("allocation.a", "allocation.b", "allocation.c", "treaties.quota.es", "treaties.stop.var", "gross.mean")
    assert [exact[key] for key in keys] == pytest.approx([50, 25, -10, 40, 15, 120])
