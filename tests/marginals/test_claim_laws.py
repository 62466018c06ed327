"""Maxima, mixtures, truncated laws, modified counts and event tables, against closed forms and series."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import dmrisk
from tests.marginals.compound_oracle import Series
from tests.marginals.examples import COIN, LOGNORMAL, compound, marginal, mixture, poisson

GAMMA = {"family": "gamma", "shape": 2, "scale": 10}
COUNTS = np.arange(1500)


def modified(law, zero):
    return np.append(zero, (1 - zero) * law.pmf(COUNTS[1:]) / law.sf(0))


FREQUENCIES = [
    ({**poisson(1.5), "zero_probability": 0}, modified(stats.poisson(1.5), 0)),
    ({**poisson(1e-3), "zero_probability": 0.2}, modified(stats.poisson(1e-3), 0.2)),
    ({**poisson(900), "zero_probability": 0.3}, modified(stats.poisson(900), 0.3)),
    ({"family": "negative_binomial", "r": 2, "p": 0.3, "zero_probability": 0.6}, modified(stats.nbinom(2, 0.3), 0.6)),
    ({"family": "binomial", "n": 3, "p": 1, "zero_probability": 0.5}, modified(stats.binom(3, 1), 0.5)),
    ({"family": "table", "counts": (7, 0, 2), "probabilities": (0.02, 0.9, 0.08)}, None),
    ({"family": "table", "counts": (300, 1000), "probabilities": (0.98, 0.02)}, None),
]


def masses_of(frequency, masses):
    return np.bincount(frequency["counts"], frequency["probabilities"], COUNTS.size) if masses is None else masses


def test_reference_values():
    gev, truncated = marginal("gev", xi=0.3, location=100, scale=30), compound(FREQUENCIES[0][0], GAMMA)
    assert (gev.var(0.99), gev.es(0.99)) == pytest.approx((397.507958, 568.372500), abs=1e-6)
    assert truncated.var(0.99) == pytest.approx(131.49292, rel=truncated.quantile_error)
    assert truncated.es(0.99) == pytest.approx(152.46170, rel=truncated.relative_error)


@pytest.mark.parametrize(("frequency", "masses"), FREQUENCIES)
def test_counts_with_gamma_claims_against_their_series(frequency, masses):
    law, masses = compound(frequency, GAMMA), masses_of(frequency, masses)
    series = Series(masses, 0.0 * COUNTS, 2.0 * COUNTS, 10.0)
    mean = masses @ COUNTS
    assert law.cdf(0) == pytest.approx(masses[0], abs=1e-12)
    assert (law.expectation, law.variance) == pytest.approx(
        (20 * mean, 200 * mean + 400 * masses @ (COUNTS - mean) ** 2)
    )
    for level in (0.95, 0.99, 0.9999):
        low, high = law.var(level) * (1 + np.array([-1, 1]) * law.quantile_error)
        assert series.sf(high) <= 1 - level <= series.sf(low)
        assert law.es(level) == pytest.approx(series.es(level, low, high), rel=law.relative_error)
    assert law.relative_error < 1e-3


@pytest.mark.parametrize(("frequency", "masses"), FREQUENCIES)
def test_counts_with_claims_of_0_or_1_against_binomials(frequency, masses):
    x = np.arange(0, 600, 3)
    tails = stats.binom.sf(x[:, None], COUNTS, 0.5) @ masses_of(frequency, masses)
    assert_allclose(compound(frequency, COIN).sf(x), tails, rtol=1e-7, atol=1e-13)


@pytest.mark.parametrize(("frequency", "masses"), [FREQUENCIES[3], FREQUENCIES[5]])
def test_a_layer_on_each_claim_cedes_its_mean_under_any_count(frequency, masses):
    treaty = {"name": "xl", "covers": "x1", "per": "claim", "layers": [{"retention": 10}]}
    risk = {"family": "compound", "frequency": frequency, "severity": {"family": "exponential", "mean": 10}}
    spec = {"level": 0.99, "marginals": [risk], "treaties": [treaty], "sampling": {"samples": 2**16}}
    ceded = dmrisk.evaluate(spec | {"dependence": {"center": {"family": "independence"}}}).ceded.mean
    assert abs(ceded.value - masses_of(frequency, masses) @ COUNTS * 10 / np.e) < 4 * ceded.stderr < 0.05 * ceded.value


def test_a_mixture_takes_the_lower_end_of_a_gap_and_an_atom_exactly():
    atom = {"family": "discrete", "values": (7.3,), "probabilities": (1,)}
    law = mixture((0.3, {"family": "uniform"}), (0.69, {"family": "uniform", "low": 2, "high": 3}), (0.01, atom))
    assert law.ppf([0.15, 0.3, 0.99]) == pytest.approx([0.5, 1, 3], rel=1e-10)
    assert law.upper_quantile([0.3, 0.99], [0.7, 0.01]) == pytest.approx([2, 7.3], rel=1e-10)
    assert law.var(0.995) == 7.3 and law.es(0.98) == pytest.approx((7.3 + 3 - 0.5 / 69) / 2)


def test_truncated_laws_against_scipy():
    law, theirs, u = marginal("truncated", marginal={"family": "normal"}, at=6), stats.truncnorm(6, np.inf), [0.01, 0.7]
    assert_allclose([*law.ppf(u), law.expectation, law.variance], [*theirs.ppf(u), *theirs.stats()], rtol=1e-7)
    several = marginal("truncated", marginal=LOGNORMAL, at=(1, 5), probabilities=(0.75, 0.25))
    x, whole = np.array([0.5, 2, 5, 30]), stats.lognorm(1)
    assert_allclose(several.sf(x), np.minimum(whole.sf(x)[:, None] / whole.sf([1, 5]), 1) @ [0.75, 0.25])


def test_an_atom_at_the_deductible_is_reported_whatever_the_rounding():
    scaled = {"family": "discrete", "values": (1, 2.5, 7), "probabilities": (0.3, 0.6, 0.1), "weight": 0.1}
    law = marginal("truncated", marginal=mixture((1, scaled)), at=0.25)
    assert (law.var(0.5), law.cdf(0.25), law.expectation) == pytest.approx((0.25, 6 / 7, 2.2 / 7))


def event_spec(tmp_path, rows):
    (tmp_path / "events.csv").write_text("EventId,Rate,Loss\n" + rows)
    events = {"family": "events", "file": tmp_path / "events.csv", "column": "Loss", "rates": "Rate"}
    return {"level": 0.99, "marginals": [events], "dependence": {"center": {"family": "independence"}}}


def test_events_happen_independently_at_their_rates(tmp_path):
    (law,) = dmrisk.load_spec(event_spec(tmp_path, "1,0.5,10\n2,2,1\n3,0,99\n4,1,0\n")).marginals
    x, large = np.arange(60), np.arange(7)
    assert_allclose(law.cdf(x), stats.poisson.cdf(x[:, None] - 10 * large, 2) @ stats.poisson.pmf(large, 0.5))


@pytest.mark.parametrize(("row", "found"), [("3,0.5,-10", "Loss has -10"), ("3,-0.5,10", "Rate has -0.5")])
def test_a_negative_loss_or_rate_is_refused_with_its_line(tmp_path, row, found):
    with pytest.raises(dmrisk.InputError, match=rf"events\.csv\D+4\b.*the column {found}; it must not be negative"):
        dmrisk.load_spec(event_spec(tmp_path, f"1,1,3\n2,1,\n{row}\n"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"family": "mixture", "parts": [{"weight": 0.5, "marginal": LOGNORMAL}]}, "add up to 0.5"),
        ({"family": "mixture", "parts": [{"weight": 1, "marginal": {**LOGNORMAL, "count": 2}}]}, "count"),
        ({"family": "truncated", "marginal": {"family": "uniform"}, "at": 2}, "almost never reaches"),
        ({"family": "truncated", "marginal": LOGNORMAL, "at": [1, 2]}, "probabilities"),
        ({"family": "compound", "severity": GAMMA, "frequency": {**poisson(1), "zero_probability": 1}}, "zero_prob"),
        (
            {
                "family": "compound",
                "severity": GAMMA,
                "frequency": {"family": "table", "counts": [0], "probabilities": [1]},
            },
            "no chance of any claim",
        ),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(dmrisk.InputError, match=message):
        dmrisk.load_spec({"level": 0.9, "marginals": [keys]})
