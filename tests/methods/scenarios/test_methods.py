import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog, minimize

from dmrisk.core.errors import InputError
from dmrisk.methods.scenarios.atoms import group
from dmrisk.methods.scenarios.covering import cheapest_cover
from dmrisk.methods.scenarios.divergences import Entropy, Hellinger, PowerDivergence
from dmrisk.methods.scenarios.shifted_sample import ShiftedSample
from dmrisk.methods.scenarios.solver import nearest
from dmrisk.risk.empirical import WeightedSample
from dmrisk.risk.measures import ES, VaR
from tests.methods.scenarios.helpers import HUNDRED, aggregated, figures

REWEIGHTING = [*((name, None) for name in ("entropy", "hellinger", "l1", "l2")), ("lp", 1.1), ("lp", 3.0), ("lp", 5.0)]
SLOPES = {
    "entropy": (Entropy(), np.log),
    "hellinger": (Hellinger(), lambda t: 1 - t**-0.5),
    **{
        f"l{p}": (PowerDivergence(p), lambda t, p=p: p * np.sign(t - 1) * np.abs(t - 1) ** (p - 1)) for p in (1.5, 2, 3)
    },
}


def random_case(seed, most_atoms, spread):
    """Views that some distribution meets, about half of them exactly; some repeat or complement others."""
    rng = np.random.default_rng(seed)
    views, atoms = rng.integers(2, 8), rng.integers(8, most_atoms)
    member = rng.random((views, atoms)) < rng.uniform(0.1, 0.7)
    member[:, 0], member[:, 1] = True, False
    if seed % 4 == 0:
        member[1] = member[0] if seed % 8 else ~member[0]
    prior = rng.lognormal(0, spread, atoms)
    targets = member @ rng.dirichlet(np.ones(atoms)) * np.where(rng.random(views) < 0.5, 1, rng.random(views))
    return np.vstack([np.ones(atoms), member]), prior / prior.sum(), targets


@pytest.mark.parametrize("name", SLOPES)
def test_optimality_conditions_hold_on_random_cases(name):
    divergence, slope = SLOPES[name]
    for seed in range(60):
        design, prior, targets = random_case(seed, 60, spread=2.5)
        found = nearest(divergence, design, prior, targets)
        slack = design @ (prior * found.ratio) - np.append(1, targets)
        assert abs(slack[0]) < 1e-11 and slack.min() > -1e-11
        assert found.multipliers[1:].min() >= 0
        assert np.abs(slack[found.multipliers != 0]).max(initial=0) < 1e-11
        score, inside = found.multipliers @ design, found.ratio > 0
        rounding = 1e-7 * (1 + np.abs(found.multipliers).max())
        np.testing.assert_allclose(slope(found.ratio[inside]), score[inside], atol=rounding)
        assert inside.all() or score[~inside].max() <= slope(0.0) + rounding


@pytest.mark.parametrize("name", SLOPES)
def test_weights_agree_with_a_primal_solver(name):
    divergence, slope = SLOPES[name]
    for seed in (1, 2, 3, 5, 6, 7, 9, 10):
        design, prior, targets = random_case(seed, 16, spread=0.5)
        rows = design * prior
        primal = minimize(
            lambda ratio, prior=prior: (prior @ divergence.phi(ratio), prior * slope(ratio)),
            np.ones(prior.size),
            jac=True,
            method="SLSQP",
            bounds=[(1e-12, None)] * prior.size,
            constraints=[LinearConstraint(rows[:1], 1, 1), LinearConstraint(rows[1:], targets)],
            options={"ftol": 1e-17, "maxiter": 1000},
        )
        found = nearest(divergence, design, prior, targets)
        np.testing.assert_allclose(prior * found.ratio, prior * primal.x, atol=1e-7, rtol=0)


