"""The points, and joint draws."""

import tracemalloc
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import stats

import dmrisk
from dmrisk.copulas.points import Points
from dmrisk.estimation.histograms import spanned_draws
from dmrisk.estimation.plan import prepare
from dmrisk.estimation.query import Question
from dmrisk.estimation.rare_losses import WithRareLosses, with_rare_losses
from dmrisk.sampling.streams import stream
from tests.distortions.examples import LAYOUTS, layouts, spec_with
from tests.support import cli, cli_json, write_spec


@layouts
def test_draws_have_the_right_marginals(regions):
    draws = dmrisk.sample(spec_with(regions, sampling={"method": "random"}), 50_000)
    assert stats.kstest(draws["a"], stats.gamma(2).cdf).pvalue > 1e-3
    assert stats.kstest(draws["b"] / -2, stats.t(3).cdf).pvalue > 1e-3


@layouts
def test_uniforms_follow_the_distorted_mix(regions):
    spec = dmrisk.load_spec(spec_with(regions))
    u = np.array(list(dmrisk.sample(spec, 2**16, uniforms=True).values()))
    corners = np.array([[0.05, 0.4, 0.5, 0.9, 1.0], [0.1, 0.5, 0.95, 0.85, 0.37]])
    observed = (u[:, None, :] <= corners[:, :, None]).all(axis=0).mean(axis=1)
    np.testing.assert_allclose(observed, spec.copula.cdf(Points.of(corners)), atol=4 * 0.5 / 2**8)


def points_of(method, spans, chunk, key=(0,)):
    return np.hstack([points.u for _, points in stream(method, 3, 7, key, spans, chunk)])


@pytest.mark.parametrize("method", ["sobol", "halton", "random"])
def test_a_sequence_is_the_same_however_it_is_cut(method):
    whole = points_of(method, [(0, 4096)], 4096)
    np.testing.assert_array_equal(
        points_of(method, [(100, 700), (2048, 4096)], 256), whole[:, np.r_[100:700, 2048:4096]]
    )
    assert whole.min() > 0 and whole.max() < 1 and not np.isin(points_of(method, [(0, 64)], 64, (1,)), whole).any()


def test_halton_points_in_thousands_of_dimensions_take_little_memory():
    tracemalloc.start()
    _, points = next(stream("halton", 5000, 0, (0,), [(0, 64)], 64))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**27 and stats.kstest(points.u[-1000:].ravel(), "uniform").pvalue > 1e-3


def test_sobol_points_are_scipys_moved_by_half_a_cell():
    engine = stats.qmc.Sobol(3, rng=np.random.default_rng(np.random.SeedSequence(7, spawn_key=(0,))))
    np.testing.assert_array_equal(points_of("sobol", [(0, 4096)], 128), engine.random(4096).T + 2.0**-31)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_the_file_holds_the_draws(tmp_path, suffix):
    spec, path = spec_with(LAYOUTS["power"]), tmp_path / f"draws.{suffix}"
    assert cli_json("sample", write_spec(tmp_path / "a.yaml", spec), "-n", 70_001, "-o", path)["rows"] == 70_001
    table = (pl.read_csv if suffix == "csv" else pl.read_parquet)(path)
    assert table.columns == ["a", "b"]
    np.testing.assert_array_equal(table.to_numpy().T, list(dmrisk.sample(spec, 70_001).values()))


@pytest.mark.parametrize("importance", ["threshold_direct", "threshold_rejection", "auto"])
def test_weighted_draws_have_the_right_marginals(importance):
    spec = spec_with(LAYOUTS["fractional"], level=0.99, sampling={"importance": importance, "method": "random"})
    spec["marginals"][1]["weight"] = 2
    draws = dmrisk.sample(spec, 30_000)
    assert draws["weight"].size == 30_000 and draws["weight"].std() > 0.1
    for tail in (1, 0.5, 0.01):
        terms = draws["weight"] * (draws["a"] > stats.gamma(2).isf(tail))
        assert abs(terms.mean() - tail) < 4 * stats.sem(terms)


@pytest.mark.parametrize(
    ("flags", "words"),
    [(["-n", 0], "between 1 and"), (["-o", "x.txt"], ".csv or .parquet"), (["-o", "no/x.csv"], "no folder")],
)
def test_bad_requests_are_refused(tmp_path, runs_dir, flags, words):
    done = cli("sample", write_spec(tmp_path / "a.yaml", spec_with([])), *flags)
    assert done.exit_code == 2 and words in done.stderr and not list(runs_dir.glob("*/*"))


@pytest.mark.parametrize("method", ["sobol", "halton", "random"])
@pytest.mark.parametrize("importance", ["none", "threshold_direct", "tilt"])
@pytest.mark.parametrize("center", [{"family": "gaussian", "correlation": 0.4}, {"family": "joe", "theta": 2}])
def test_draws_made_ahead_are_those_of_each_scramble(method, importance, center):
    marginals = [{"family": "gamma", "shape": 2, "count": 3}]
    spec = dmrisk.load_spec({"level": 0.99, "marginals": marginals, "dependence": {"center": center}})
    settings = spec.sampling.model_copy(update={"method": method, "importance": importance})
    sampler = prepare(Question.of(spec.aggregate, {"": spec.copula}, [0.99], settings, 0)).sampler
    rare = with_rare_losses(spec.aggregate, sampler.sources[0], np.inf)
    sampler, spans = replace(sampler, sources=(sampler.sources[0], rare)), dict.fromkeys((0, 1), (64, 256))
    assert isinstance(rare.proposal, WithRareLosses) and all(map(sampler.can_draw_ahead, spans))
    ahead = sampler.with_draws_ahead([0, 1], 64, 256)
    for scramble in (0, 13, 31):
        each = (spanned_draws(drawing, scramble, spans, keep=True) for drawing in (sampler, ahead))
        for (_, _, own), (_, _, made) in zip(*each, strict=True):
            for field in ("total", "controls", "losses", "mass"):
                np.testing.assert_allclose(getattr(made, field), getattr(own, field), rtol=1e-9)
