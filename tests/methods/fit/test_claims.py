"""Claims above a deductible and up to a limit, against SciPy's laws and optimiser and against the truth."""

import numpy as np
import pytest
from scipy import optimize, stats

import dmrisk
from dmrisk import InputError
from dmrisk.marginals import marginal_of
from dmrisk.methods.fit.diagnostics import qq_points
from dmrisk.methods.fit.marginals.edges import starts_sharply
from dmrisk.methods.fit.marginals.parametric import rank_families, with_p_values
from dmrisk.methods.fit.marginals.reported import MOST_FLOORS, reported
from dmrisk.methods.fit.marginals.seen import Seen
from tests.methods.fit.helpers import fit_file, write
from tests.methods.fit.test_marginals import LAWS
from tests.support import study

IN_SCIPY = {
    "normal": lambda mean, sd: stats.norm(mean, sd),
    "student_t": lambda df, location, scale: stats.t(df, location, scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, 0, np.exp(mu)),
    "gamma": lambda shape, scale: stats.gamma(shape, 0, scale),
    "weibull": lambda shape, scale: stats.weibull_min(shape, 0, scale),
    "exponential": lambda mean: stats.expon(0, mean),
    "inverse_gaussian": lambda mean, shape: stats.invgauss(mean / shape, 0, shape),
    "lomax": lambda alpha, scale: stats.lomax(alpha, 0, scale),
    "gpd": lambda xi, scale: stats.genpareto(xi, 0, scale),
    "gev": lambda xi, location, scale: stats.genextreme(-xi, location, scale),
    "pareto": lambda alpha, scale: stats.pareto(alpha, 0, scale),
    "uniform": lambda low, high: stats.uniform(low, high - low),
}
BY_COLUMN = {"truncated_at": "deductible", "censored_at": "limit"}
LOGNORMAL = stats.lognorm(1.2, 0, 1000)


def claims(law, count, seed, floors=(0.0, 0.2, 0.5), caps=(0.8, 0.95)):
    """Each policy has its deductible and its limit at one of these levels of the law."""
    rng = np.random.default_rng(seed)
    low, high = rng.choice(floors, count), rng.choice(caps, count)
    limits = law.ppf([np.maximum(low, 1e-12), high])
    return Seen.of(law.ppf(low + (1 - low) * rng.random(count)), limits)


def file_of(tmp_path, seen, **more):
    return write(tmp_path / "claims.csv", claim=seen.values, deductible=seen.floors, limit=seen.caps, **more)


def dates(count, years):
    days = np.random.default_rng(0).integers(365 * years, size=count)
    return np.datetime64("2001-01-01") + np.sort(days).astype("timedelta64[D]")


def fitted_law(result):
    return dmrisk.load_spec(result.fitted_spec).marginals[0]


def scipy_loglik(family, params, seen):
    law = IN_SCIPY[family](*params)
    return law.logpdf(seen.exact).sum() + law.logsf(seen.values[seen.censored]).sum() - law.logsf(seen.floors).sum()


@pytest.mark.parametrize("family", LAWS)
def test_each_family_is_recovered_and_no_nearby_point_is_more_likely(family):
    law, truth = LAWS[family]
    seen = claims(law, 3000, 0)
    (fit,), _ = rank_families([family], seen)
    for key, value in truth.items():
        assert abs(fit.params[key] - value) < 4 * fit.stderr[key]
    params, errors = (np.array([each[key] for key in truth]) for each in (fit.params, fit.stderr))
    assert fit.loglik == pytest.approx(scipy_loglik(family, params, seen), abs=1e-6)

    def cost(move):
        return -np.nan_to_num(scipy_loglik(family, params + move * errors, seen), nan=-np.inf)

    corners = np.vstack([np.zeros(params.size), np.eye(params.size)])
    found = optimize.minimize(
        cost, corners[0], method="Nelder-Mead", options={"initial_simplex": corners, "maxfev": 40}
    )
    assert -found.fun < fit.loglik + 1e-6
    assert 0 < with_p_values(fit, seen).tests["anderson_darling"].p_value <= 1


