"""Marginal fits against SciPy, closed forms and published tables."""

import numpy as np
import pytest
from scipy import stats

from dmrisk import InputError, load_spec
from dmrisk.marginals import FAMILIES
from dmrisk.methods.fit.marginals import goodness
from dmrisk.methods.fit.marginals.estimators import ESTIMATORS
from dmrisk.methods.fit.marginals.frequency import rank_frequencies
from dmrisk.methods.fit.marginals.gpd import bootstrap_p_values, fit_gpd
from dmrisk.methods.fit.marginals.parametric import rank_families, with_p_values
from dmrisk.methods.fit.marginals.seen import Seen
from dmrisk.methods.fit.series import runs_of
from tests.methods.fit.helpers import fit_file, write

LAWS = {
    "normal": (stats.norm(3, 2), {"mean": 3, "sd": 2}),
    "student_t": (stats.t(3, 1, 2), {"df": 3, "location": 1, "scale": 2}),
    "uniform": (stats.uniform(1, 2), {"low": 1, "high": 3}),
    "lognormal": (stats.lognorm(0.8), {"mu": 0, "sigma": 0.8}),
    "gamma": (stats.gamma(0.4, 0, 5), {"shape": 0.4, "scale": 5}),
    "weibull": (stats.weibull_min(1.7, 0, 5), {"shape": 1.7, "scale": 5}),
    "exponential": (stats.expon(0, 4), {"mean": 4}),
    "inverse_gaussian": (stats.invgauss(4, 0, 0.5), {"mean": 2, "shape": 0.5}),
    "lomax": (stats.lomax(1.5, 0, 3), {"alpha": 1.5, "scale": 3}),
    "pareto": (stats.pareto(2.5, 0, 3), {"alpha": 2.5, "scale": 3}),
    "gpd": (stats.genpareto(-0.2, 0, 3), {"xi": -0.2, "scale": 3}),
    "gev": (stats.genextreme(-0.3, 100, 30), {"xi": 0.3, "location": 100, "scale": 30}),
}


def fitted(family, x, runs=None):
    return rank_families([family], Seen.of(x, runs=runs))[0][0]


def test_every_family_that_a_spec_may_ask_for_is_tested():
    assert set(LAWS) == set(ESTIMATORS) <= set(FAMILIES)


@pytest.mark.parametrize("family", LAWS)
def test_a_fit_recovers_its_law_and_is_at_least_as_likely_as_scipys(family):
    law, truth = LAWS[family]
    x = law.rvs(2000, random_state=0)
    fit = fitted(family, x)
    for key, value in truth.items():
        assert abs(fit.params[key] - value) < 5 * fit.stderr[key]
    theirs = law.dist.fit(x, **({"floc": 0} if ESTIMATORS[family].positive else {}))
    assert fit.loglik == pytest.approx(law.dist.logpdf(x, *theirs).sum(), abs=1e-3)
    assert 0 < with_p_values(fit, Seen.of(x)).tests["anderson_darling"].p_value <= 1


@pytest.mark.parametrize("family", LAWS)
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_does_not_matter(family, unit):
    x = LAWS[family][0].rvs(300, random_state=1)
    plain, scaled = fitted(family, x), fitted(family, unit * x)
    assert scaled.loglik + x.size * np.log(unit) == pytest.approx(plain.loglik, abs=1e-6)
    assert None not in scaled.stderr.values()


def test_errors_match_the_normals_formulas_and_grow_when_rows_repeat():
    x = np.random.default_rng(0).standard_normal(4000)
    assert fitted("normal", x).stderr == pytest.approx({"mean": x.std() / 4000**0.5, "sd": x.std() / 8000**0.5}, 1e-4)
    repeated = fitted("normal", np.repeat(x, 9), runs_of(36000))
    assert repeated.stderr["mean"] == pytest.approx(1 / 4000**0.5, rel=0.5)  # three errors of 20 groups


def test_an_observation_at_an_estimated_end_keeps_the_statistic_positive():
    fit = with_p_values(fitted("uniform", np.arange(5.0)), Seen.of(np.arange(5.0)))
    assert fit.tests["anderson_darling"].statistic > 0 and fit.tests["anderson_darling"].p_value > 0.9


def test_aic_prefers_the_true_family():
    fits, failures = rank_families(list(ESTIMATORS), Seen.of(LAWS["weibull"][0].rvs(3000, random_state=2)))
    assert fits[0].family == "weibull" and "no heavier than an exponential" in failures["lomax"]


