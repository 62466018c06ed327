"""Copulas of groups, the approximate t, and the rows and ranks to which the bands' candidates are fitted."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import dmrisk
from dmrisk.copulas.points import Points
from dmrisk.core.errors import InputError
from dmrisk.methods.fit.copulas.ranking import fit_copula
from dmrisk.methods.fit.copulas.vines import _edge
from dmrisk.methods.fit.resampling.copulas import CenterRefit, RankShifts, shifted_draws
from dmrisk.methods.fit.search import sobol_points
from dmrisk.methods.fit.series import Observations
from dmrisk.methods.fit.settings import CopulaChoice
from tests.copulas.examples import copula
from tests.methods.fit.helpers import fit_file, normals, ranked, write

GROUPS = (("a", "c"), ("b", "d"))


def student(count, df, rho, dim=2, seed=0):
    return stats.multivariate_t(shape=rho + (1 - rho) * np.eye(dim), df=df).rvs(count, seed).T


def two_groups(count):
    return np.vstack([student(count, 3, 0.7), student(count, 6, -0.4, seed=1)])[[0, 2, 1, 3]]


def grouped(count, dfs):
    shock = np.random.default_rng(1).random(count)
    return normals(count, 0.5, 4) / np.sqrt(stats.chi2.ppf(shock, np.c_[dfs]))


def student_loglik(u, matrix, df):
    x = stats.t.ppf(u, df)
    return stats.multivariate_t(shape=matrix, df=df).logpdf(x.T).sum() - stats.t.logpdf(x, df).sum()


@pytest.mark.parametrize("method", ["likelihood", "approximate", "tau"])
def test_independent_groups_are_recovered_and_have_scipys_likelihood(method):
    sample = ranked(two_groups(1500))
    fit = fit_copula(CopulaChoice(family="t", method=method, groups=GROUPS), sample)
    loglik = 0.0
    for k, truth in enumerate([{"df": 3, "correlation": 0.7}, {"df": 6, "correlation": -0.4}]):
        found, errors = fit.params["groups"][k]["copula"], fit.stderr["groups"][k]["copula"]
        assert all(abs(found[key] - value) < 4 * errors[key] < 2 * abs(value) for key, value in truth.items())
        rho = found["correlation"]
        loglik += student_loglik(sample.points.u[k::2], [[1, rho], [rho, 1]], found["df"])
    assert (fit.family, fit.parameters) == ("blocks", 4) and fit.loglik == pytest.approx(loglik, abs=1e-3)
    assert copula(4, **fit.keys).logpdf(sample.points).sum() == pytest.approx(loglik, abs=1e-3)


def test_a_grouped_t_is_recovered_and_beats_one_t():
    sample = ranked(grouped(2500, [2, 8, 2, 8]))
    fit = fit_copula(CopulaChoice(family="grouped_t", groups=GROUPS), sample)
    for found, errors, df in zip(fit.params["groups"], fit.stderr["groups"], (2, 8), strict=True):
        assert abs(found["df"] - df) < 4 * errors["df"] < 2 * df
    assert (
        np.abs(np.subtract(fit.params["correlation"], 0.5 + 0.5 * np.eye(4))) <= 4 * np.array(fit.stderr["correlation"])
    ).all()
    assert fit.parameters == 8 and fit.aic < fit_copula(CopulaChoice(family="t"), sample, errors=False).aic


def test_a_grouped_t_of_one_group_has_the_likelihood_of_a_t():
    sample = ranked(student(300, 4, 0.5, 3))
    fit = fit_copula(CopulaChoice(family="grouped_t", groups=(("a", "b", "c"),)), sample, errors=False)
    wanted = student_loglik(sample.points.u, fit.params["correlation"], fit.params["groups"][0]["df"])
    assert fit.loglik == pytest.approx(wanted, abs=1e-4)


def test_the_approximate_matrix_is_its_own_weighted_scatter():
    sample = ranked(student(300, 3, 0.5, 3))
    exact, fit = (fit_copula(CopulaChoice(family="t", method=m), sample, errors=False) for m in (None, "approximate"))
    matrix, df = np.array(fit.params["correlation"]), fit.params["df"]
    x = stats.t.ppf(sample.points.u, df)
    scatter = sum(np.outer(row, row) / (df + row @ np.linalg.solve(matrix, row)) for row in x.T)
    assert scatter / np.sqrt(np.outer(np.diag(scatter), np.diag(scatter))) == pytest.approx(matrix, abs=1e-6)
    assert fit.loglik == pytest.approx(student_loglik(sample.points.u, matrix, df), abs=1e-4)
    assert fit.loglik < exact.loglik


def test_a_band_can_keep_its_ranks_among_all_rows(tmp_path):
    values = normals(1000, 0.5).round(2)
    file = write(tmp_path / "losses.csv", a=values[0], b=values[1])
    fit = fit_file(file, bands=[0.9], ranks="all_rows", copulas=["t"]).regions.upper.copulas.t
    u = (stats.rankdata(values, axis=1) / 1001)[:, np.lexsort([*values, values.sum(axis=0)])[900:]]
    rho = fit.params.correlation
    assert fit.loglik == pytest.approx(student_loglik(u, [[1, rho], [rho, 1]], fit.params.df), abs=1e-4)
    assert rho > 0 > fit_file(file, bands=[0.9]).regions.upper.copulas.gaussian.params.correlation


def test_the_fits_to_all_rows_can_be_the_candidates(tmp_path):
    file = write(tmp_path / "losses.csv", **dict(zip("ab", normals(89, 0.6), strict=True)))
    result = dmrisk.fit({"fit": {"data": {"file": file}, "copulas": ["gaussian", "gumbel"], "candidates": "all_rows"}})
    dependence = result.fitted_spec["dependence"]
    wanted = [{"name": f"{name}_all_rows", "family": name, **fit.params} for name, fit in result.copulas.items()]
    assert dependence["candidates"] == wanted and not result.warnings
    assert result.center.rows == 89 and dependence["center"]["family"] == result.best_copula
    assert dmrisk.load_spec(result.fitted_spec).copula.free == ("upper", "extreme")


@pytest.mark.parametrize("family", ["t", "gumbel", "grouped_t"])
def test_a_centre_of_groups_moves_with_the_correlations_of_a_resample(family):
    """The data themselves leave it as it is."""
    values = grouped(1200, [3, 6, 3, 6])
    data, choice = Observations(tuple("abcd"), values), CopulaChoice(family=family, groups=GROUPS)
    fitted = copula(4, **fit_copula(choice, ranked(values), errors=False).keys)
    counts = np.random.default_rng(0).multinomial(1200, np.full(1200, 1 / 1200))
    shift, points = RankShifts(data).of(counts), Points.of(sobol_points(8))
    refit = CenterRefit(data, fitted, choice, np.ones(4))

    def correlations(draws):
        return np.corrcoef(stats.norm.ppf(stats.rankdata(draws, axis=1) / (points.size + 1)))

    before = correlations(shifted_draws(fitted, points))
    assert correlations(refit.draws(points, np.ones(1200, dtype=int), 0 * shift)) == pytest.approx(before, abs=1e-9)
    assert before == pytest.approx(correlations(fitted.draw(points)), abs=4 / np.sqrt(points.size))
    moved = correlations(refit.draws(points, counts, shift)) - before
    assert moved[[0, 1], [2, 3]] == pytest.approx(shift[[0, 1], [2, 3]], abs=0.2 * np.abs(shift).max())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"copulas": [{"family": "t", "groups": [["a", "x"]]}]}, r"groups.0.1 is x, which is not a fitted column"),
        ({"copulas": [{"family": "t", "groups": [["a", "b"], ["A", "c"]]}]}, "groups.1.0 names a again"),
        ({"center": {"family": "grouped_t", "groups": [["a", "b"]]}}, "fit.center.groups leave out c"),
        ({"copulas": [{"family": "grouped_t", "groups": [["a", "b"], ["c"]]}]}, "groups.1 has one column"),
        ({"copulas": [{"family": "t", "groups": [["a"], ["b"]]}]}, "nothing to fit"),
        ({"copulas": [{"family": "dm", "groups": [["a", "b"]]}]}, "no meaning for dm"),
        ({"copulas": [{"family": "t", "groups": ["a", "b"]}]}, "one for each group"),
        ({"copulas": ["grouped_t"]}, "needs groups"),
        ({"copulas": ["blocks"]}, "name the family of the groups"),
        ({"copulas": [{"family": "gaussian", "method": "approximate"}]}, "can be fitted by likelihood, tau, pearson"),
        ({"candidates": "all_rows", "ranks": "all_rows"}, "fit.ranks has no meaning"),
        ({"candidates": "all_rows", "regions": "own"}, "fit.candidates has no meaning"),
    ],
)
def test_bad_settings_are_refused_with_their_cure(tmp_path, settings, message):
    file = write(tmp_path / "losses.csv", **dict(zip("abc", normals(30, 0.5, 3), strict=True)))
    with pytest.raises(InputError, match=message):
        dmrisk.fit({"fit": {"data": {"file": file}, **settings}})


@pytest.mark.parametrize("rotation", [0, 90, 180, 270])
@pytest.mark.parametrize(("family", "params"), [("tawn", [0.3, 0.9, 4.0]), ("bb8", [5.0, 0.7])])
def test_a_fitted_pair_is_drawn_as_pyvinecopulib_draws_it(family, params, rotation):
    pv = pytest.importorskip("pyvinecopulib")
    theirs = pv.Bicop(family=getattr(pv.BicopFamily, family), rotation=rotation, parameters=np.c_[params])
    ours = copula(2, family="vine", edges=[_edge(["a", "b"], theirs)])
    u = np.random.default_rng(0).uniform(0.01, 0.99, (2, 50))
    assert ndtr(ours.draw(Points.of(u)))[1] == pytest.approx(theirs.hinv1(u.T), abs=1e-6)


def test_a_vine_finds_tawn_pairs_and_holds_them_the_right_way_round():
    pytest.importorskip("pyvinecopulib")
    edges = [
        {"pair": ["a", "b"], "family": "tawn", "rotation": 90, "params": [0.4, 1, 5]},
        {"pair": ["c", "b"], "family": "tawn", "rotation": 180, "params": [1, 0.5, 5]},
        {"pair": ["a", "c"], "given": ["b"], "family": "bb8", "rotation": 270, "params": [5, 0.8]},
    ]
    truth = copula(3, family="vine", edges=edges)
    sample = ranked(truth.draw(Points.of(np.random.default_rng(0).random((3, 600)))))
    fit = fit_copula(CopulaChoice(family="vine"), sample, errors=False)
    assert "tawn" in {edge["family"] for edge in fit.params["edges"]}
    assert copula(3, **fit.keys).logpdf(sample.points).sum() == pytest.approx(fit.loglik, abs=1e-3)


def test_a_tawn_pair_beyond_the_librarys_search_is_at_an_edge():
    pytest.importorskip("pyvinecopulib")
    truth = copula(2, family="vine", edges=[{"pair": ["a", "b"], "family": "tawn", "params": [0.5, 1, 20]}])
    fit = fit_copula(CopulaChoice(family="vine"), ranked(truth.draw(Points.of(sobol_points(2)[:, :256]))))
    assert fit.params["edges"][0]["params"][2] < 20 and fit.edge and fit.stderr["edges"][0]["params"][2] is None
