"""Atoms, infinite means, band edges and expressions, against exact answers."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats

import dmrisk
from dmrisk.risk.empirical import WeightedSample
from dmrisk.risk.measures import ES, VaR
from tests.support import assert_within_error, other_warnings, small_spec

INDEPENDENT = {"center": {"family": "independence"}}


def independent(marginals, level=0.99, **keys):
    return dmrisk.worstcase({"level": level, "marginals": marginals, "dependence": INDEPENDENT, **keys})


@pytest.mark.parametrize("unit", [1.0, 0.1, 1e9])
def test_an_atom_at_the_var_is_exact(unit):
    values, chances = [0, 1.1, 7.3], [0.8, 0.17, 0.03]
    marginal = {"family": "discrete", "values": [unit * v for v in values], "probabilities": chances, "count": 3}
    result = independent([marginal])
    outcomes = np.array(list(itertools.product(zip(values, chances, strict=True), repeat=3)))
    total = WeightedSample(unit * outcomes[:, :, 0].sum(axis=1), outcomes[:, :, 1].prod(axis=1))
    var, es = VaR(0.99).of(total), ES(0.99).of(total)
    assert result["var"].worst.value == pytest.approx(var, rel=1e-12) and result["var"].worst.stderr == 0
    assert_within_error(result.es.worst, es)
    for share in result.allocation.values():
        assert_within_error(share, es / 3)


def test_a_fine_lattice_gives_the_exact_var():
    poisson = {"family": "scipy", "distribution": "poisson", "params": {"mu": 200}, "count": 2}
    assert independent([poisson])["var"].worst.value == stats.poisson(400).ppf(0.99)


def test_an_atom_inside_a_continuous_distribution():
    # Both layers are exhausted with probability exp(-4), which covers the level.
    result = independent([{"family": "exponential", "mean": 1, "retention": 1, "limit": 1, "count": 2}])
    assert (result["var"].worst.value, result.es.worst.value) == (2, 2)


def test_an_exact_tie_takes_the_lower_atom():
    coin = {"family": "discrete", "values": [0, 1], "probabilities": [0.9, 0.1], "count": 2}
    result = independent([coin], sampling={"max_samples": 2**17})
    assert result["var"].worst.value == 1
    assert_within_error(result.es.worst, 2)


def test_a_band_that_starts_at_the_level_gives_the_comonotonic_figures():
    result = dmrisk.worstcase(small_spec(level=0.8))
    for side in ("best", "worst"):
        assert result["var"][side].value == pytest.approx(result["var"].comonotonic.value, rel=1e-8)
        assert_within_error(result.es[side], result.es.comonotonic.value, 1e-9)
    assert not other_warnings(result)


@pytest.mark.parametrize("level", [0.001, 0.5, 0.99999])
def test_normal_losses_at_any_level(level):
    marginals = [{"family": "normal", "mean": 0, "sd": 3}, {"family": "normal", "mean": 1, "sd": 4, "weight": -1}]
    dependence = {"center": {"family": "gaussian", "correlation": 0.5}}
    result = dmrisk.worstcase(
        {"level": level, "marginals": marginals, "dependence": dependence, "sampling": {"importance": "auto"}}
    )
    z, sd = stats.norm.ppf(level), math.sqrt(9 + 16 - 12)
    excess = stats.norm.pdf(z) / (1 - level)
    assert_within_error(result["var"].worst, -1 + sd * z)
    assert_within_error(result.es.worst, -1 + sd * excess)
    assert_within_error(result.es.independent, -1 + 5 * excess)
    assert_within_error(result.allocation.x1, (9 - 6) / sd * excess)
    assert result.es.comonotonic.value == pytest.approx(-1 + 7 * excess)


def test_constant_losses():
    result = dmrisk.worstcase(
        small_spec(marginals=[{"family": "discrete", "values": [5], "probabilities": [1], "count": 2}])
    )
    assert {figure.value for measure in ("es", "var") for figure in result[measure].values()} == {10}
    assert result.converged and result.allocation.x1_1.value == pytest.approx(5)


def test_one_marginal_is_exact():
    result = dmrisk.worstcase(small_spec(level=0.99, marginals=[{"family": "gpd", "xi": 0.3}]))
    assert (result["var"].worst.value, result.es.worst.value) == pytest.approx((9.9369057, 15.624151), rel=1e-7)


def test_one_marginal_with_a_gap_at_the_level_is_exact_and_has_no_warning():
    upper = {"threshold": 100, "probability": 0.01, "xi": -1, "scale": 100}
    marginal = {"family": "spliced", "body": {"family": "uniform", "low": 0, "high": 10}, "upper": upper}
    spec = {"level": 0.99, "marginals": [marginal], "dependence": INDEPENDENT, "evaluate": {"stop_loss": [150]}}
    result = dmrisk.evaluate(spec)
    figures = result["var"], result.es, result.allocation.x1, result.stop_loss[0]
    assert [figure.value for figure in figures] == pytest.approx([10, 150, 150, 0.125], rel=1e-12)
    assert result.converged and not result.warnings and not any(figure.stderr for figure in figures)


def test_the_comonotonic_es_of_an_expression_follows_every_step():
    steps = [
        {"name": "a", "family": "discrete", "values": [0, 7, 900], "probabilities": [0.993, 0.00699, 1e-5]},
        {"name": "b", "family": "discrete", "values": [1, 800], "probabilities": [1 - 1.0001e-5, 1.0001e-5]},
    ]
    found = independent(steps, aggregation="abs(a - b)", sampling={"samples": 2**10}).es.comonotonic
    assert_within_error(found, (1e-5 * 100 + 1e-9 * 793 + (0.00699 - 1e-9) * 6 + 0.003) / 0.01)
    assert found.stderr < 1e-7


def test_far_levels_get_importance_sampling_unless_the_spec_names_one():
    """The exact levels are from Arbenz, Embrechts and Puccetti."""
    spec = {
        "level": 0.315835041363441,
        "levels": [0.999996018908404],
        "marginals": [{"family": "lomax", "alpha": 0.9}, {"family": "lomax", "alpha": 1.8}],
        "dependence": {"center": {"family": "clayton", "theta": 1.2}},
        "sampling": {"rtol": 0.01, "max_samples": 2**18},
    }
    result = dmrisk.evaluate(spec)
    for row, truth in zip(result.by_level, (1, 1e6), strict=True):
        assert_within_error(row["var"], truth)
    assert result.converged and result.sampling.importance == "auto"
    assert not dmrisk.evaluate(spec, overrides={"sampling.importance": "none"}).converged


@pytest.mark.parametrize("aggregation", ["sum", "max(total - 1, 0)"])
def test_an_infinite_es_names_its_cause_and_keeps_the_var(aggregation):
    marginals = [
        {"name": "wild", "family": "gpd", "xi": 1.2},
        {"name": "tame", "family": "discrete", "values": [1], "probabilities": [1]},
    ]
    result = dmrisk.worstcase(small_spec(marginals=marginals, aggregation=aggregation))
    assert all(figure.infinite and figure.value is None for figure in result.es.values())
    assert result.infinite_marginals == ["wild"] and "wild" in result.warnings[0]
    assert_within_error(result["var"].worst, stats.genpareto(1.2).ppf(0.95) + (aggregation == "sum"))


def test_a_limit_makes_an_infinite_mean_finite():
    result = independent([{"family": "lomax", "alpha": 0.7, "count": 2}], aggregation="min(total, 5000)")
    assert result["var"].worst.value < result.es.worst.value < 5000 and not result.infinite_marginals


def test_a_layer_of_the_sum_against_the_gamma_distribution():
    result = independent([{"family": "exponential", "mean": 1, "count": 3}], aggregation="min(max(total - 5, 0), 5)")
    total = stats.gamma(3)
    var = total.ppf(0.99)
    assert_within_error(result["var"].worst, var - 5)
    assert_within_error(result.es.worst, var - 5 + integrate.quad(total.sf, var, 10)[0] / 0.01)
    assert result.allocation is None and result.es.comonotonic.value == pytest.approx(5)


def test_a_heavy_tail_without_a_control_is_flagged():
    marginals = [{"name": "a", "family": "lomax", "alpha": 1.5}, {"name": "b", "family": "exponential", "mean": 1}]
    result = independent(marginals, aggregation="max(a, b)", sampling={"max_samples": 2**16})
    assert not result.converged and "tail of a is too heavy" in result.warnings[0]


CATASTROPHE = {"name": "cat", "family": "discrete", "values": [0, 1e6], "probabilities": [1 - 1e-7, 1e-7]}


@pytest.mark.parametrize(("correlation", "importance"), [(-0.9, "none"), (0.0, "tilt"), (0.0, "auto")])
def test_a_catastrophe_that_is_never_drawn_still_counts(correlation, importance):
    center = {"family": "gaussian", "correlation": [[1, correlation, 0], [correlation, 1, 0], [0, 0, 1]]}
    spec = {
        "level": 0.99,
        "marginals": [{"family": "normal", "count": 2}, CATASTROPHE],
        "dependence": {"center": center},
    }
    result = dmrisk.evaluate(
        spec | {"sampling": {"importance": importance, "samples": 2**16}, "evaluate": {"stop_loss": [50]}}
    )
    # The catastrophe also pushes 1e-7 of the normal tail out, which is worth 1e-5 times its VaR.
    assert_within_error(
        result.es, 10 + math.sqrt(2 + 2 * correlation) * stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01, 5e-5
    )
    assert_within_error(result.allocation.cat, 10, 1e-6)
    assert result.stop_loss[0].value == pytest.approx(0.1, rel=0.01)


def test_an_expression_draws_a_catastrophe_on_purpose():
    result = independent(
        [{"family": "normal"}, CATASTROPHE], aggregation="max(total, 0)", sampling={"max_samples": 2**17}
    )
    assert_within_error(result.es.worst, 10 + stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01, 5e-5)
    assert result.converged and result.sampling.components[0].rare_losses


def test_a_perfect_hedge_is_quick_and_near_zero():
    dependence = {"center": {"family": "countermonotonic"}}
    result = dmrisk.worstcase(small_spec(marginals=[{"family": "normal", "count": 2}], dependence=dependence))
    assert result.converged and abs(result.es.worst.value) < 1e-6 and result.sampling.samples <= 2**17


@pytest.mark.parametrize("level", [1e-7, 1 - 1e-7])
def test_a_tail_that_the_draws_do_not_reach_has_a_wide_error(level):
    result = independent([{"family": "exponential", "mean": 1, "count": 2}], level, sampling={"samples": 4096})
    assert_within_error(result["var"].worst, stats.gamma(2).ppf(level))
    assert_within_error(result.es.worst, stats.gamma(2).expect(lb=stats.gamma(2).ppf(level), conditional=True))


def test_a_layer_that_plain_draws_do_not_reach():
    lines, layer = [{"family": "exponential", "mean": 1, "count": 2}], "min(max(total - 25, 0), 5)"
    result = independent(lines, aggregation=layer, sampling={"max_samples": 2**18})
    assert_within_error(result.es.worst, integrate.quad(stats.gamma(2).sf, 25, 30)[0] / 0.01)
    assert result.es.worst.value > 0 and not result.converged and "ES missed its target" in result.warnings[0]


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_losses_beyond_the_range_of_variances_are_refused(scale):
    with pytest.raises(dmrisk.InputError, match="change their unit"):
        independent([{"family": "gamma", "shape": 2, "scale": scale}])


def test_an_undefined_aggregate_is_bad_input():
    with pytest.raises(dmrisk.InputError, match="aggregation is not defined at x1 = -"):
        independent([{"family": "normal", "mean": 0, "sd": 1}], aggregation="log(x1)")


def test_history_above_the_worst_case_is_flagged(tmp_path):
    (tmp_path / "past.csv").write_text("motor,fire\n" + "1,1\n" * 19 + "60,40\n")
    result = dmrisk.worstcase(small_spec(observed={"file": tmp_path / "past.csv"}))
    assert result.observed.es.value == pytest.approx(100) and "observed ES is above" in result.warnings[-1]


def test_the_worst_var_of_any_copula_ends_at_the_worst_es():
    capped = [{"family": "lognormal", "mu": 0, "sigma": 0.5, "limit": 4, "count": count} for count in (10, 3, 3)]
    outer = independent(capped, sampling={"samples": 1024}).bounds
    assert outer["var"].worst.lower < outer["var"].worst.upper <= outer.es.worst.upper


def test_a_missed_target_is_a_warning():
    result = dmrisk.worstcase(small_spec(sampling={"rtol": 1e-7, "max_samples": 4096}))
    assert not result.converged and "worst ES missed its target" in result.warnings[0]
    assert max(part.samples for part in result.sampling.components) == 4096


def test_the_seed_decides_and_the_workers_do_not():
    one, four, other = (dmrisk.worstcase(small_spec(), seed=s, workers=w) for s, w in ((3, 1), (3, 4), (4, 1)))
    assert one == four and one.es.worst.value != other.es.worst.value


def test_further_levels_match_their_own_runs():
    together = dmrisk.worstcase(small_spec(levels=[0.99, 0.9]))
    assert [row.level for row in together.by_level] == [0.9, 0.95, 0.99]
    for row in together.by_level:
        alone = dmrisk.worstcase(small_spec(level=row.level), seed=1).es.worst
        assert_within_error(row.es.worst, alone.value, 4 * alone.stderr)
