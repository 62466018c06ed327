"""`fit.positions`: the regions and the fitted spec follow the losses of the book."""

import copy

import numpy as np
import pytest
from scipy import stats

import dmrisk
from dmrisk.core.errors import InputError
from tests.methods.fit.helpers import fit_file, normals, write
from tests.support import study

BOOK, WEIGHTS = {"a": 100, "b": -60}, np.array([100, -60])
LEVEL, ROWS, RHO, SPREAD = 0.95, 2000, 0.8, 0.01
QUICK = {"sampling.samples": 2**14}


def data(tmp_path, transform):
    """A file, and the loss of one unit of each column in each of its observations."""
    losses = SPREAD * normals(ROWS, RHO)
    steps = {"loss": 1 - losses, "log_return": np.exp(-losses)}.get(transform)
    values = losses if steps is None else np.cumprod(np.hstack([np.ones((2, 1)), steps]), axis=1)
    return write(tmp_path / "data.csv", a=values[0], b=values[1]), losses


def own_fit(file, transform="none", **settings):
    section = {"data": {"file": file, "transform": transform}, "regions": "own", "positions": BOOK}
    return dmrisk.fit({"level": LEVEL, "fit": section | {"marginals": "normal", "copulas": ["gaussian"], **settings}})


@pytest.mark.parametrize("transform", [study("none"), "loss", "log_return"])
def test_a_long_and_a_short_position_have_the_normal_es_and_the_hedge_holds(tmp_path, transform):
    file, losses = data(tmp_path, transform)
    spec = own_fit(file, transform).fitted_spec
    result = dmrisk.worstcase(spec, overrides=QUICK, estimation=False)
    spread = SPREAD * np.sqrt(100**2 + 60**2 - 2 * RHO * 100 * 60)
    factor = stats.norm.pdf(stats.norm.ppf(LEVEL)) / (1 - LEVEL)
    error = spread * np.sqrt((1 + factor**2 / 2) / ROWS)
    assert result.es.center.value == pytest.approx(spread * factor, abs=4 * error)
    assert result.observed.es.value == pytest.approx(np.sort(WEIGHTS @ losses)[-100:].mean())
    (gaussian, _) = spec["dependence"]["candidates"]
    assert gaussian["correlation"] == pytest.approx(-RHO, abs=4 * (1 - RHO**2) / np.sqrt(ROWS))
    assert not [warning for warning in result.warnings if "weight" in warning]


@pytest.mark.parametrize("transform", ["none", "loss", "log_return"])
@pytest.mark.parametrize("book", [(100, -60), (-100, -5)])
def test_the_bands_hold_the_worst_rows_of_the_book(tmp_path, transform, book):
    file, losses = data(tmp_path, transform)
    positions, losses = dict(zip("ab", book, strict=True)), np.c_[list(book)] * losses
    result = fit_file(
        file,
        {"transform": transform},
        positions=positions,
        bands=[0.9],
        copulas=[{"family": "gaussian", "method": "pearson"}],
    )
    (band,) = result.regions.values()
    worst = losses[:, np.argsort(losses.sum(axis=0))[-200:]]
    assert band.copulas.gaussian_pearson.params.correlation == pytest.approx(np.corrcoef(worst)[0, 1], abs=1e-6)
    assert result.kendall_tau[0][1] > 0
    # The band lies wholly beyond this level, and has the worst tenth of each position.
    es = dmrisk.evaluate(result.fitted_spec, overrides=QUICK | {"level": 0.9}).es.value
    assert es == pytest.approx(np.sort(losses, axis=1)[:, -200:].mean(axis=1).sum(), rel=1e-3)


def test_a_hedged_book_under_bands_gets_a_warning(tmp_path):
    file, _ = data(tmp_path, "none")
    hedged, long = (fit_file(file, positions=book, bands=[0.9]) for book in (BOOK, {"a": 100, "b": 60}))
    warned = [any("hedge fails" in warning for warning in fit.warnings) for fit in (hedged, long, own_fit(file))]
    assert warned == [True, False, False]


def test_the_width_is_that_of_the_books_losses(tmp_path):
    file, losses = data(tmp_path, "none")
    weighted = write(tmp_path / "weighted.csv", a=100 * losses[0], b=-60 * losses[1])
    assert fit_file(file, positions=BOOK, bands="auto").widths == fit_file(weighted, bands="auto").widths


def test_the_error_of_estimation_follows_the_book_and_notices_new_signs(tmp_path):
    """Rows are resampled in the order of the last column. That one is long, so both fits get the same resamples."""
    file, losses = data(tmp_path, "none")

    def run(spec):
        return dmrisk.evaluate(spec, overrides=QUICK | {"estimation.resamples": 20})

    spec = own_fit(file, positions={"a": -60, "b": 100}).fitted_spec
    result = run(spec)
    weighted = write(tmp_path / "weighted.csv", a=-60 * losses[0], b=100 * losses[1])
    wanted = run(own_fit(weighted, positions={}).fitted_spec).estimation
    assert not [warning for warning in result.warnings if "fit" in warning]
    assert result.estimation.widths.dependence == pytest.approx(wanted.widths.dependence, rel=0.1)

    long = copy.deepcopy(spec)
    long["marginals"][0]["weight"] = 60
    assert any("fit again with the new fit.positions" in warning for warning in run(long).warnings)
    hedged = own_fit(file, positions={}).fitted_spec
    hedged["marginals"][1]["weight"] = -1
    assert any("weights of both signs" in warning for warning in run(hedged).warnings)


def test_a_column_without_a_position_is_named(tmp_path):
    result = fit_file(data(tmp_path, "none")[0], positions={"B": -2.5})
    assert [marginal.get("weight") for marginal in result.fitted_spec["marginals"]] == [None, -2.5]
    assert any("fit.positions leaves out a" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("positions", "message"),
    [
        ({"c": 1}, "fit.positions.c is not a fitted column"),
        ({"a": 0, "b": 0}, "are all 0"),
        ({"a": 1, "A": 2}, "again"),
    ],
)
def test_bad_positions_are_refused(tmp_path, positions, message):
    with pytest.raises(InputError, match=message):
        fit_file(data(tmp_path, "none")[0], positions=positions)
