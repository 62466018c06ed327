"""The stated errors of compound laws hold, on random laws with exact series."""

import json

import numpy as np
import pytest

from dmrisk.marginals import Position
from tests.marginals import compound_oracle as oracle
from tests.marginals.examples import compound, poisson
from tests.support import assert_within_error, cli_json, write_spec

LEVELS = [1e-4, 0.02, 0.3, 0.5, 0.8, 0.9, 0.95, 0.99, 0.995, 0.999, 0.9995, 0.9999, 1 - 1e-5, 1 - 1e-6, 1 - 1e-8]
LEVEL_ROUNDING = 1e-8
"""A level this close to a step of the distribution function, relative to its tail, may fall on either side."""
ROUNDING = 1e-10


def random_frequency(rng, mean, spread=True):
    family = rng.choice(["poisson", "poisson", "negative_binomial", "binomial"])
    if family == "negative_binomial":
        r = 10 ** rng.uniform(-0.3, 1.5) * max(mean / 300, 1) if spread else 3 * mean
        return {"family": "negative_binomial", "r": r, "p": r / (r + mean)}
    if family == "binomial":
        n = int(mean * rng.choice([1, 1.5, 20])) + 1
        return {"family": "binomial", "n": n, "p": 1.0 if n <= mean + 1 and rng.random() < 0.5 else mean / n}
    return poisson(mean)


def lumpy(rng):
    mean = 10 ** rng.uniform(-1.5, 3)
    frequency, rare = random_frequency(rng, mean, mean < 20), min(10 ** rng.uniform(-7, -1) / mean, 0.1)
    values = [rng.uniform(1, 2), rng.uniform(3, 50), 10 ** rng.uniform(2, 8)]
    second = rng.uniform(0.01, 0.3)
    return frequency, *oracle.discrete_claims(frequency, values, [1 - second - rare, second, rare])


def on_a_lattice(rng):
    mean = 10 ** rng.uniform(-1, 6.5)
    frequency, rare = random_frequency(rng, mean, mean < 100), min(10 ** rng.uniform(-7, 0) / mean, 0.1)
    return frequency, *oracle.discrete_claims(frequency, [1.0, float(int(10 ** rng.uniform(1, 6)))], [1 - rare, rare])


def many(rng):
    frequency = random_frequency(rng, 10 ** rng.uniform(-2, 6.9))
    return frequency, *oracle.gamma_claims(frequency, 10 ** rng.uniform(-1, 1), 10 ** rng.uniform(-3, 6))


def narrow(rng):
    frequency = random_frequency(rng, 10 ** rng.uniform(0, 3.5))
    return frequency, *oracle.gamma_claims(frequency, 10 ** rng.uniform(2, 6), 1.0)


def rare_huge(rng):
    mean = 10 ** rng.uniform(0, 5)
    frequency, huge = random_frequency(rng, mean, mean < 1000), 10 ** rng.uniform(2.5, 9)
    rare = 10 ** rng.uniform(-7, -1) / mean
    return frequency, *oracle.gamma_and_huge_claims(frequency, rng.uniform(0.5, 3), 1.0, huge, rare)


def limited(rng):
    frequency = random_frequency(rng, 10 ** rng.uniform(-1, 0.5), spread=False)
    return frequency, *oracle.limited_claims(frequency, rng.uniform(1.5, 5))


def without_a_mean(rng):
    frequency = random_frequency(rng, 10 ** rng.uniform(-1, 6))
    return frequency, *oracle.levy_claims(frequency)


KINDS = [lumpy, on_a_lattice, many, narrow, rare_huge, limited, without_a_mean]


def misses(law, series, levels=LEVELS):
    """The figures that lie further from the series than the law's errors allow."""
    found = []
    for level in levels:
        var, tie = law.var(level), LEVEL_ROUNDING * min(level, 1 - level)
        low, high = (var * (1 + side * (law.quantile_error + ROUNDING)) for side in (-1, 1))
        if series.sf(high) > 1 - level + tie or (var > 0 and series.sf(low) < 1 - level - tie):
            found.append(f"VaR at {level}")
        elif law.es(level) != pytest.approx(series.es(level, low, high), rel=law.relative_error + ROUNDING):
            found.append(f"ES at {level}")
    return found


def random_law(kind, seed):
    frequency, severity, series = kind(np.random.default_rng([KINDS.index(kind), seed]))
    return compound(frequency, severity), series


