"""Do the 95% intervals hold the truth? Each case is run with 200 seeds, and must cover 92% to 99% of the time."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import dmrisk
from dmrisk.estimation.euler import breakdown
from dmrisk.parallel.executors import Threads
from dmrisk.risk.measures import ES, VaR
from tests.estimation.test_rare_losses import RECOVERED
from tests.exact import quadrature as oracle
from tests.exact.compare import figure_at
from tests.exact.figures import Exact, figures_of
from tests.exact.ledger import compound_years
from tests.studies import known_models as known
from tests.support import CONFIGS, SHARED, needs_shared, simulate

pytestmark = pytest.mark.study
SEEDS = range(200)
SAMPLERS = {
    **{method: {"method": method} for method in ("sobol", "halton", "random")},
    **{name: {"importance": name} for name in ("threshold_direct", "threshold_rejection", "tilt", "auto")},
}


def figures(spec, seed, allocated):
    """The worst ES and VaR and the first share, without the figures that are only shown beside them."""
    simulation = simulate(spec, seed)
    es, var = (simulation.answer(measure(spec.level)).found.estimate for measure in (ES, VaR))
    share = breakdown(simulation, spec.level, es, Threads(1)).allocation[0] if allocated else None
    return {"ES": es, "VaR": var, "share": share}


def assert_covers(name, spec, most=0.99, **truths):
    runs = [figures(spec, seed, "share" in truths) for seed in SEEDS]
    found = {key: [(run[key].value, run[key].stderr, run[key].low, run[key].high) for run in runs] for key in truths}
    assert_intervals_cover(name, found, truths, 0.92, most)


def assert_results_cover(name, spec_of_seed, truths, seeds=SEEDS, least=0.92, most=0.99):
    """The same for the results of `evaluate`, whose figures have dotted keys."""
    found = {key: [] for key in truths}
    for seed in seeds:
        result = dmrisk.evaluate(spec_of_seed(seed) | {"seed": seed}, workers=1)
        for key, runs in found.items():
            runs.append(((figure := figure_at(result, key)).value, figure.stderr, *figure.ci))
    assert_intervals_cover(name, found, truths, least, most)


def assert_intervals_cover(name, found, truths, least, most):
    shares = {}
    for figure, truth in truths.items():
        values, errors, lows, highs = np.transpose(found[figure])
        shares[figure], scores = np.mean((lows <= truth) & (truth <= highs)), (values - truth) / errors
        spread = f"{scores.mean():+.2f} | {scores.std():.2f} | {np.abs(scores).max():.1f}"
        print(f"| {name} | {figure} | {shares[figure]:.1%} | {spread} |")
    assert all(least <= share <= most for share in shares.values()), shares


def test_two_lines():
    assert_covers("two lines", dmrisk.load_spec(CONFIGS / "two_lines.yaml"), ES=14.76283, VaR=10.99732)


def test_own_years():
    """The truths have errors of 0.0009 and 0.005, so the runs are kept short enough for those not to count."""
    spec = dmrisk.load_spec(CONFIGS / "own_years.yaml", {"sampling.max_samples": 2**20})
    assert_covers("own years", spec, ES=31.3035, VaR=21.673)


@needs_shared
def test_danish_fire():
    assert_covers("Danish fire", dmrisk.load_spec(SHARED / "examples" / "danish_fire.yaml"), ES=67.7002)


def test_lomax():
    cases = [oracle.lomax_case(copula) for copula in (oracle.independence, oracle.gumbel(1.5), oracle.clayton(2))]
    var, es = np.max(cases, axis=0)
    assert_covers("Lomax(1.5)", dmrisk.load_spec(oracle.LOMAX_SPEC), ES=es, VaR=var)


def test_tied_candidates():
    """Four ways to write the independence copula use the points differently, so the largest wins by luck."""
    same = [{"family": "independence"}, {"family": "independence", "survival": True}]
    same += [{"family": "gaussian", "correlation": 0}, {"family": "t", "df": 1e9, "correlation": 0}]
    spec = dmrisk.load_spec(oracle.LOMAX_SPEC, {"dependence.candidates": same, "sampling.samples": 2**16})
    var, es = oracle.lomax_case(oracle.independence)
    assert_covers("four tied candidates", spec, ES=es, VaR=var)


@pytest.mark.parametrize("name", SAMPLERS)
def test_each_sampler(name):
    changes = {"level": 0.95, "dependence": {"center": {"family": "gumbel", "theta": 1.7095}}}
    spec = dmrisk.load_spec(CONFIGS / "two_lines.yaml", changes | {"sampling": SAMPLERS[name] | {"max_samples": 2**17}})
    assert_covers(f"one Gumbel copula, {name}", spec, ES=9.078412)


@pytest.mark.parametrize("name", SAMPLERS)
def test_var_and_allocation_under_each_sampler(name):
    spreads, z = np.array([3.0, 1.0, 2.0]), stats.norm.ppf(0.99)
    spec = {
        "level": 0.99,
        "marginals": [{"family": "normal", "mean": 0, "sd": sd} for sd in spreads.tolist()],
        "dependence": {"center": {"family": "gaussian", "correlation": 0.4}},
        "sampling": SAMPLERS[name] | {"max_samples": 2**18},
    }
    with_total = spreads * ((0.4 + 0.6 * np.eye(3)) @ spreads)
    sd = np.sqrt(with_total.sum())
    share = with_total[0] / sd * stats.norm.pdf(z) / 0.01
    assert_covers(f"three normal risks, {name}", dmrisk.load_spec(spec), VaR=sd * z, share=share)


def test_a_recovered_catastrophe():
    """Most of the share's error is what the probes say can hide. That is a bound, so it may always cover."""
    exact = Exact(RECOVERED).evaluate()
    truths = {"ES": exact["es"], "share": exact["allocation.common"]}
    assert_covers("a catastrophe and its recovery", dmrisk.load_spec(RECOVERED), most=1.0, **truths)


