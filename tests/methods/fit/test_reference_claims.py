"""Claims, maxima and events whose right figures come from other programs."""

import pytest

import dmrisk
from tests.methods.fit.helpers import fit_file
from tests.support import SHARED, assert_within_error, needs_shared

pytestmark = needs_shared


def test_claims_above_a_deductible():
    result = fit_file(SHARED / "faults/truncated_claims.csv", {"truncated_at": 10_000}, marginals="lognormal")
    assert result.marginals["claim"].params == pytest.approx({"mu": 8.960696, "sigma": 1.502785}, abs=2e-6)
    figures = dmrisk.evaluate(result.fitted_spec, overrides={"level": 0.99})
    assert_within_error(figures.var, 402_149, 1)
    assert_within_error(figures.es, 727_418, 1)


def test_those_claims_get_a_warning_without_the_key():
    result = fit_file(SHARED / "faults/truncated_claims.csv", marginals="lognormal")
    assert any("fit.data.truncated_at" in warning for warning in result.warnings)


def test_maxima():
    params = fit_file(SHARED / "faults/maxima.csv", marginals="gev").marginals["peak"].params
    assert params == pytest.approx({"xi": 0.225095, "location": 96.78796, "scale": 29.81509}, rel=3e-6)


def test_events_with_rates():
    events = {"family": "events", "file": SHARED / "faults/event_rates.csv", "column": "MeanLoss", "rates": "Rate"}
    (law,) = dmrisk.load_spec({"level": 0.995, "marginals": [events]}).marginals
    assert (law.var(0.995), law.es(0.995)) == pytest.approx((2_518_000, 4_360_855.17), abs=0.01)


def test_danish_fire_claims_with_a_spliced_severity():
    data, tail = {"columns": ["total"], "period": "year"}, {"thresholds": {"total": {"upper": 10}}}
    compound = {"frequency": "poisson", "severity": "spliced"}
    result = fit_file(SHARED / "data/danish_fire.csv", data, marginals="compound", compound=compound, spliced=tail)
    upper = result.marginals["total"].tails["upper"]
    assert (upper.excesses, upper.xi, upper.scale) == pytest.approx((109, 0.49699, 6.97547), abs=1e-4)
    assert dmrisk.load_spec(result.fitted_spec).marginals[0].var(0.999) == pytest.approx(2037, abs=2)