@pytest.mark.parametrize(("method", "p"), REWEIGHTING)
class TestEveryDivergence:
    def test_views_that_hold_change_nothing(self, method, p):
        done = aggregated(HUNDRED, [("loss > 90", 0.1), ("loss > 50", 0.2), ("loss > 999", 0)], method, p=p)
        np.testing.assert_array_equal(done.law_after.weights, done.law_before.weights)
        assert figures(done.after[0]) == figures(done.before[0])
        assert (done.divergence, any(view.binding for view in done.views.values())) == (0, False)

    def test_disjoint_views_have_the_closed_form(self, method, p):
        # The second view holds at first, and binds only once the first has taken weight from it.
        done = aggregated(HUNDRED, [("loss > 90", 0.5), ("loss <= 20", 0.19), ("50 < loss <= 60", 0.01)], method, p=p)
        assert [view.after for view in done.views.values()] == pytest.approx([0.5, 0.19, 0.31 / 7], rel=1e-10)

    def test_a_tiny_target_is_met_relatively(self, method, p):
        weights = np.append(np.ones(99), 1e-7)
        done = aggregated(HUNDRED, [("loss == 100", 1e-6), ("loss > 80", 0.3)], method, p=p, weights=weights)
        assert done.converged
        assert done.law_after.weights[-1] == pytest.approx(1e-6, rel=1e-9)

    def test_views_may_use_up_all_the_probability(self, method, p):
        done = aggregated(HUNDRED, [("loss > 90", 0.5), ("loss <= 10", 0.5)], method, [0.5], p=p)
        assert done.converged
        assert figures(done.after[0]) == pytest.approx((10, 95.5))

    def test_a_certain_view_conditions_the_model(self, method, p):
        done = aggregated(HUNDRED, [("loss > 80", 1), ("loss > 95", 0.5), ("loss != 7", 1)], method, p=p)
        assert done.law_after.weights == pytest.approx(np.repeat([0, 1 / 30, 0.1], [80, 15, 5]), abs=1e-12)
        assert all(view.binding for view in done.views.values())

    def test_a_target_equal_to_the_tail_gives_the_left_quantile(self, method, p):
        assert figures(aggregated(HUNDRED, [("loss >= 99", 0.05)], method, p=p).after[0]) == pytest.approx((98, 99.5))


@pytest.mark.parametrize("method", ["entropy", "l1", "l2", "point_mass"])
def test_contradictions_name_only_the_views_at_fault(method):
    views = [
        (when, share, {"loss": 1.0}) for when, share in [("loss > 90", 0.6), ("loss > 5", 0.1), ("loss < 50", 0.5)]
    ]
    with pytest.raises(InputError, match=r"views v0 \(0.6\), v2 \(0.5\) contradict"):
        aggregated(HUNDRED, views, method)


@pytest.mark.parametrize(
    ("when", "method", "message"),
    [
        ("loss > 100", "entropy", "no row meets"),
        ("loss > 100", "sst", "give its effect"),
        ("loss == 1", "entropy", "no row meets"),
        ("log(loss - 10) > 1", "entropy", "undefined in 8 row"),
    ],
)
def test_unusable_views_are_named(when, method, message):
    with pytest.raises(InputError, match=rf"views\.v0\.when .*{message}"):
        aggregated(HUNDRED, [(when, 0.1)], method, weights=np.append(0, np.ones(99)))


def test_a_point_may_lie_where_no_row_does():
    done = aggregated(HUNDRED, [("loss > 100", 0.05, {"loss": 200.0})], "point_mass")
    assert figures(done.after[0]) == pytest.approx((100, 200))
    assert any("no row meets the view v0" in warning for warning in done.warnings)


def test_a_view_that_holds_does_not_lend_its_loss_to_a_point():
    views = [("loss >= 99", 0.05, {"loss": 120.0}), ("loss >= 50", 0.01, {"loss": 500.0})]
    assert aggregated(HUNDRED, views, "point_mass").law_after.points.tolist() == [120]


