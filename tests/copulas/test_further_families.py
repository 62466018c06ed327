"""The grouped t, AMH, FGM, shock, empirical and vine copulas against formulas and other programs."""

import itertools
import sys

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from dmrisk import InputError, load_spec
from dmrisk.copulas.points import Points
from dmrisk.copulas.vine.pairs import pair_copula
from tests.copulas.examples import EDGES, GROUPS, MATRIX, copula

U = np.random.default_rng(0).random((4, 200))


@pytest.mark.parametrize("theta", [-1, -0.3, 0.02, 0.9])
def test_amh_and_fgm_match_their_formulas(theta):
    u, v = U[:2]
    amh, fgm = (copula(2, family=family, theta=theta).cdf(Points.of(U[:2])) for family in ("amh", "fgm"))
    np.testing.assert_allclose(amh, u * v / (1 - theta * (1 - u) * (1 - v)), rtol=1e-12)
    np.testing.assert_allclose(fgm, u * v * (1 + theta * (1 - u) * (1 - v)), rtol=1e-12)


def test_shock_copulas_match_their_formulas():
    u, v = U[:2]
    shocks = copula(2, family="marshall_olkin", alpha=[0.3, 0.8])
    np.testing.assert_allclose(shocks.cdf(Points.of(U[:2])), np.minimum(u**0.7 * v, u * v**0.2))
    equal = copula(2, family="cuadras_auge", tau=2 / 3)
    np.testing.assert_allclose(equal.cdf(Points.of(U[:2])), np.minimum(u, v) ** 0.8 * (u * v) ** 0.2)


@pytest.mark.parametrize("df", [0.7, 4, 1e6])
def test_a_grouped_t_with_one_df_is_the_t_copula(df):
    groups = [group | {"df": df} for group in GROUPS]
    points = Points.of(np.hstack([U[:3], np.full((3, 1), 1 - 1e-7)]))
    grouped = copula(3, family="grouped_t", groups=groups, correlation=MATRIX)
    plain = copula(3, family="t", df=df, correlation=MATRIX)
    np.testing.assert_allclose(grouped.logpdf(points), plain.logpdf(points), atol=1e-6)


def test_the_grouped_t_density_is_the_derivative_of_its_distribution_function():
    grouped, u, step = copula(3, family="grouped_t", groups=GROUPS, correlation=0.5), 0.1 + 0.8 * U[:3, :4], 1e-3
    corners = map(np.array, itertools.product((-1, 1), repeat=3))
    mass = sum(signs.prod() * grouped.cdf(Points.of(u + step * signs[:, None])) for signs in corners)
    np.testing.assert_allclose(np.exp(grouped.logpdf(Points.of(u))), mass / (2 * step) ** 3, rtol=1e-3)


def test_a_vine_matches_pyvinecopulib():
    pv = pytest.importorskip("pyvinecopulib")

    def pair(edge):
        family = getattr(pv.BicopFamily, {"t": "student"}.get(edge["family"], edge["family"]))
        parameters = np.array(edge["params"], dtype=float).reshape(-1, 1)
        return pv.Bicop(family=family, rotation=edge.get("rotation", 0), parameters=parameters)

    ba, ac, dc, cb, ad, bd = map(pair, EDGES)
    path = pv.DVineStructure(order=[2, 1, 3, 4])
    theirs = pv.Vinecop.from_structure(path, pair_copulas=[[ba, ac, dc.flip()], [cb.flip(), ad], [bd]])
    ours = copula(4, family="vine", edges=EDGES[::-1])
    np.testing.assert_allclose(ours.logpdf(Points.of(U)), np.log(theirs.pdf(U.T)), atol=1e-6)
    drawn = ndtr(ours.draw(Points.of(np.random.default_rng(1).random((4, 3000)))))
    uniforms = theirs.rosenblatt(drawn.T)
    assert min(stats.kstest(column, "uniform").pvalue for column in uniforms.T) > 1e-3
    assert np.abs(np.corrcoef(uniforms.T) - np.eye(4)).max() < 4 / np.sqrt(3000)


def test_a_vine_inverts_a_strong_frank_pair():
    vine = copula(2, family="vine", edges=[{"pair": ["a", "b"], "family": "frank", "params": 35}])
    assert ndtr(vine.inverse_rosenblatt(Points.of(np.full((2, 1), 0.99))))[1, 0] == pytest.approx(0.999593, abs=1e-6)


def free(pair, given=""):
    return {"pair": list(pair), "given": list(given), "family": "independence"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"family": "vine", "edges": [free("ab"), free("bc"), free("ca")]}, "cycle"),
        ({"family": "vine", "edges": [free("ab"), free("ac", "b")]}, "needs c given b"),
        ({"family": "vine", "edges": [free("ab"), free("ba")]}, "another edge"),
        ({"family": "vine", "edges": [free("ax")]}, "not a marginal"),
        ({"family": "amh", "theta": -0.5}, "from 0 to 0.999999 with 3 marginals"),
        ({"family": "fgm", "theta": -0.5}, "from -0.333333 to 1 with 3 marginals"),
        ({"family": "marshall_olkin", "alpha": [0.1, 0.2]}, "must have 3"),
        ({"family": "grouped_t", "groups": GROUPS[:1], "correlation": 0.1}, "leave out b"),
    ],
)
def test_parameters_that_do_not_fit_the_marginals_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        copula(3, **keys)


def test_a_vine_is_drawn_without_pyvinecopulib(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvinecopulib", None)
    pair_copula.cache_clear()
    assert np.isfinite(copula(4, family="vine", edges=EDGES).draw(Points.of(U))).all()


def test_the_empirical_copula_reads_columns_by_the_marginals_names(tmp_path):
    (tmp_path / "joint.csv").write_text("b,a\n1,1\n3,2\n4,3\n2,4\n")
    center = {"family": "empirical", "file": tmp_path / "joint.csv"}
    marginals = [{"name": name, "family": "normal"} for name in "ab"]
    bound = load_spec({"marginals": marginals, "dependence": {"center": center}}).copula.center
    np.testing.assert_allclose(bound.cdf(Points.of(np.array([[0.5, 0.75, 1], [0.75, 0.5, 0.3]]))), [0.5, 0.25, 0.3])