def test_the_exponential_has_a_closed_form():
    seen = claims(stats.expon(0, 4), 20_000, 1)
    (fit,), _ = rank_families(["exponential"], seen)
    mean = (seen.values - seen.floors).sum() / seen.exact.size
    assert (fit.params["mean"], fit.stderr["mean"]) == pytest.approx((mean, mean / seen.exact.size**0.5), rel=1e-6)


@pytest.mark.parametrize(
    ("family", "runs"), [("lognormal", 60), *(pytest.param(f, 500, marks=pytest.mark.study) for f in ("gamma", "gpd"))]
)
def test_errors_and_p_values_are_honest(family, runs):
    (law, truth), scores, p_values = LAWS[family], [], []
    for seed in range(runs):
        seen = claims(law, 1000, seed)
        fit = with_p_values(rank_families([family], seen)[0][0], seen)
        scores.append([(fit.params[key] - value) / fit.stderr[key] for key, value in truth.items()])
        p_values.append([test.p_value for test in fit.tests.values()])
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx(1, abs=3.5 / np.sqrt(2 * runs))
    assert min(stats.kstest(each, "uniform").pvalue for each in np.transpose(p_values)) > 0.001


def test_the_test_rejects_a_wrong_family():
    seen = claims(LOGNORMAL, 5000, 0)
    assert with_p_values(rank_families(["exponential"], seen)[0][0], seen).tests["anderson_darling"].p_value < 1e-3


def test_a_family_whose_likelihood_rises_for_ever_is_left_out():
    x = stats.pareto(0.8).rvs(2000, random_state=0)
    fits, failures = rank_families(["gamma", "pareto"], Seen.of(x, np.array([[1.0], [np.inf]]).repeat(x.size, axis=1)))
    assert [fit.family for fit in fits] == ["pareto"] and "no maximum" in failures["gamma"]


def test_many_deductibles_are_grouped_without_moving_the_tail():
    floors = LOGNORMAL.rvs(5000, random_state=0)
    seen, keys = Seen(floors, floors, np.full(5000, np.inf)), {"family": "lognormal", "mu": np.log(1000), "sigma": 1.2}
    law, x = marginal_of(reported(keys, marginal_of(keys), seen)), np.geomspace(100, 1e6, 50)
    exact = np.minimum(LOGNORMAL.sf(x) / LOGNORMAL.sf(floors)[:, None], 1).mean(axis=0)
    assert len(law.at) <= MOST_FLOORS
    np.testing.assert_allclose(law.sf(x), exact, rtol=2e-3)


def test_the_qq_plot_allows_for_the_censored_claims():
    seen = claims(LOGNORMAL, 40_000, 0, caps=(0.6, 0.99))
    keys = {"family": "lognormal", "mu": np.log(1000), "sigma": 1.2}
    points = qq_points(seen, marginal_of(reported(keys, marginal_of(keys), seen)))
    np.testing.assert_allclose(points.model[20:], points.data[20:], rtol=0.1)


def reported_tail(law, x, floors=(0.0, 0.2, 0.5)):
    return np.minimum(law.sf(x) / (1 - np.array(floors))[:, None], 1).mean(axis=0)


def test_params_are_from_the_ground_up_and_the_spec_is_of_reported_claims_without_their_limit(tmp_path):
    seen = claims(LOGNORMAL, 5000, 0)
    result = fit_file(file_of(tmp_path, seen), BY_COLUMN)
    fit, x = result.marginals["claim"], np.array([500, 2000, 20_000])
    assert (list(result.marginals), fit.family, fit.censored) == (["claim"], "lognormal", seen.censored.sum())
    ground_up = IN_SCIPY["lognormal"](**fit.params)
    tails = np.minimum(ground_up.sf(x) / ground_up.sf(seen.floors)[:, None], 1).mean(axis=0)
    np.testing.assert_allclose(fitted_law(result).sf(x), tails, rtol=1e-9)
    assert not result.warnings and "observed" not in result.fitted_spec


