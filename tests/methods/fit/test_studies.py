"""The case studies and the calibration experiment of Kim and Weber."""

import pytest

import dmrisk
from tests.methods.fit.helpers import fit_file, write
from tests.support import CONFIGS

CALIBRATION = CONFIGS / "calibration.yaml"
TRUE_MODELS = [
    ({"family": "gumbel", "theta": 1.7095}, 9.078412),
    pytest.param({"family": "gaussian", "correlation": 0.7}, 8.840455, marks=pytest.mark.study),
    pytest.param({"family": "t", "df": 1, "correlation": 0.7}, 9.074381, marks=pytest.mark.study),
    pytest.param({"family": "cuadras_auge", "theta": 0.8}, 9.2205, marks=pytest.mark.study),
]


@pytest.mark.parametrize(("copula", "true_es"), TRUE_MODELS)
def test_gaussian_bands_of_the_most_likely_width_come_close_to_the_true_es(tmp_path, copula, true_es):
    """The paper's largest miss with 10,000 rows is 0.06."""
    draws = dmrisk.sample(CALIBRATION, 10_000, overrides={"dependence.center": copula, "sampling.method": "random"})
    fitted = fit_file(write(tmp_path / "draws.csv", **draws), bands="auto").fitted_spec
    true_marginals = dmrisk.load_spec(CALIBRATION).origin.document["marginals"]
    assert dmrisk.evaluate(fitted | {"marginals": true_marginals}).es.value == pytest.approx(true_es, abs=0.06)


def test_the_finance_study_has_the_papers_candidates_and_tails_that_match_the_data():
    spec = dmrisk.load_spec(CONFIGS / "finance.yaml")
    assert len(spec.copula.components) == 1 + 2 * 16
    observed = [0.082081, 0.089176, 0.076230, 0.097876, 0.091576, 0.092194, 0.103316]
    assert [position.es(0.95) for position in spec.positions] == pytest.approx(observed, rel=0.02)


@pytest.mark.study
def test_the_finance_study_picks_the_papers_copula():
    es = dmrisk.worstcase(CONFIGS / "finance.yaml").es
    assert es.worst.mix.upper == {"c12_t_approx": 1}
    assert es.worst.value / es.comonotonic.value == pytest.approx(0.655452 / 0.656120, abs=1e-3)


@pytest.mark.study
def test_the_cyber_study():
    pytest.importorskip("pyvinecopulib")
    es = dmrisk.worstcase(CONFIGS / "cyber.yaml").es
    assert (es.worst.value, es.comonotonic.value) == pytest.approx((6.33610e10, 6.33656e10), rel=1e-5)