def test_generated_columns_reach_the_optimum_of_the_whole_programme():
    rng = np.random.default_rng(0)
    member = rng.random((12, 3000)) < 0.2
    held, targets = member.mean(axis=1), rng.uniform(0.1, 0.4, 12)
    whole = linprog(np.ones(3000), A_ub=held[:, None] - member, b_ub=held - targets)
    assert cheapest_cover(member, held, targets, np.ones(3000)).masses.sum() == pytest.approx(whole.fun)


def test_a_hundred_views_list_only_the_atoms_that_occur():
    events = np.tile(np.random.default_rng(0).random((100, 150)) < 0.3, 2)
    atoms = group(events, 300)
    assert atoms.member.shape == (100, 150)
    np.testing.assert_array_equal(atoms.member[:, atoms.of_row], events)


@pytest.mark.parametrize("method", ["entropy", "hellinger", "l1", "l2", "sst", "point_mass"])
def test_what_a_view_adds_is_what_leaving_it_out_takes_away(method):
    views = [("loss >= 91", 0.18, {"loss": 110.0}), ("86 <= loss <= 95", 0.25, {"loss": 90.0})]
    both = aggregated(HUNDRED, views, method, [0.8])
    for outcome, other in zip(both.views.values(), views[::-1], strict=True):
        alone = aggregated(HUNDRED, [other], method, [0.8])
        assert outcome.es_added == pytest.approx(both.after[0].es.value - alone.after[0].es.value, abs=1e-6)


def test_a_mixture_of_shifts_equals_its_copies_laid_out():
    rng = np.random.default_rng(0)
    losses, weights = np.sort(rng.integers(-20, 20, 50)).astype(float), rng.dirichlet(np.ones(50))
    law = ShiftedSample(losses, weights, np.array([0.0, 7]), np.array([0.7, 0.2]), np.array([30.0]), np.array([0.1]))
    laid_out = (
        np.concatenate([losses, losses + 7, [30]]),
        np.concatenate([0.7 * weights, 0.2 * weights, [0.1]]),
    )
    for level in (0.01, 0.5, 0.85, 0.9, 0.99999):
        for measure in (VaR(level), ES(level)):
            assert measure.of(law) == pytest.approx(measure.of(WeightedSample(*laid_out)), abs=1e-9)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_loss_scales_the_answer(unit):
    views, columns = [("x >= 91", 0.18), ("86 <= x <= 95", 0.15)], {"x": HUNDRED}
    plain, scaled = (aggregated(HUNDRED * each, views, columns=columns).after[0].es for each in (1, unit))
    assert (scaled.value / unit, scaled.stderr / unit) == pytest.approx((plain.value, plain.stderr))


def test_thin_views_and_heavy_tails_are_reported():
    assert any("v0 rests on only 2 row" in w for w in aggregated(HUNDRED, [("loss >= 99", 0.05)]).warnings)
    pareto = ((np.arange(20_000) + 0.5) / 20_000) ** -0.9
    assert any("too heavy" in w for w in aggregated(pareto, [("loss > 5", 0.2)]).warnings)
    assert aggregated(np.log(pareto), [("loss > 2", 0.2)]).warnings == []


@pytest.mark.parametrize(
    "method",
    ["entropy", *(pytest.param(name, marks=pytest.mark.study) for name in ("l1", "l2", "sst", "point_mass"))],
)
def test_standard_errors_match_the_spread_over_tables(method):
    rng = np.random.default_rng(0)
    views = [("x > 1.3", 0.2, {"loss": 1.0}), ("y > 1.3", 0.15, {"loss": 1.2})]
    risks = []
    for _ in range(200):
        x, y = rng.normal(size=(2, 2000))
        done = aggregated(x + y, views, method, [0.9], {"x": x, "y": y}, rng.uniform(0.5, 1.5, 2000))
        risks.append([done.before[0].var, done.before[0].es, done.after[0].var, done.after[0].es])
    for estimates in zip(*risks, strict=True):
        spread = np.std([each.value for each in estimates], ddof=1)
        # The spread of 200 values has a standard error of 5%.
        assert np.mean([each.stderr for each in estimates]) == pytest.approx(spread, rel=0.2)
