"""No figure of `evaluate` or `worstcase` may be far from its exact value in silence."""

import math
import re
from functools import reduce

import numpy as np
import pytest
from scipy import stats

import dmrisk
from tests.exact.figures import Exact, ExactOwn
from tests.exact.law import joint_law, levels_of
from tests.exact.specs import random_case, random_own_case

MOST_ERRORS = 5
ROUNDING = 1e-9
"""The share of a figure, or of the unit in which the losses are whole, that is put down to rounding."""


def is_named(key, warnings):
    """Whether a warning is about this very figure. Those that no warning can name have no excuse."""
    group, _, name = key.partition(".")
    measures = {"es": "ES", "var": "VaR"}
    if group in measures:
        label = f"{name} {measures[group]}".strip()
    elif group == "allocation":
        label = f"allocation to {name}"
    else:
        return False
    return any(re.search(rf"^the {label} missed|[:,] {label} \(", warning) for warning in warnings)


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
    truths = exact.evaluate() if command == "evaluate" else exact.worstcase(result.es.worst.mix)
    found = {}
    for key, truth in truths.items():
        figure = reduce(lambda node, part: node[int(part) if part.isdigit() else part], key.split("."), result)
        # An effect is the difference of two ES figures, and has their rounding.
        size = truths["es.worst"] if key.startswith("effects") else truth
        gap = abs(figure.value - truth) - ROUNDING * (1 + abs(size))
        found[key] = 0.0 if gap <= 0 else gap / figure.stderr if figure.stderr else math.inf
    return found, result.warnings


def check(seeds, case=random_case):
    figures, warned, excused, silent = 0, 0, [], []
    for seed in seeds:
        found, warnings = distances(*case(seed))
        figures, warned = figures + len(found), warned + bool(warnings)
        for key in (key for key, errors in found.items() if errors > MOST_ERRORS):
            (excused if is_named(key, warnings) else silent).append((seed, key, round(found[key], 1)))
    print(f"{len(seeds)} specs, {warned} with a warning; {figures} figures, off with a warning: {excused}")
    assert not silent


HARD = (68, 79, 89, 97, 122, 177, 181, 241, 312, 411, 476, 480, 520, 747, 1010)
"""Specs whose errors need a part that seldom counts, such as a near tie between atoms or a corner of the copula."""


@pytest.mark.parametrize("seed", [*range(8), *HARD])
def test_a_few_specs(seed):
    check([seed])


@pytest.mark.study
@pytest.mark.parametrize("first", range(0, 600, 100))
def test_hundreds_of_specs(first):
    check(range(first, first + 100))


@pytest.mark.parametrize("seeds", [(1, 2, 3, 8, 19, 49), pytest.param(range(100), marks=pytest.mark.study)], ids=str)
def test_own_regions(seeds):
    check(seeds, random_own_case)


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
