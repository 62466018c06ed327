"""`evaluate` under every sampler, against Cambou's study and closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

import dmrisk
from dmrisk.copulas.points import Points
from dmrisk.sampling.importance.threshold import Direct, Rejection, any_above, calibrate, threshold_tails
from tests.copulas.examples import copula
from tests.support import CONFIGS, assert_within_error, cli, cli_json, small_spec, study, write_spec

FIVE = CONFIGS / "evaluate_gumbel_five.yaml"
CLAYTON = {"family": "clayton", "theta": 1}
# Stop-loss at 500,000, VaR at 0.995, ES, and the shares of X_1 and X_5, each with its standard error.
GUMBEL_VALUES = (29599.5, 0.2), (1798880, 330), (2247631, 27), (333345, 35), (571980, 52)
CLAYTON_VALUES = (13714.9, 0.2), (1106390, 140), (1280198, 21), (140657, 72), (388618, 72)


def assert_study(result, values):
    figures = result.stop_loss[0], result.by_level[1]["var"], result.es, result.allocation.x1, result.allocation.x5
    for figure, (truth, error) in zip(figures, values, strict=True):
        assert_within_error(figure, truth, 4 * error)


@pytest.mark.parametrize(
    ("method", "importance"),
    [
        (method, importance) if method == "sobol" or importance == "none" else study(method, importance)
        for method in ("sobol", "halton", "random")
        for importance in ("none", "threshold_direct", "threshold_rejection", "auto")
    ],
)
def test_the_gumbel_study_under_each_sampler(method, importance):
    sampling = {"method": method, "importance": importance, "samples": 2**17}
    assert_study(dmrisk.evaluate(FIVE, overrides={"sampling": sampling}), GUMBEL_VALUES)


@pytest.mark.parametrize(
    "sampling", [{"construction": "conditional"}, {"importance": "threshold_direct", "control": False}]
)
def test_the_clayton_study(sampling):
    changes = {"dependence.center": CLAYTON, "sampling": sampling | {"samples": 2**19}}
    assert_study(dmrisk.evaluate(FIVE, overrides=changes), CLAYTON_VALUES)


def study_thresholds(center, dim, direct=False):
    tails, j = threshold_tails(0.01), np.arange(1, dim + 1)[:, None]
    losses = stats.lognorm(np.sqrt(1 + 0.2 * j), scale=np.exp(10 - 0.1 * j)).isf(tails).sum(axis=0)
    bound, signs = copula(dim, **center), np.ones(dim)
    exceedance = tails if direct else any_above(bound, signs, tails)
    probabilities = calibrate(np.maximum(losses - 100_000 * dim, 0), exceedance)
    return (Direct if direct else Rejection)(bound, signs, tails, exceedance, probabilities)


@pytest.mark.parametrize(
    ("center", "direct", "probabilities", "draws"),
    [
        (
            {"family": "gumbel", "theta": 1.5},
            False,
            (0.1289, 0.3021, 0.2016, 0.1311, 0.0837, 0.0527),
            (54.6933, 31.1080, 15.8282),
        ),
        (CLAYTON, False, (0.1171, 0.2958, 0.2058, 0.1369, 0.0884, 0.0560), (44.1579, 19.4809, 6.8903)),
        (CLAYTON, True, (0.1338, 0.3040, 0.1998, 0.1289, 0.0820, 0.0515), ()),
    ],
)
def test_calibration(center, direct, probabilities, draws):
    np.testing.assert_allclose(
        study_thresholds(center, 5, direct).probabilities, (0.1, 0, 0, 0, *probabilities), atol=1e-4
    )
    for dim, expected in zip((2, 5, 25), draws, strict=False):
        assert 1 / study_thresholds(center, dim).acceptance == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("direct", [True, False])
def test_raw_weights_cut_the_stop_loss_variance_tenfold(direct):
    proposal, j = study_thresholds({"family": "gumbel", "theta": 1.5}, 5, direct), np.arange(1, 6)[:, None]
    count = round(50_000 / proposal.acceptance)
    scores, weights = proposal.draw(
        Points.of(np.random.default_rng(0).random((proposal.inputs, count)), tabulated=True)
    )
    weights = weights * proposal.acceptance
    payoff = np.maximum(np.exp(10 - 0.1 * j + np.sqrt(1 + 0.2 * j) * scores).sum(axis=0) - 500_000, 0)
    assert_within_error({"value": (weights * payoff).mean(), "stderr": stats.sem(weights * payoff)}, 29599.5)
    assert ((weights * payoff**2).mean() - 29599.5**2) / (weights * payoff).var() > 10


def test_quasi_random_clayton_points_beat_pseudo_random_ones():
    spec = {
        "marginals": [{"family": "uniform", "low": 0, "high": 1, "count": 5}],
        "dependence": {"center": {"family": "clayton", "theta": 0.5}},
    }
    draws = dmrisk.sample(spec | {"sampling": {"construction": "conditional"}}, 2**14, uniforms=True)
    assert 3 * np.mean(np.square(list(draws.values()))) == pytest.approx(1, abs=2e-4)


def test_the_clayton_portfolio_of_the_quasi_random_study():
    marginal = {"family": "lognormal", "mu": math.log(100) + 0.0001 - 0.02, "sigma": 0.2, "count": 5}
    spec = {"level": 0.99, "marginals": [marginal], "dependence": {"center": {"family": "clayton", "theta": 0.5}}}
    result = dmrisk.evaluate(spec | {"sampling": {"samples": 2**20}})
    found = [result["var"].value, result.es.value, *(share.value for share in result.allocation.values())]
    np.testing.assert_allclose(found, [644.52, 665.11, *[133.02] * 5], atol=0.5, rtol=0)


@pytest.mark.parametrize("importance", ["tilt", "threshold_direct", "threshold_rejection", "auto"])
def test_importance_sampling_in_the_worst_case(importance):
    sampling = {"importance": importance, "samples": 2**16, "control": False}
    result = dmrisk.worstcase(
        CONFIGS / "two_lines.yaml", overrides={"sampling": sampling, "solver.sa.max_iterations": 1}
    )
    assert_within_error(result.es.worst, 14.76283)
    assert_within_error(result.es.best, 12.85696)
    assert_within_error(result["var"].worst, 10.99732)
    assert result.sampling.variance_reduction > 5 and result.sampling.effective_sample_size > 100


@pytest.mark.parametrize(
    ("importance", "center", "reason"),
    [
        ("tilt", {"family": "gumbel", "theta": 1.5}, "not light; use threshold_direct"),
        (
            "threshold_rejection",
            {"family": "t", "df": 4, "correlation": -0.1},
            "exact distribution function.*use threshold_direct",
        ),
    ],
)
def test_a_method_that_does_not_apply_names_one_that_does(importance, center, reason):
    with pytest.raises(dmrisk.InputError, match=reason):
        dmrisk.evaluate(FIVE, overrides={"sampling.importance": importance, "dependence.center": center})


def test_rejection_that_keeps_no_draw_is_refused():
    marginals = [
        {"family": "discrete", "values": [38, 95], "probabilities": [0.01, 0.99]},
        {"family": "discrete", "values": [0, 1e5], "probabilities": [1 - 1e-9, 1e-9]},
    ]
    spec = {"level": 0.9999, "marginals": marginals, "dependence": {"center": {"family": "independence"}}}
    with pytest.raises(dmrisk.InputError, match="keeps too few of its points"):
        dmrisk.evaluate(spec | {"sampling": {"importance": "threshold_rejection", "samples": 1024}})


def test_a_far_layer_against_the_normal_distribution():
    spec = {
        "level": 0.9999,
        "marginals": [{"family": "normal", "mean": 0, "sd": 1, "count": 3}],
        "aggregation": "min(max(-total - 5, 0), 100)",
        "dependence": {"center": {"family": "gaussian", "correlation": 0.5}},
        "sampling": {"importance": "auto"},
    }
    result = dmrisk.evaluate(spec)
    assert_within_error(result.es, math.sqrt(6) * stats.norm.pdf(stats.norm.ppf(0.9999)) / 1e-4 - 5)
    assert result.sampling.variance_reduction > 100 and result.converged


def test_the_figures_beside_the_es_for_normal_losses():
    marginals = [{"family": "normal", "mean": 1, "sd": 1}, {"family": "normal", "mean": 2, "sd": 2}]
    dependence = {"center": {"family": "gaussian", "correlation": 0.5}}
    result = dmrisk.evaluate(
        {"level": 0.95, "marginals": marginals, "dependence": dependence, "evaluate": {"stop_loss": [-50, 3, 60]}}
    )
    z, sd = stats.norm.ppf(0.95), math.sqrt(7)
    excess = stats.norm.pdf(z) / 0.05
    assert_within_error(result.variance_covariance["var"], 3 + sd * z)
    assert_within_error(result.variance_covariance.es, 3 + sd * excess)
    assert_within_error(result.diversification.es, (3 - sd) * excess)
    both = stats.multivariate_normal.cdf([-z, -z], cov=[[1, 0.5], [0.5, 1]])
    assert_within_error(result.joint_exceedance["all"], both)
    assert_within_error(result.joint_exceedance["any"], 0.1 - both)
    for premium, truth in zip(result.stop_loss, (53, sd * stats.norm.pdf(0), 0), strict=True):
        assert_within_error(premium, truth)
        assert premium.value >= 0


def test_a_runs_worst_yaml_gives_its_worst_es(tmp_path):
    (tmp_path / "claims.csv").write_text("loss\n" + "\n".join(str(k**1.5) for k in range(200)))
    spec = small_spec()
    spec["marginals"].append({"name": "past", "family": "empirical", "file": "claims.csv", "column": "loss"})
    worst = cli_json("worstcase", write_spec(tmp_path / "a.yaml", spec))
    (tmp_path / "claims.csv").unlink()
    again = cli_json("evaluate", f"{worst['run_dir']}/worst.yaml")
    assert_within_error(again["es"], worst["es"]["worst"]["value"], 4 * worst["es"]["worst"]["stderr"])


def test_a_region_needs_a_mix_or_a_default(tmp_path):
    path = write_spec(tmp_path / "a.yaml", small_spec())
    refused = cli("evaluate", path)
    assert refused.exit_code == 2 and "dependence.regions.upper has no mix" in refused.stderr
    by_default = cli_json("evaluate", path, "--set", "dependence.regions.upper.default=gumbel")
    assert by_default["es"] == cli_json("evaluate", path, "--set", "dependence.regions.upper.mix={gumbel: 1}")["es"]