@pytest.mark.parametrize(
    ("floors", "caps"), [((0.2, 0.5), (0.99, 0.999)), ((0.0, 0.5, 0.97), (0.98, 0.999)), ((0.3,), (0.6, 0.999))]
)
def test_a_spliced_tail_with_limits_beyond_it_or_in_its_body(tmp_path, floors, caps):
    law, count = stats.genpareto(0.4, 0, 10), 8000
    spliced = {"thresholds": {"claim": {"upper": 40.0}}}
    file = file_of(tmp_path, claims(law, count, 0, floors, caps))
    result = fit_file(file, BY_COLUMN, marginals="spliced", spliced=spliced)
    tail, x = result.marginals["claim"].tails["upper"], np.array([5, 15, 39, 80])
    assert abs(tail.xi - 0.4) < 4 * tail.stderr["xi"] and abs(tail.scale - 26) < 4 * tail.stderr["scale"]
    assert tail.tests["anderson_darling"].p_value > 0.001
    truth = reported_tail(law, x, floors)
    # Censoring can hide half of the claims, which doubles the variance.
    assert (np.abs(fitted_law(result).sf(x) - truth) < 4 * np.sqrt(2 * truth * (1 - truth) / count) + 1e-9).all()


@pytest.mark.parametrize("severity", [study("lognormal"), "spliced"])
def test_dated_claims_give_a_compound_whose_range_holds_the_true_var(tmp_path, severity):
    seen = claims(LOGNORMAL, 5000, 0, floors=(0.5,), caps=(0.995,))
    file = file_of(tmp_path, seen, date=dates(5000, 100))
    section = {
        "data": {"file": file, "period": "year", **BY_COLUMN},
        "regions": "own",
        "compound": {"severity": severity},
    }
    spec = dmrisk.fit({"level": 0.9, "fit": section}).fitted_spec
    found = dmrisk.evaluate(spec, overrides={"estimation.resamples": 20}).estimation.var
    rng = np.random.default_rng(0)
    years = np.repeat(np.arange(20_000), rng.poisson(50, 20_000))
    truth = np.quantile(np.bincount(years, LOGNORMAL.isf(rng.random(years.size) / 2)), 0.9)
    assert 0.8 * truth < found.lower < truth < found.upper < 1.3 * truth


def test_resamples_allow_for_the_limits(tmp_path):
    seen = claims(LOGNORMAL, 1000, 0, floors=(0.5,), caps=(0.95,))
    section = {"data": {"file": file_of(tmp_path, seen), **BY_COLUMN}, "regions": "own", "marginals": "lognormal"}
    result = dmrisk.evaluate(dmrisk.fit({"level": 0.99, "fit": section}).fitted_spec)
    found, truth = result.estimation.var, LOGNORMAL.isf(0.005)
    assert 0.6 * truth < found.lower < truth < found.upper < 1.6 * truth


def test_a_zero_is_no_claim_and_an_empty_cell_no_limit(tmp_path):
    seen = claims(LOGNORMAL, 900, 0, floors=(0.5,), caps=(0.9,))
    file = write(tmp_path / "c.csv", claim=[0] * 100 + [*seen.values], limit=[""] * 100 + [*seen.caps])
    result = fit_file(file, {"truncated_at": 1000, "censored_at": "limit"}, marginals="lognormal")
    assert fitted_law(result).cdf([0, 900]) == pytest.approx(0.1)
    assert any("censored_at does not apply to 100 rows" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("keys", "line", "message"),
    [
        ({"truncated_at": "deductible"}, 4, "claim is 30, below its truncated_at of 35"),
        ({"truncated_at": 15}, 2, "claim is 10, below its truncated_at of 15"),
        ({"censored_at": 10}, 2, "all claims are censored"),
        ({"truncated_at": 5, "censored_at": "limit"}, 3, "censored_at is 5, and must be above 5"),
    ],
)
def test_an_impossible_row_is_refused_with_its_line(tmp_path, keys, line, message):
    columns = {"claim": [10, 20, 30, 45, 52, 67], "deductible": [5, 5, 35, 5, 5, 5], "limit": [99, 5, 99, 99, 99, 99]}
    with pytest.raises(InputError, match=message) as refusal:
        fit_file(write(tmp_path / "c.csv", **columns), {"columns": ["claim"], **keys})
    assert f"c.csv, line {line}" in str(refusal.value) or f"c.csv:{line}" in str(refusal.value)


