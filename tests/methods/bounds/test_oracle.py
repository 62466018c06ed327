"""Random portfolios against the oracle: no method may call a bracket proven that excludes the truth."""

from collections import Counter

import numpy as np
import pytest

from dmrisk.marginals import positions
from dmrisk.methods.bounds.solve import quick_bounds, solve
from tests.marginals.examples import marginal
from tests.methods.bounds.helpers import problem
from tests.methods.bounds.oracle import YEARS, Excess, continuous_truth, discrete_truth

FIGURES = {"var_best": "best VaR", "var_worst": "worst VaR", "es_best": "best ES", "es_worst": "worst ES"}
ESTIMATES = ("ra", "ara", "block_ra")
ROUNDING = 1e-10
"""Relative to the figure, in the oracle and in the package together."""


def random_terms(rng, values):
    terms = {"weight": float(rng.choice([1, 1, 1, 0.5, 4, -1]))}
    if rng.random() < 0.3:
        terms["retention"] = float(rng.choice(values[:-1]) + rng.choice([0, 0.5]))
    if rng.random() < 0.2:
        terms["limit"] = float(rng.choice([2, 15, 2000]))
    return terms


def random_discrete(rng, size):
    """Values that floats add exactly. Round probabilities, which tie with the level, are as likely as any others."""
    values = np.sort(rng.choice(np.arange(-10.0, 40), size, replace=False))
    if rng.random() < 0.4:
        values -= values[0]
    grain = int(rng.choice([1, YEARS // 200]))
    years = grain * (1 + rng.multinomial(YEARS // grain - size, rng.dirichlet(4.0 ** -np.arange(size) * 4)))
    for end, sign, chance in ((-1, 1, 0.5), (0, -1, 0.1)):
        if rng.random() < chance and years.argmax() != end % size:
            rare = int(rng.choice([1, 2, 5]) * 10 ** rng.integers(1, 4)) if rng.random() < 0.8 else YEARS // 1000
            years[years.argmax()] += years[end] - rare
            years[end], values[end] = rare, sign * float(rng.integers(1, 10) * 10 ** rng.integers(3, 9))
    keys = {"values": tuple(values.tolist()), "probabilities": tuple((years / YEARS).tolist())}
    return {"family": "discrete", **keys, **random_terms(rng, values)}


def discrete_case(seed):
    rng = np.random.default_rng([0, seed])
    count, level = int(rng.choice([2, 3, 3, 3, 4])), float(rng.choice([0.5, 0.9, 0.99, 0.995, 0.999, 0.9999]))
    risks = [random_discrete(rng, int(rng.integers(2, 5 if count < 4 else 4))) for _ in range(count)]
    if rng.random() < 0.2:
        risks = [{**risks[0], "count": count}]
    return risks, level, discrete_truth(risks, level)


def random_excess(rng):
    scale = float(10 ** rng.uniform(0, 3))
    keys = [
        {"family": "lomax", "alpha": rng.uniform(1.2, 4), "scale": scale},
        {"family": "lognormal", "mu": float(np.log(scale)), "sigma": rng.uniform(0.2, 2)},
        {"family": "gamma", "shape": rng.uniform(0.3, 6), "scale": scale},
    ][rng.choice([0, 0, 1, 2])]
    reached = rng.uniform(0.3, 0.95) if rng.random() < 0.3 else 10 ** rng.uniform(-4, -0.7)
    retention, top = Excess(keys).raw.isf([reached, reached * 10 ** rng.uniform(-3, -0.3)]).tolist()
    limit = {"limit": top - retention} if rng.random() < 0.15 else {}
    return {**keys, "retention": retention, **limit, "weight": float(rng.choice([1, 1, 0.3]))}


def continuous_case(seed):
    rng = np.random.default_rng([1, seed])
    count, level = int(rng.choice([2, 3, 3, 4, 5])), float(rng.choice([0.9, 0.99, 0.995, 0.999]))
    risks = [random_excess(rng) for _ in range(count)]
    if rng.random() < 0.2:
        risks = [{**risks[0], "count": count}]
    return risks, level, continuous_truth(risks, level)


def answers(risks, level):
    """The bounds and the warnings of every method that takes the portfolio."""
    marginals = [marginal(**keys) for keys in risks]
    methods = ["auto", "convolution", "dual", "standard", "tangent", "lp", *ESTIMATES]
    if len(risks) <= 2:
        methods.append("explicit")
    for method in methods:
        # The adaptive rearrangement would double its points for seconds to reach the default.
        rtol = 0.5 if method == "ara" else 1e-4
        solution = solve(problem(marginals, level, method=method, points=256, lp_points=5, rtol=rtol))
        yield method, solution.bounds, solution.warnings
    yield "quick", quick_bounds(positions(marginals), level), ()


def judge(case, counts):
    """What is wrong with the answers for one portfolio. `counts` gathers what was checked."""
    risks, level, truth = case
    faults = []
    for method, found, warnings in answers(risks, level):
        for field, figure in FIGURES.items():
            bracket, (low, high) = getattr(found, field), getattr(truth, field)
            slack = ROUNDING * max(abs(low), abs(high), 1.0)
            if method in ESTIMATES and field != "es_worst":
                wrong = bracket.proven
            else:
                counts["brackets"] += bool(bracket.known_ends)
                excludes = bracket.lower > high + slack or bracket.upper < low - slack
                # Only a formula that is not sharp may go unproven, and its one end must hold all the same.
                wrong = excludes or not (bracket.proven or (method == "explicit" and len(bracket.known_ends) == 1))
            if method == "auto":
                counts[f"{figure} wide, with a warning"] += any(figure in warning for warning in warnings)
            if wrong:
                faults.append(f"{method}: the {figure} is in {low, high}, not {bracket}; {level}, {risks}")
    counts["portfolios"] += 1
    counts["misses"] += len(faults)
    return faults


@pytest.mark.parametrize("seed", range(3))
def test_discrete_portfolios(seed):
    assert not judge(discrete_case(seed), Counter())


@pytest.mark.parametrize("seed", range(1))
def test_continuous_portfolios_with_retentions(seed):
    assert not judge(continuous_case(seed), Counter())


@pytest.mark.study
@pytest.mark.parametrize(("case", "number"), [(discrete_case, 300), (continuous_case, 150)])
def test_many_portfolios(case, number):
    counts = Counter()
    faults = [fault for seed in range(number) for fault in judge(case(seed), counts)]
    print(f"{case.__name__}: {dict(counts)}")
    assert not faults, "\n".join(faults)