BY_VAR = {
    "level": 0.99,
    "capital": {"measure": "var"},
    "dependence": {"center": {"family": "independence"}},
    "sampling": {"samples": 2**17},
}


def test_the_var_allocation_of_normal_risks():
    spreads, z = np.array([3.0, 1.0, 2.0]), stats.norm.ppf(0.99)
    spec = BY_VAR | {
        "marginals": [{"family": "normal", "mean": 0, "sd": sd} for sd in spreads.tolist()],
        "portfolios": {"two": ["x1", "x2"]},
        "dependence": {"center": {"family": "gaussian", "correlation": 0.4}},
    }
    covariance = np.outer(spreads, spreads) * (0.4 + 0.6 * np.eye(3))
    shares, alone = z * covariance.sum(axis=0) / np.sqrt(covariance.sum()), z * np.sqrt(covariance[:2, :2].sum())
    truths = {"capital.allocation.x1": shares[0], "capital.allocation.x2": shares[1], "portfolios.two.capital": alone}
    truths |= {"portfolios.two.allocated": shares[:2].sum(), "portfolios.two.diversification": alone - shares[:2].sum()}
    assert_results_cover("three normal risks", lambda _: spec, truths)


PAIRS = {
    "two gammas": (
        [{"family": "gamma", "shape": 0.5, "scale": 5}, {"family": "gamma", "shape": 8, "scale": 1}],
        (stats.gamma(0.5, scale=5), stats.gamma(8)),
    ),
    "two Lomax risks": (
        [{"family": "lomax", "alpha": 1.5}, {"family": "lomax", "alpha": 3, "scale": 5}],
        (stats.lomax(1.5), stats.lomax(3, scale=5)),
    ),
}


@pytest.mark.parametrize("name", PAIRS)
def test_a_var_allocation_that_is_not_linear(name):
    marginals, laws = PAIRS[name]
    var, share = known.independent_pair(*laws, 0.99)
    truths = {"capital.allocation.x1": share, "capital.allocation.x2": var - share}
    assert_results_cover(name, lambda _: BY_VAR | {"marginals": marginals}, truths)


