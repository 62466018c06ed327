"""Copulas at the ends of their ranges, against values from 60-digit arithmetic and from SciPy."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from dmrisk import load_spec
from dmrisk.copulas.correlation import Correlation
from dmrisk.copulas.points import Points
from dmrisk.core.errors import InputError
from tests.copulas.examples import GROUPED, MATRIX, copula


def at(*u):
    return Points.of(np.array(u)[:, None])


@pytest.mark.parametrize(
    ("family", "theta", "point", "value"),
    [
        ("frank", 60, (0.9, 0.9), 0.88846821607),
        ("clayton", 200, (0.001, 0.001), 0.00099654026283),
        ("frank", 1e-6, (0.3, 0.2), 0.0600000168),
        ("frank", 0, (0.3, 0.2), 0.06),
        ("gumbel", 1, (0.3, 0.2), 0.06),
        ("clayton", -0.3, (0.5, 0.5), 0.2081865104),
    ],
)
def test_distribution_function(family, theta, point, value):
    assert copula(2, family=family, theta=theta).cdf(at(*point))[0] == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize(
    ("family", "theta", "point", "value"),
    [
        ("gumbel", 45, (0.9999999, 0.9999999), 1.117074821e8),
        ("gumbel", 3, (0.6, 0.7, 0.8), 3.2076673890),
        ("gumbel", 1, (0.3, 0.2), 1),
        ("frank", 0, (0.3, 0.2), 1),
    ],
)
def test_density(family, theta, point, value):
    density = np.exp(copula(len(point), family=family, theta=theta).logpdf(at(*point)))
    assert density[0] == pytest.approx(value, rel=2e-9)


@pytest.mark.parametrize(
    ("family", "theta", "tau"),
    [("frank", 60, 0.93516103785), ("frank", 1e-6, 1.1111111e-7), ("clayton", -0.3, -0.1764705882)],
)
def test_kendalls_tau_both_ways(family, theta, tau):
    assert copula(2, family=family, theta=theta).tau_of(theta) == pytest.approx(tau, rel=2e-8)
    assert copula(2, family=family, tau=tau).parameter == pytest.approx(theta, rel=2e-8)


@pytest.mark.parametrize(
    ("keys", "start", "expected"),
    [
        ({"family": "clayton", "theta": 2}, (0.3, 0.6, 0.9), (0.3, 0.4260911839, 0.7732855190)),
        ({"family": "gaussian", "correlation": 0.5**0.5}, (0.3, 0.6), (0.3, 0.4240028194)),
        ({"family": "t", "df": 3, "correlation": 0.5**0.5}, (0.3, 0.6), (0.3, 0.4135127482)),
        ({"family": "gumbel", "theta": 1.5}, (0.3, 0.6), (0.3, 0.4673686706)),
    ],
)
def test_conditional_distribution_method(keys, start, expected):
    drawn = ndtr(copula(len(start), **keys).draw(at(*start), "conditional"))
    np.testing.assert_allclose(drawn[:, 0], expected, atol=1e-9, rtol=0)


def test_marshall_olkin_construction():
    drawn = ndtr(copula(3, family="clayton", theta=2).draw(at(0.5, 0.3, 0.6, 0.9), "frailty"))
    np.testing.assert_allclose(drawn[:, 0], (0.3986333487, 0.5550674181, 0.8267038391), atol=1e-9, rtol=0)


@pytest.mark.parametrize(
    ("dim", "keys", "words"),
    [
        (3, {"family": "clayton", "theta": -0.6}, "at least -0.5 with 3 marginals"),
        (2, {"family": "clayton", "theta": -1.5}, "at least -1"),
        (3, {"family": "frank", "theta": -1}, "at least 0 with 3 marginals"),
        (2, {"family": "gumbel", "tau": -0.1}, "at least 0"),
        (3, {"family": "gaussian", "spearman": -0.49}, r"-0\.5075158892.*-0\.015031778"),
        (2, {"family": "gaussian", "correlation": MATRIX}, "has 3 rows; it must have 2"),
        (2, {"family": "gaussian", "correlation": [[1, 0.2], [0.3, 1]]}, "symmetric"),
        (3, {"family": "countermonotonic"}, "joins 2 marginals"),
    ],
)
def test_refusals_name_the_range(dim, keys, words):
    with pytest.raises(InputError, match=words):
        copula(dim, **keys)


@pytest.mark.parametrize("matrix", [MATRIX, GROUPED, np.full((5, 5), -0.25) + 1.25 * np.eye(5), np.ones((3, 3))])
def test_factors_reproduce_the_matrix(matrix):
    structure = Correlation.of(np.array(matrix, dtype=float))
    for factor in (structure.mix(np.eye(len(matrix))), structure.cholesky):
        np.testing.assert_allclose(factor @ factor.T, matrix, atol=1e-12)
    assert structure.least_eigenvalue == pytest.approx(np.linalg.eigvalsh(matrix)[0], abs=1e-12)


def equal_groups(sizes, within, between):
    labels = np.repeat(np.arange(len(sizes)), sizes)
    return np.where(labels[:, None] == labels, within, between) + (1 - within) * np.eye(labels.size)


def autoregressive(size):
    return 0.7 ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))


AMBIGUOUS = {
    "autoregressive": autoregressive(8),
    "equal groups": equal_groups([2, 2, 2, 2], 0.6, 0.2),
    "equal blocks": np.kron(np.eye(3), autoregressive(4)),
    "many groups": equal_groups([2] * 40, 0.6, 0.2),
    "singular": np.cos(np.subtract.outer(np.arange(6), np.arange(6)) * np.pi / 3),
    "repaired": equal_groups([3, 3, 3], 0.5, -0.6),
}


@pytest.mark.parametrize("matrix", AMBIGUOUS.values(), ids=list(AMBIGUOUS))
def test_draws_do_not_depend_on_how_eigenvectors_are_found(monkeypatch, matrix):
    """Another processor rounds otherwise, which turns signs and the bases of repeated eigenvalues at will."""
    eigh, rng = np.linalg.eigh, np.random.default_rng(0)

    def turned(symmetric):
        turn = np.linalg.qr(rng.standard_normal(symmetric.shape))[0]
        values, vectors = eigh(turn @ symmetric @ turn.T)
        return values, turn.T @ vectors

    def factor():
        structure = copula(len(matrix), family="gaussian", correlation=matrix.tolist(), repair=True).structure
        found = structure.mix(np.eye(len(matrix)))
        np.testing.assert_allclose(found @ found.T, structure.matrix, atol=1e-10)
        return found

    first = factor()
    monkeypatch.setattr(np.linalg, "eigh", turned)
    for _ in range(3):
        np.testing.assert_allclose(factor(), first, atol=1e-10)


def test_the_first_inputs_drive_the_principal_components():
    for matrix in (AMBIGUOUS["autoregressive"], AMBIGUOUS["equal blocks"]):
        factor = Correlation.of(matrix).mix(np.eye(len(matrix)))
        np.testing.assert_allclose((factor**2).sum(axis=0), np.linalg.eigvalsh(matrix)[::-1])
        assert (factor[:, 0] > 0).all()


def test_repair_finds_highams_example_and_says_so():
    repaired = copula(3, family="gaussian", correlation=[[1, 1, 0], [1, 1, 1], [0, 1, 1]], repair=True)
    np.testing.assert_allclose(repaired.structure.matrix[0], [1, 0.7607, 0.1573], atol=5e-5)
    assert "was repaired" in repaired.notes()[0]


@pytest.mark.parametrize("df", [1, 4])
def test_spearman_of_a_t_copula_is_met(df):
    student = copula(2, family="t", df=df, spearman=0.6)
    u = ndtr(student.draw(Points.of(stats.qmc.Sobol(3, rng=0).random(2**17).T + 2.0**-31)))
    assert 12 * np.mean(u[0] * u[1]) - 3 == pytest.approx(0.6, abs=3e-4)


@pytest.mark.parametrize(("dim", "rho"), [(2, -0.6), (4, 0.5)])
def test_gaussian_cdf_matches_scipy(dim, rho):
    z = np.linspace(-0.5, 1.0, dim)
    expected = stats.multivariate_normal.cdf(z, cov=rho + (1 - rho) * np.eye(dim), abseps=1e-6, releps=0)
    found = copula(dim, family="gaussian", correlation=rho).cdf(Points.of_scores(z[:, None]))[0]
    assert found == pytest.approx(expected, abs=5e-6)


def test_a_misspelt_key_of_a_nested_copula_gets_a_suggestion():
    parts = [{"weight": 1, "copula": {"family": "gumbel", "theta": 2, "survivl": True}}]
    spec = {
        "marginals": [{"family": "normal", "count": 2}],
        "dependence": {"center": {"family": "mixture", "parts": parts}},
    }
    with pytest.raises(InputError, match="did you mean survival"):
        load_spec(spec)