@pytest.mark.parametrize("kind", [many, rare_huge])
def test_a_random_law(kind):
    law, series = random_law(kind, 0)
    assert not misses(law, series) and max(law.quantile_error, law.relative_error) < 1e-3


@pytest.mark.study
@pytest.mark.parametrize("kind", KINDS)
def test_many_random_laws(kind):
    laws = [random_law(kind, seed) for seed in range(40)]
    missed = [(law, found) for law, series in laws if (found := misses(law, series))]
    errors = np.array([(law.quantile_error, law.relative_error) for law, _ in laws])
    print(f"{kind.__name__}: {len(laws)} laws, {len(missed)} with a miss, largest errors {errors.max(axis=0)}")
    assert not missed and errors.max() < 1e-3


def evaluated(tmp_path, level, frequency, severity):
    risk = {"family": "compound", "frequency": frequency, "severity": severity}
    spec = {"level": level, "marginals": [risk], "dependence": {"center": {"family": "independence"}}}
    result = cli_json("evaluate", write_spec(tmp_path / "spec.yaml", spec))
    assert result["converged"] and not result["warnings"]
    return result


@pytest.mark.study
@pytest.mark.parametrize("kind", KINDS[:-1])
@pytest.mark.parametrize(("seed", "level"), list(enumerate([0.99, 0.995, 0.999, 0.9999])))
def test_evaluate_on_random_laws(tmp_path, kind, seed, level):
    frequency, severity, series = kind(np.random.default_rng([KINDS.index(kind), seed]))
    result = evaluated(tmp_path, level, frequency, json.loads(json.dumps(severity)))
    low, high = (
        result["var"]["value"] * (1 + side * ROUNDING) + side * 4 * result["var"]["stderr"] for side in (-1, 1)
    )
    assert series.sf(high) <= 1 - level <= series.sf(low)
    assert_within_error(result["es"], series.es(level, low, high))


def test_a_rare_huge_claim_among_small_ones(tmp_path):
    severity = {"family": "discrete", "values": [1.1, 31.41592, 1e7], "probabilities": [0.98, 0.019999, 1e-6]}
    series = oracle.discrete_claims(poisson(500), severity["values"], severity["probabilities"])[1]
    assert series.es(0.9999, 1e7, 1.0002e7) == pytest.approx(10_013_499.66, abs=0.01)
    assert_within_error(evaluated(tmp_path, 0.9999, poisson(500), severity)["es"], 10_013_499.66)


def test_millions_of_claims(tmp_path):
    result = evaluated(tmp_path, 0.995, poisson(5e6), {"family": "gamma", "shape": 0.5, "scale": 2000})
    assert_within_error(result["var"], 5_009_980_839.5)
    assert_within_error(result["es"], 5_011_206_676.2)
    assert result["comonotonic"]["var"]["value"] - 5e9 == pytest.approx(9_980_839.5, rel=1e-4)
    assert result["comonotonic"]["var"]["stderr"] < 1e-3 * 9_980_839.5


def test_a_remote_layer_of_each_claim_is_a_thinned_count():
    remote = compound(poisson(2e4), {"family": "exponential", "mean": 1, "retention": 10, "limit": 3})
    assert not misses(remote, oracle.limited_claims(poisson(2e4 * np.exp(-10)), 3)[1])
    assert remote.quantile_error < 1e-3


def test_lumps_too_close_for_the_first_grids_count_as_error():
    severity, series = oracle.gamma_claims(poisson(1e5), 1e9, 1.0)
    assert not misses(compound(poisson(1e5), severity), series, [0.3, 0.5, 0.9, 0.99])


def test_a_level_that_ties_with_a_gap_gives_its_lower_end():
    claim = {"family": "discrete", "values": (np.pi, 10.0), "probabilities": (0.99, 0.01)}
    law = compound({"family": "binomial", "n": 1, "p": 1}, claim)
    assert not law.discrete
    assert [law.var(0.99), law.var(0.99 + 1e-9)] == pytest.approx([np.pi, 10], rel=law.quantile_error)


def test_a_retention_magnifies_the_errors_of_what_is_left():
    severity, series = oracle.gamma_claims(poisson(1e4), 2, 1)
    position = Position("x", compound(poisson(1e4), severity, retention=20_700))
    truth = series.stop_loss(20_700) / 0.01
    assert position.marginal.relative_error < abs(position.es(0.99) / truth - 1) < position.relative_error
