"""Do the 95% intervals hold the truth? Each case is run with 200 seeds, and must cover 92% to 99% of the time."""

import numpy as np
import pytest
from scipy import stats

import dmrisk
from dmrisk.estimation.euler import breakdown
from dmrisk.parallel.executors import Threads
from dmrisk.risk.measures import ES, VaR
from tests.estimation.test_rare_losses import RECOVERED
from tests.exact import quadrature as oracle
from tests.exact.figures import Exact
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
    runs, shares = [figures(spec, seed, "share" in truths) for seed in SEEDS], {}
    for figure, truth in truths.items():
        estimates = [run[figure] for run in runs]
        shares[figure] = np.mean([estimate.low <= truth <= estimate.high for estimate in estimates])
        scores = np.array([(estimate.value - truth) / estimate.stderr for estimate in estimates])
        spread = f"{scores.mean():+.2f} | {scores.std():.2f} | {np.abs(scores).max():.1f}"
        print(f"| {name} | {figure} | {shares[figure]:.1%} | {spread} |")
    assert all(0.92 <= share <= most for share in shares.values()), shares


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