def test_statistics_match_scipy():
    x = np.sort(np.random.default_rng(0).standard_normal(80))
    u = stats.norm.cdf(x)
    known = {"loc": 0, "scale": 1}
    anderson = stats.goodness_of_fit(stats.norm, x, known_params=known, n_mc_samples=2).statistic
    np.testing.assert_allclose(goodness.statistics(u, 1 - u), [anderson, stats.cramervonmises(x, "norm").statistic])


def test_limiting_p_values_match_stephens_five_percent_points():
    masses = np.full((1, goodness.NODES.size), 1 / goodness.NODES.size)
    z, exponential = stats.norm.ppf(goodness.NODES), -np.log1p(-goodness.NODES)
    cases = [([], (2.492, 0.461)), ([z, z**2], (0.752, 0.126)), ([exponential], (1.321, 0.222))]
    for scores, points in cases:
        p_values = goodness.limiting_p_values(np.array(points), np.reshape(scores, (-1, 1, z.size)), masses)
        assert p_values == pytest.approx([0.05, 0.05], abs=0.004)


def test_bootstrap_p_values_match_choulakian_and_stephens_table():
    p_values = bootstrap_p_values(np.array([0.903, 0.137]), 0.2, 200, 1999, np.random.default_rng(0))
    assert p_values == pytest.approx([0.05, 0.05], abs=3 * (0.05 * 0.95 / 1999) ** 0.5)


def test_a_gpd_without_an_interior_maximum_says_so(tmp_path):
    assert not fit_gpd(np.array([[1.0, 2, 3, 4, 5]])).interior[0]
    file = write(tmp_path / "x.csv", x=[*np.linspace(1, 10, 20), 11, 12, 13, 14, 15])
    result = fit_file(file, marginals="spliced", spliced={"thresholds": {"X": {"upper": 10}}})
    assert "no interior maximum" in result.warnings[0] and not result.converged
    assert result.marginals.x.params.upper == {"threshold": 10, "probability": 0.2, "xi": 0, "scale": 3}
    with pytest.raises(InputError, match="no interior maximum"):
        fit_file(write(tmp_path / "y.csv", y=[1, 2, 3, 4, 5]), marginals="gpd")


@pytest.mark.parametrize("body", ["interpolated", "empirical", "quantiles"])
def test_a_spliced_fit_follows_both_tails(tmp_path, body):
    x, law = stats.t(4).rvs(5000, random_state=3), stats.t(4)
    result = fit_file(write(tmp_path / "x.csv", x=x), marginals="spliced", spliced={"body": body, "bootstrap": 19})
    levels = np.array([0.002, 0.05, 0.3, 0.7, 0.95, 0.998])
    reached = law.cdf(load_spec(result.fitted_spec).positions[0].ppf(levels))
    assert (np.abs(reached - levels) < 4 * np.sqrt(levels * (1 - levels) / x.size)).all()
    assert [row.excesses for row in result.marginals.x.tails.lower.stability] == [1000, 750, 500, 375, 250, 125, 50]


def test_zeros_keep_their_share_beside_a_positive_family(tmp_path):
    x = np.random.default_rng(0).lognormal(size=400) * (np.arange(400) % 4 == 0)
    result = fit_file(write(tmp_path / "x.csv", x=x), marginals="lognormal")
    assert result.marginals.x.params.mu == pytest.approx(np.log(x[x > 0]).mean())
    assert load_spec(result.fitted_spec).positions[0].cdf(0) == pytest.approx(0.75)


def test_frequencies_match_scipy():
    counts = np.random.default_rng(0).negative_binomial(3, 0.2, 500).astype(float)
    best, poisson = rank_frequencies(counts)
    r, p = best.params.values()
    assert best.loglik == pytest.approx(stats.nbinom.logpmf(counts, r, p).sum())
    assert poisson.loglik == pytest.approx(stats.poisson.logpmf(counts, counts.mean()).sum())
    assert abs(r - 3) < 4 * best.stderr["r"] and abs(p - 0.2) < 4 * best.stderr["p"]


def test_a_compound_counts_empty_periods_and_ignores_zero_claims(tmp_path):
    dates = ["2020-01-01", "2020-06-01", "2020-12-31", "2022-03-01", "2023-05-05", "2024-07-01", "2024-12-31"]
    amounts = np.array([1.0, 2, 0, 8, 3, 5, 40])
    file = write(tmp_path / "x.csv", date=dates[::-1], x=amounts[::-1])
    result = fit_file(file, {"period": "year"}, marginals="compound", compound={"severity": "lognormal"})
    assert result.observations == 5 and result.marginals.x.params.frequency == {"family": "poisson", "mean": 1.2}
    assert result.marginals.x.params.severity.mu == pytest.approx(np.log(amounts[amounts > 0]).mean())
