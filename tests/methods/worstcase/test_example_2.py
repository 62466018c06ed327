"""Kim and Weber's Example 2: the path of the ascent, the map of Figure 2, and the tilt of section 3.4."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import dmrisk
from dmrisk.commands.worstcase.result import WorstCasePictures
from dmrisk.copulas.points import Points
from dmrisk.sampling.importance.stated_tilt import StatedTilt
from dmrisk.sampling.importance.tilt import UNTILTED
from dmrisk.sampling.sampler import plain_sources
from dmrisk.store.codec import decode
from tests.support import CONFIGS, assert_within_error, cli, small_spec, write_spec

TILT = CONFIGS / "evaluate_tilt.yaml"
WORST_ES, WORST_VAR = 14.76283, 10.99732
"""By quadrature."""
ASCENT = {"normalize": False, "gradient": "likelihood_ratio", "batch_size": 8192}


@pytest.mark.parametrize("seeds", [6, pytest.param(40, marks=pytest.mark.study)])
def test_the_papers_ascent_is_like_one_of_ours(seeds):
    overrides = {"sampling.samples": 4096, "solver.sa": ASCENT}
    runs = [dmrisk.worstcase(CONFIGS / "two_lines.yaml", overrides=overrides, seed=seed).sa for seed in range(seeds)]
    for run in runs:
        assert run.settled and set(run.mix.upper) == {"t", "gumbel"}
        assert list(run.mix.lower.values()) == pytest.approx([0.2] * 5, abs=0.005)
    # The paper shows one run. It must lie within three standard deviations of ours, and those must be small.
    for found, paper, widest in [
        ([run.iterations for run in runs], 17, 5),
        ([run.mix.upper.t for run in runs], 0.3309, 0.06),
        ([run.mix.upper.gumbel for run in runs], 0.6690, 0.06),
    ]:
        assert abs(np.mean(found) - paper) < 3 * np.std(found, ddof=1) < 3 * widest


def mapped(spec, *arguments):
    done = cli("worstcase", spec, "--json", *arguments)
    result = json.loads(done.stdout)
    folder = Path(result["run_dir"])
    surface = decode(WorstCasePictures, json.loads((folder / "pictures.json").read_text())).surface
    return result, surface, folder / "report.html"


def test_the_map_has_the_es_of_each_mix():
    result, surface, page = mapped(CONFIGS / "two_lines.yaml", "--set", "sampling.rtol=0.001")
    assert "The ES over the two free weights" in page.read_text("utf-8")
    assert surface[:, 2].max() == pytest.approx(WORST_ES, abs=4 * result["es"]["worst"]["stderr"])
    # As in Figure 2, the lower tail does not matter.
    assert np.ptp(surface[surface[:, 1] == 1, 2]) < 0.01 * np.ptp(surface[:, 2])
    mixes = {
        f"dependence.regions.{region}.mix": {first: 0.25, second: 0.75}
        for region, (first, second) in result["reduce"]["kept"].items()
    }
    es = dmrisk.evaluate(CONFIGS / "two_lines.yaml", overrides=mixes | {"sampling.rtol": 0.001}, seed=1).es
    (value,) = surface[(surface[:, :2] == 0.25).all(axis=1), 2]
    assert_within_error(es, value, 4 * result["es"]["worst"]["stderr"])


@pytest.mark.parametrize(("keep", "points"), [(2, None), (3, 153)])
def test_one_region_has_a_map_with_three_candidates(tmp_path, keep, points):
    spec = small_spec(solver={"reduce": {"keep": keep}})
    spec["dependence"]["candidates"].append({"family": "frank", "theta": 3})
    _, surface, _ = mapped(write_spec(tmp_path / "a.yaml", spec), "--no-report")
    assert (surface if surface is None else len(surface)) == points


def tilted_draws(overrides, count):
    """The paper's estimator draws the mixture itself, so each component gets its share of the draws."""
    spec, rng, parts = dmrisk.load_spec(TILT, overrides), np.random.default_rng(0), []
    tilt, components = StatedTilt.of(spec.sampling.tilt, spec.positions), spec.copula.components
    for component, source in zip(components, plain_sources(spec.positions, components, spec.sampling), strict=True):
        proposal = tilt.proposal(component, "auto")
        scores, weights = proposal.draw(Points.of(rng.random((proposal.inputs, round(count * component.share)))))
        parts.append(np.vstack([source.table.losses(scores), weights]))
    return np.hstack(parts)


def test_the_tilted_marginals_are_the_papers_inverse_gaussians():
    *losses, _ = tilted_draws({"sampling.tilt.shift": None}, 100_000)
    for values, mean, shape in zip(losses, (1.2910, 1.4142), (0.5, 1.2), strict=True):
        before, after = (stats.invgauss(mu / shape, scale=shape).cdf for mu in (1, mean))
        assert stats.kstest(values, lambda x, f=before, g=after: UNTILTED * f(x) + (1 - UNTILTED) * g(x)).pvalue > 1e-3


def test_the_papers_tilt_keeps_the_es_and_has_the_papers_variance():
    *losses, weights = tilted_draws({}, 200_000)
    order = np.argsort(sum(losses))
    excess, weights = np.maximum(sum(losses)[order] - WORST_VAR, 0) / 0.01, weights[order]
    assert WORST_VAR + excess @ weights / excess.size == pytest.approx(WORST_ES, abs=4 * stats.sem(excess * weights))
    # The paper weights by the ratio of the aggregate's densities, which is the mean of our weight given the aggregate.
    # For a million draws it reports variances of 0.00042 and 0.00044.
    by_aggregate = np.repeat(weights.reshape(-1, 100).mean(axis=1), 100)
    assert np.var(excess * by_aggregate) / 1e6 == pytest.approx(0.00043, rel=0.1)


@pytest.mark.parametrize("overrides", [{}, {"sampling.tilt.esscher": None}])
def test_evaluate_under_the_stated_tilt(overrides):
    assert_within_error(dmrisk.evaluate(TILT, overrides=overrides | {"sampling.samples": 2**15}).es, WORST_ES)


@pytest.mark.parametrize("w", [0.1, -0.05])
def test_a_stated_tilt_is_unbiased_where_it_leaves_a_band(w):
    spec = small_spec(level=0.8, sampling={"samples": 2**14})
    spec["dependence"]["regions"][0] |= {"from": 0.7, "to": 0.9, "mix": {"gumbel": 1}}
    stated = {"sampling.importance": "tilt", "sampling.tilt": {"esscher": {"motor": w}, "shift": {"fire": 0.5}}}
    plain = dmrisk.evaluate(spec).es
    assert_within_error(dmrisk.evaluate(spec, overrides=stated).es, plain.value, 4 * plain.stderr)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("sampling.importance=auto", "sampling.tilt has no effect"),
        ("sampling.tilt={}", "sampling.tilt is empty"),
        ("sampling.tilt.shift.propery=1", "did you mean property"),
        ("sampling.tilt.esscher.property=0.3", "too heavy for so strong a tilt"),
        ("dependence.center={family: frank, theta: 2}", "needs a gaussian centre"),
        ("dependence.center.correlation=1", "singular"),
        ("dependence.candidates.t={name: t, family: comonotonic}", "has no density"),
    ],
)
def test_a_tilt_that_cannot_be_used_is_refused(override, message):
    done = cli("evaluate", TILT, "--set", override)
    assert done.exit_code == 2 and message in " ".join(done.stderr.split()), done.stderr
