"""Views on means, against closed forms and a general solver."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import LinearConstraint, minimize

from dmrisk.core.errors import InputError
from tests.methods.scenarios.helpers import HUNDRED, aggregated

NORMAL = stats.norm.ppf((np.arange(50_000) + 0.5) / 50_000)
ES_95 = stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05
DIVERGENCES = {
    ("entropy", None): (lambda r: r * np.log(r), lambda r: np.log(r) + 1),
    ("hellinger", None): (lambda r: (np.sqrt(r) - 1) ** 2, lambda r: 1 - r**-0.5),
    ("l2", None): (lambda r: (r - 1) ** 2, lambda r: 2 * (r - 1)),
    ("lp", 3.0): (lambda r: np.abs(r - 1) ** 3, lambda r: 3 * (r - 1) * np.abs(r - 1)),
}


def mean(of, value):
    return {"of": of, "mean": float(value)}


@pytest.mark.parametrize("shift", [-0.5, 0.3])
def test_entropy_tilts_a_normal_exponentially(shift):
    done = aggregated(NORMAL, [mean("loss", shift)])
    assert done.converged and done.warnings == []
    assert (done.after[0].es.value, done.divergence) == pytest.approx((shift + ES_95, shift**2 / 2), abs=1e-3)
    view = done.views["v0"]
    assert (view.before, view.after, view.es_added) == pytest.approx((0, shift, shift), abs=1e-3)
    assert view.before_stderr == pytest.approx(NORMAL.size**-0.5, rel=1e-3)


def test_two_moments_give_another_normal():
    done = aggregated(NORMAL, [mean("loss", 0.2), mean("(loss - 0.2)^2", 0.64)])
    assert done.after[0].es.value == pytest.approx(0.2 + 0.8 * ES_95, abs=1e-4)


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e-9, 0), (1e9, 0), (1, 1e6)])
def test_l2_weights_are_linear_in_any_unit(unit, origin):
    done = aggregated(HUNDRED, [mean("x", 60 * unit + origin)], "l2", columns={"x": HUNDRED * unit + origin})
    assert done.converged
    assert done.law_after.weights == pytest.approx((1 + 9.5 * (HUNDRED - 50.5) / HUNDRED.var()) / 100)


@pytest.mark.parametrize(("method", "p"), DIVERGENCES)
def test_means_beside_events_agree_with_a_primal_solver(method, p):
    phi, slope = DIVERGENCES[method, p]
    for seed in range(4):
        rng = np.random.default_rng(seed)
        x, y = np.sort(rng.normal(size=25)), rng.normal(size=25)
        prior, other = rng.dirichlet(np.full(25, 5.0)), rng.dirichlet(np.ones(25))
        rows = np.array([np.ones(25), x, x * y, y > 0, x < 0.3])
        goal = rows @ other
        views = [("y > 0", goal[3]), mean("loss", goal[1]), ("loss < 0.3", goal[4]), mean("loss * y", goal[2])]
        done = aggregated(x, views, method, columns={"y": y}, weights=prior, p=p)
        primal = minimize(
            lambda ratio, prior=prior: (prior @ phi(ratio), prior * slope(ratio)),
            np.ones(25),
            jac=True,
            method="SLSQP",
            bounds=[(1e-12, None)] * 25,
            constraints=[
                LinearConstraint(rows[:3] * prior, goal[:3], goal[:3]),
                LinearConstraint(rows[3:] * prior, goal[3:]),
            ],
            options={"ftol": 1e-16, "maxiter": 1000},
        )
        assert done.converged
        np.testing.assert_allclose(done.law_after.weights, prior * primal.x, atol=1e-6)
        alone = aggregated(x, views[:3], method, columns={"y": y}, weights=prior, p=p)
        assert done.views["v3"].es_added == pytest.approx(done.after[0].es.value - alone.after[0].es.value, abs=1e-5)


def test_a_mean_that_holds_or_repeats_others_changes_nothing():
    done = aggregated(HUNDRED, [mean("loss", 50.5), mean("3", 3)])
    assert done.divergence == 0 and not any(view.binding for view in done.views.values())
    once, twice = (aggregated(HUNDRED, [mean("loss", 60), *more]) for more in ([], [mean("2 * loss + 1", 121)]))
    assert twice.converged and twice.law_after.weights == pytest.approx(once.law_after.weights)


def test_a_certain_event_conditions_the_mean():
    done = aggregated(HUNDRED, [("loss > 97", 1), mean("loss", 99.5)], "l2")
    assert done.law_after.weights[-4:] == pytest.approx([0, 1 / 12, 1 / 3, 7 / 12])


@pytest.mark.parametrize(
    ("views", "message"),
    [
        ([mean("loss", 101)], "v0.mean is 101, but new weights can only give loss a mean strictly between 1 and 100"),
        ([mean("loss", 100)], "strictly between 1 and 100"),
        ([mean("loss", 40), ("loss > 90", 0.5)], "beside the other views, .* strictly between 46 and 100"),
        ([mean("loss", 10), mean("loss^2", 99)], "v1.mean is 99, .* strictly between 100 and 910"),
        ([mean("loss", 60), mean("2 * loss", 121)], "a mean of 120"),
        ([mean("log(loss - 3)", 1)], "v0.of is undefined .* in 3 row"),
    ],
)
def test_a_mean_out_of_reach_is_refused_with_its_range(views, message):
    with pytest.raises(InputError, match=message):
        aggregated(HUNDRED, views)


def test_a_tilt_that_hangs_on_the_largest_row_is_reported():
    losses = np.exp(NORMAL)
    assert "one row makes" in aggregated(losses, [mean("loss", 2.5)]).warnings[0]
    assert not any("one row makes" in w for w in aggregated(losses, [mean("loss", 2.5)], "l2").warnings)


@pytest.mark.study
@pytest.mark.parametrize("method", ["entropy", "l2"])
def test_standard_errors_match_the_spread_over_tables(method):
    rng, risks = np.random.default_rng(0), []
    for _ in range(200):
        x, y = rng.normal(size=(2, 2000))
        after = aggregated(x + y, [mean("x", 0.3)], method, [0.8], {"x": x}).after[0]
        risks.append([after.var, after.es])
    for estimates in zip(*risks, strict=True):
        spread = np.std([each.value for each in estimates], ddof=1)
        # The spread of 200 values has a standard error of 5%.
        assert np.mean([each.stderr for each in estimates]) == pytest.approx(spread, rel=0.2)
