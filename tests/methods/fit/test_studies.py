"""The case studies and the calibration experiment of Kim and Weber."""

import pytest

import dmrisk
from tests.methods.fit.helpers import fit_file, write
from tests.support import CONFIGS, SHARED, needs_shared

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


@needs_shared
@pytest.mark.study
def test_the_finance_study_is_fitted_from_prices():
    """The three US indices are in dollars here too, so their copulas can be held against the paper's."""
    changes = {"fit.data.file": SHARED / "data" / "indices7.csv", "fit.spliced.bootstrap": 0}
    result = dmrisk.fit(CONFIGS / "fit_finance.yaml", overrides=changes)
    assert len(result.fitted_spec["dependence"]["candidates"]) == 16 and result.converged
    printed = {
        "upper": {
            "t_blocks": (4.8284, 0.9734),
            "t_blocks_approximate": (1.2569, 0.9713),
            "t_blocks_tau": (0.7287, 0.8011),
        },
        "extreme": {
            "t_blocks": (6.7057, 0.9781),
            "t_blocks_approximate": (1.0001, 0.951),
            "t_blocks_tau": (1.2977, 0.9088),
        },
    }
    for band, fits in printed.items():
        for name, (df, rho) in fits.items():
            fit = result.regions[band].copulas[name]
            found, errors = fit.params["groups"][0]["copula"], fit.stderr["groups"][0]["copula"]
            assert abs(found["df"] - df) < 2 * errors["df"]
            assert abs(found["correlation"][0][1] - rho) < 2 * errors["correlation"][0][1]
    es = dmrisk.worstcase(result.fitted_spec).es
    assert all(name.startswith("t_approximate") for name in es.worst.mix.upper)
    assert es.worst.value / es.comonotonic.value == pytest.approx(0.655452 / 0.656120, abs=1e-3)


@pytest.mark.study
def test_the_cyber_study_is_fitted_from_rows_of_its_own_vine(tmp_path):
    """Dependence hardly matters under these marginals, so other candidates give nearly the same worst case."""
    pytest.importorskip("pyvinecopulib")
    paper = dmrisk.load_spec(CONFIGS / "cyber.yaml").origin.document
    vine = {"dependence.regions": [{"distortion": "identity", "weight": 1, "default": "vine_aic"}]}
    rows = dmrisk.sample(CONFIGS / "cyber.yaml", 89, overrides=vine | {"sampling.method": "random"})
    file = write(tmp_path / "breaches.csv", **rows)
    spec = dmrisk.fit(CONFIGS / "fit_cyber.yaml", overrides={"fit.data.file": file}).fitted_spec
    assert len(spec["dependence"]["candidates"]) == 8
    es = dmrisk.worstcase(spec | {"marginals": paper["marginals"]}).es
    assert es.worst.value == pytest.approx(6.33610e10, rel=1e-4)