@pytest.mark.parametrize(
    ("keys", "settings", "message"),
    [
        ({"truncated_at": "deductable"}, {}, "deductible"),
        ({"truncated_at": 1, "transform": "loss"}, {}, "is for claims"),
        ({"truncated_at": "claim", "columns": ["claim"]}, {}, "also fitted"),
        ({**BY_COLUMN, "period": "month"}, {"marginals": "gamma"}, "use compound"),
        (BY_COLUMN, {"marginals": "spliced", "spliced": {"sides": "both"}}, "no lower tail"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(tmp_path, keys, settings, message):
    with pytest.raises(InputError, match=message):
        fit_file(file_of(tmp_path, claims(LOGNORMAL, 200, 0), date=dates(200, 2)), keys, **settings)


@pytest.mark.parametrize(("floor", "cap"), [(0.0, 1.0), (0.4, 1.0), (0.0, 0.95), (0.4, 0.95)])
def test_an_edge_that_no_key_names_gets_a_warning_with_its_key(tmp_path, floor, cap):
    file = write(tmp_path / "c.csv", claim=claims(LOGNORMAL, 1000, 0, [floor], [cap]).values)
    said = " ".join(fit_file(file, marginals="lognormal").warnings)
    assert ("fit.data.truncated_at" in said, "fit.data.censored_at" in said) == (floor > 0, cap < 1)


@pytest.mark.parametrize(("slip", "warned"), [(1, False), (2, True)])
def test_keys_that_miss_the_edges_do_not_silence_the_warnings(tmp_path, slip, warned):
    seen = claims(LOGNORMAL, 1000, 0, [0.4], [0.95])
    keys = {"truncated_at": float(seen.floors[0] / slip), "censored_at": float(seen.caps[0] * slip)}
    said = " ".join(fit_file(write(tmp_path / "c.csv", claim=seen.values), keys, marginals="lognormal").warnings)
    assert ["fit.data.truncated_at" in said, "fit.data.censored_at" in said] == [warned, warned]


def test_right_keys_raise_no_alarm_for_rounded_claims_or_an_empty_deductible(tmp_path):
    x = np.minimum(claims(LOGNORMAL, 4000, 0, [0.5], [1.0]).values.round(-2), 5000)
    file = write(tmp_path / "c.csv", claim=x, deductible=["", *[1000] * 3999])
    warnings = fit_file(file, {"truncated_at": "deductible", "censored_at": 5000}).warnings
    assert not any("fit.data." in warning for warning in warnings)


def test_columns_of_deductibles_and_limits_that_no_key_names_get_a_warning(tmp_path):
    said = " ".join(fit_file(file_of(tmp_path, claims(LOGNORMAL, 300, 0)), {"columns": ["claim"]}).warnings)
    assert "fit.data.truncated_at: deductible" in said and "fit.data.censored_at: limit" in said


@pytest.mark.parametrize("law", [LOGNORMAL, stats.expon(), stats.gamma(9), stats.norm(100, 5), stats.lomax(2)])
def test_a_density_that_fades_out_is_seldom_taken_for_a_cut(law):
    samples = (law.rvs((100, count), random_state=count) for count in (100, 400, 3000))
    assert max(np.mean([starts_sharply(x) for x in each]) for each in samples) <= 0.05