def test_the_var_allocation_at_an_atom():
    law = {"family": "discrete", "values": [0, 1, 2, 3, 5], "probabilities": [0.5, 0.25, 0.15, 0.07, 0.03]}
    marginals = [law | {"name": "a"}, law | {"name": "b", "weight": 2}, law | {"name": "c"}]
    spec = BY_VAR | {"marginals": marginals, "dependence": {"center": {"family": "gaussian", "correlation": 0.3}}}
    exact = Exact(spec).evaluate()
    truths = {key: exact[key] for key in ("capital.allocation.a", "capital.allocation.b")}
    assert_results_cover("an atom at the VaR", lambda _: spec, truths)


def test_the_var_allocation_of_a_table(tmp_path):
    """Each run has a table of its own, and the truth is that of the model behind the tables."""
    laws = PAIRS["two gammas"][1]
    (var, share), file = known.independent_pair(*laws, 0.99), tmp_path / "years.parquet"

    def spec_of(seed):
        rng = np.random.default_rng(seed)
        pl.DataFrame({name: law.rvs(50_000, rng) for name, law in zip("ab", laws, strict=True)}).write_parquet(file)
        return {"level": 0.99, "capital": {"measure": "var", "less_mean": True}, "simulations": {"file": str(file)}}

    truths = {"capital": var - 10.5, "capital.allocation.a": share - 2.5, "capital.allocation.b": var - share - 8}
    assert_results_cover("a table of 50,000 years", spec_of, truths)


def test_capital_less_the_mean_under_a_treaty():
    spec = BY_VAR | {
        "capital": {"measure": "var", "less_mean": True},
        "marginals": [{"family": "normal", "mean": 100, "sd": 30}, {"family": "normal", "mean": 50, "sd": 15}],
        "treaties": [{"name": "stop", "covers": "x1", "layers": [{"retention": 120, "limit": 30}]}],
        "dependence": {"center": {"family": "gaussian", "correlation": 0.3}},
    }
    mean, var, share = known.layered_normal_pair(stats.norm(100, 30), stats.norm(50, 15), 0.3, 120, 30, 0.99)
    truths = {"capital": var - mean, "capital.mean": mean, "capital.allocation.x1": share - (mean - 50)}
    assert_results_cover("a layer on one of two normal risks", lambda _: spec, truths)


HALF_THE_RUNS = {"seeds": SEEDS[:100], "least": 0.9, "most": 1.0}
"""Tables of claims make a run slow. Fewer runs vary more, and these limits allow for about the same chance."""


def on_claims(severity, layers):
    marginal = {"family": "compound", "frequency": {"family": "poisson", "mean": 3}, "severity": severity}
    treaty = {"name": "tower", "covers": "x1", "per": "claim", "layers": layers}
    return BY_VAR | {"capital": {"measure": "es"}, "marginals": [marginal], "treaties": [treaty]}


def test_a_layer_on_each_claim():
    spec = on_claims({"family": "lomax", "alpha": 1.5, "scale": 10}, [{"retention": 20, "limit": 30}])
    truths = known.poisson_net_of_a_layer(3, stats.lomax(1.5, scale=10), 20, 30, 0.99)
    keys = ("ceded.mean", "var", "es")
    assert_results_cover(
        "a layer on Lomax claims", lambda _: spec, dict(zip(keys, truths, strict=True)), **HALF_THE_RUNS
    )


def test_a_tower_with_annual_limits_on_discrete_claims():
    severity = {"family": "discrete", "values": [5, 30, 80], "probabilities": [0.7, 0.2, 0.1]}
    spec = on_claims(severity, [{"retention": 20, "limit": 30, "annual_limit": 60}, {"retention": 50, "limit": 20}])
    gross, (ceded,), law = compound_years(stats.poisson(3), severity, spec["treaties"])
    exact = figures_of("net", gross - ceded, law, 0.99) | figures_of("ceded", ceded, law, 0.99)
    truths = {key: exact[key] for key in ("ceded.mean", "ceded.es", "net.es")}
    assert_results_cover("a tower on discrete claims", lambda _: spec, truths, **HALF_THE_RUNS)
