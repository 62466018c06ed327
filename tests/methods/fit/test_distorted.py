"""The fit of Li, Yuen and Yang's sections 2.4 and 4: capped tails, a fixed centre, and the errors by region."""

import numpy as np
import pytest
from scipy import stats

from dmrisk.commands.fit.spec import bound_section
from dmrisk.methods.fit.copulas.distances import distances
from dmrisk.methods.fit.copulas.ranking import rank_copulas
from dmrisk.methods.fit.settings import CopulaChoice, MixSettings
from tests.methods.fit.helpers import fit_file, ranked
from tests.support import SHARED, needs_shared

INDICES = SHARED / "data" / "sp500_ftse.csv"
PAPERS_WAY = {"max_weight": 0.05, "center": "fixed"}


def test_tails_that_take_over_are_named_and_the_cure_works():
    sample = ranked(stats.multivariate_t(shape=[[1, 0.5], [0.5, 1]], df=2).rvs(800, 0).T)
    choices = [CopulaChoice(family="gaussian"), CopulaChoice(family="dm")]
    warnings = rank_copulas(choices, sample, MixSettings(), "here")[1]
    assert any("fit.dm.max_weight" in warning and "fit.dm.center" in warning for warning in warnings)

    fits, warnings = rank_copulas(choices, sample, MixSettings(**PAPERS_WAY), "here")
    mix = fits["dm"]
    assert not any("fit.dm" in warning for warning in warnings) and mix.converged
    assert mix.params["center"]["correlation"] == fits["gaussian"].params["correlation"]
    assert all(region["weight"] <= 0.05 for region in mix.params["regions"])
    assert mix.loglik == pytest.approx(
        bound_section(mix.dependence, sample.names).logpdf(sample.points).sum(), abs=1e-3
    )


def test_the_gap_between_independent_and_comonotonic_has_its_closed_form():
    """The mean of (min(u, v) - uv)² is 1/90 on the whole square, and a²/6 - 4a³/15 + a⁴/9 on [0, a]²."""
    found = distances(lambda points: points.u.prod(axis=0), ranked(np.tile(np.arange(50_000.0), (2, 1))))
    corner = np.sqrt(0.05**2 / 6 - 4 * 0.05**3 / 15 + 0.05**4 / 9)
    assert [found[name] for name in ("whole", "lower", "upper")] == pytest.approx([90**-0.5, corner, corner], rel=2e-3)


@needs_shared
@pytest.mark.study
def test_two_indices_give_the_papers_kind_of_fit():
    """The paper's returns come from another vendor, so only its Gaussian column is matched to a tenth."""
    settings = {"copulas": ["gaussian", "dm"], "dm": PAPERS_WAY | {"beta": "fit"}}
    result = fit_file(INDICES, {"transform": "log_return"}, **settings)
    gaussian, mix = result.fit_errors.gaussian, result.fit_errors.dm
    assert list(gaussian.values()) == pytest.approx([0.0040, 0.0035, 0.0063, 0.0058], rel=0.1)
    assert mix.lower < gaussian.lower and mix.upper < gaussian.upper
    fit = result.copulas.dm
    assert fit.params.center.correlation == pytest.approx(0.54, abs=0.005)
    for found, error, printed in zip(fit.params.candidates, fit.stderr.candidates, (0.5594, 1.0856), strict=True):
        assert abs(found["theta"] - printed) < 2 * error["theta"]
    assert any(
        "81% of its weight" in each for each in fit_file(INDICES, {"transform": "log_return"}, copulas=["dm"]).warnings
    )
