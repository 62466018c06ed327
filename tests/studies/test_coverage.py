"""Do the 95% intervals hold the truth? Each case is run with 200 seeds, and must cover 92% to 99% of the time."""

import numpy as np
import pytest

import dmrisk
from dmrisk.methods.worstcase.figures import MIX
from dmrisk.sampling.engine import Engine
from dmrisk.sampling.executors import Threads
from tests import oracle
from tests.support import CONFIGS, SHARED, needs_shared

pytestmark = pytest.mark.study
SEEDS = range(200)


def headline(spec, seed):
    """The worst ES as the commands get it, without the figures that are only shown beside it."""
    model = spec.model()
    engine = Engine(model, {MIX: model.copula}, (spec.level,), spec.sampling, seed, Threads(1))
    return engine.sampled.figures[MIX][0].es["worst"].estimate


def assert_covers(name, spec, truth):
    estimates = [headline(spec, seed) for seed in SEEDS]
    covered = np.mean([estimate.low <= truth <= estimate.high for estimate in estimates])
    scores = np.array([(estimate.value - truth) / estimate.stderr for estimate in estimates])
    print(f"| {name} | {covered:.1%} | {scores.mean():+.2f} | {scores.std():.2f} | {np.abs(scores).max():.1f} |")
    assert 0.92 <= covered <= 0.99


def test_two_lines():
    assert_covers("two lines", dmrisk.load_spec(CONFIGS / "two_lines.yaml"), 14.76283)


@needs_shared
def test_danish_fire():
    assert_covers("Danish fire", dmrisk.load_spec(SHARED / "examples" / "danish_fire.yaml"), 67.7002)


def test_lomax():
    assert_covers("Lomax(1.5)", dmrisk.load_spec(oracle.LOMAX_SPEC), oracle.lomax_case(oracle.gumbel(1.5))[1])


def test_tied_candidates():
    """Four ways to write the independence copula use the points differently, so the largest wins by luck."""
    same = [{"family": "independence"}, {"family": "independence", "survival": True}]
    same += [{"family": "gaussian", "correlation": 0}, {"family": "t", "df": 1e9, "correlation": 0}]
    spec = dmrisk.load_spec(oracle.LOMAX_SPEC, {"dependence.candidates": same, "sampling.samples": 2**16})
    assert_covers("four tied candidates", spec, oracle.lomax_case(oracle.independence)[1])


@pytest.mark.parametrize(
    "sampling",
    [
        {"method": "sobol"},
        {"method": "halton"},
        {"method": "random"},
        {"importance": "threshold_direct"},
        {"importance": "threshold_rejection"},
        {"importance": "tilt"},
        {"importance": "auto"},
    ],
    ids=lambda keys: next(iter(keys.values())),
)
def test_each_sampler(sampling):
    changes = {"level": 0.95, "dependence": {"center": {"family": "gumbel", "theta": 1.7095}}}
    spec = dmrisk.load_spec(CONFIGS / "two_lines.yaml", changes | {"sampling": sampling | {"max_samples": 2**17}})
    assert_covers(f"one Gumbel copula, {next(iter(sampling.values()))}", spec, 9.078412)
