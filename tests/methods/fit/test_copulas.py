"""Copula fits: recovery, errors, ties and edges."""

import sys

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize
from scipy.special import ndtr

import dmrisk
from dmrisk.commands.fit.spec import bound_section
from dmrisk.copulas.one_parameter import OneParameter
from dmrisk.copulas.points import Points
from dmrisk.copulas.union import FAMILIES
from dmrisk.core.errors import InputError
from dmrisk.methods.fit.copulas.ranking import fit_copula
from dmrisk.methods.fit.copulas.ties import TiedPair
from dmrisk.methods.fit.diagnostics import LEVELS, model_concentration, observed_concentration
from dmrisk.methods.fit.settings import COPULA_KINDS, COPULA_METHODS, CopulaChoice, MixSettings
from tests.copulas.examples import MATRIX, copula
from tests.methods.fit.helpers import normals, ranked
from tests.support import study

VINE = [{"pair": ["a", "b"], "family": "frank", "params": [6]}]


def one_parameter_example(kind):
    """Three risks if the family joins so many, at a Kendall's tau of 0.4 or half of the most that it can have."""
    family, keys = kind.model_fields["family"].default, {"tau": min(0.4, kind.tau_of(kind.fit_range(2)[1]) / 2)}
    try:
        model = copula(3, family=family, **keys)
    except InputError:
        model = copula(2, family=family, **keys)
    theta = model.parameter
    return copula(model.dim, family=family, theta=theta), 600, {"theta": max(1.5, theta / 2)}


EXAMPLES = {
    "independence": (copula(3, family="independence"), 600, {}),
    "gaussian": (copula(3, family="gaussian", correlation=MATRIX), 600, {"correlation": 0.2}),
    "t": (copula(3, family="t", df=4, correlation=MATRIX), 2000, {"correlation": 0.2, "df": 4}),
    "vine": (copula(2, family="vine", edges=VINE), 1000, {"edges": 1.5}),
    **{name: one_parameter_example(kind) for name, kind in FAMILIES.items() if issubclass(kind, OneParameter)},
}
"""For each family that declares a fit: a copula, the rows to draw, and the most that four errors may be, by key."""


def draws(model, count, seed=0):
    return model.draw(Points.of(np.random.default_rng(seed).random((model.inputs(), count))))


def fitted(family, sample, method=None, **options):
    return fit_copula(CopulaChoice(family=family, method=method), sample, **options)


def numbers(keys, key):
    return np.ravel([edge["params"] for edge in keys[key]] if key == "edges" else keys[key])


@pytest.mark.parametrize(
    ("label", "method"), [(label, method) for label, kind in COPULA_KINDS.items() for method in kind.fit_methods]
)
def test_every_family_that_declares_a_fit_is_recovered(label, method):
    family = label.removeprefix("survival_")
    assert family in EXAMPLES, f"add {family} to EXAMPLES"
    if family == "vine":
        pytest.importorskip("pyvinecopulib")
    example, rows, widest = EXAMPLES[family]
    truth = example.model_dump(exclude_unset=True) | {"survival": family != label}
    scores = draws(copula(example.dim, **truth), rows)
    # Linear correlation estimates the parameter only on the copula's own margins.
    values = stats.t.ppf(ndtr(scores), truth["df"]) if method == "pearson" and "df" in truth else scores
    fit = fitted(label, ranked(values), method)
    found = copula(example.dim, **fit.keys)
    assert type(found) is type(example) and found.survival == truth["survival"] and set(fit.stderr) == set(widest)
    for key, most in widest.items():
        allowed = 4 * numbers(fit.stderr, key)
        assert (np.abs(numbers(fit.params, key) - numbers(truth, key)) <= allowed).all() and allowed.max() < most


def test_the_copulas_that_a_spec_could_always_fit_still_declare_it():
    full = ("gumbel", "clayton", "frank", "joe", "amh", "fgm", "survival_gumbel", "survival_clayton", "survival_joe")
    expected = {
        **dict.fromkeys(("independence", "vine", "dm"), ("likelihood",)),
        "gaussian": ("likelihood", "tau", "pearson"),
        "t": ("likelihood", "tau", "pearson", "approximate"),
        **dict.fromkeys(full, ("likelihood", "tau", "cvm")),
        "cuadras_auge": ("tau", "cvm"),
    }
    assert expected.items() <= COPULA_METHODS.items()


@pytest.mark.parametrize("method", ["likelihood", "tau"])
def test_a_t_fit_reports_the_likelihood_of_its_copula(method):
    sample = ranked(draws(copula(3, family="t", df=4, correlation=MATRIX), 2000))
    fit = fitted("t", sample, method)
    assert fit.loglik == pytest.approx(copula(3, **fit.keys).logpdf(sample.points).sum(), abs=1e-3)


def test_the_t_fit_is_the_maximum_that_a_general_search_finds():
    sample = ranked(draws(copula(3, family="t", df=3, correlation=MATRIX), 200))

    def cost(x):
        matrix = [[1, x[0], x[1]], [x[0], 1, x[2]], [x[1], x[2], 1]]
        return -copula(3, family="t", df=x[3], correlation=matrix).logpdf(sample.points).sum()

    found = minimize(cost, [0.6, -0.2, 0.1, 3], method="Nelder-Mead", options={"fatol": 1e-8})
    assert fitted("t", sample, errors=False).loglik == pytest.approx(-found.fun, abs=1e-5)


@pytest.mark.parametrize(
    ("family", "dim", "theta"),
    [("clayton", 4, theta) for theta in (1e-7, 2, 90)]
    + [("frank", 2, theta) for theta in (-500, -3, 1e-7, 4, 500)]
    + [("gumbel", 2, theta) for theta in (1.000001, 2, 90)],
)
def test_closed_form_likelihoods_match_the_densities(family, dim, theta):
    points = ranked(normals(300, 0.5, dim)).points
    expected = copula(dim, family=family, theta=theta).logpdf(points).sum()
    assert FAMILIES[family].quick_loglik(theta, points) == pytest.approx(expected, rel=1e-9, abs=1e-9)


def test_linear_correlation_is_numpys():
    values = np.exp(normals(200, 0.5))
    fit = fitted("gaussian", ranked(values), "pearson")
    assert fit.params["correlation"] == pytest.approx(np.corrcoef(values)[0, 1], abs=1e-7)


@pytest.mark.parametrize(("family", "key"), [("gaussian", "correlation"), study("clayton", "theta")])
def test_errors_match_the_spread_of_repeated_fits_even_of_a_wrong_family(family, key):
    model = copula(2, family="t", df=3, correlation=0.6)
    fits = [fitted(family, ranked(draws(model, 300, seed))) for seed in range(100)]
    ratio = np.mean([fit.stderr[key] for fit in fits]) / np.std([fit.params[key] for fit in fits])
    assert ratio == pytest.approx(1, abs=3 / np.sqrt(2 * 100))


@pytest.mark.parametrize("dim", [2, 3])
def test_zeros_are_intervals_and_average_ranks_would_mislead(dim):
    values = np.maximum(normals(4000, 0.5, dim) - stats.norm.ppf(0.7), 0)
    fit = fitted("gaussian", ranked(values, "auto"))
    rho, error = (np.ravel(each["correlation"])[dim - 2] for each in (fit.params, fit.stderr))
    assert abs(rho - 0.5) < 3 * error < 0.08
    assert np.ravel(fitted("gaussian", ranked(values), errors=False).params["correlation"])[dim - 2] > 0.56


def test_the_interval_likelihood_of_a_table_is_that_of_its_cells():
    values = np.digitize(normals(500, 0.4), [-0.5, 0.8]).astype(float)
    model, counts = copula(2, family="gumbel", theta=1.6), np.histogram2d(*values, bins=3)[0]
    u, v = (np.append(0, np.cumsum(counts.sum(axis=axis))) / 500 for axis in (1, 0))
    with np.errstate(divide="ignore"):
        corners = np.exp(-(((-np.log(u[:, None])) ** 1.6 + (-np.log(v)) ** 1.6) ** (1 / 1.6)))
    cells = np.diff(np.diff(corners, axis=0), axis=1) / np.outer(np.diff(u), np.diff(v))
    assert TiedPair(ranked(values), (0, 1)).loglik(model) == pytest.approx((counts * np.log(cells)).sum(), abs=1e-3)


def test_negative_dependence_leaves_gumbel_at_its_edge_and_frank_negative():
    sample = ranked(normals(300, 0.5) * [[1], [-1]])
    gumbel = fitted("gumbel", sample)
    assert (gumbel.params["theta"], gumbel.edge, gumbel.loglik) == (1, "independence", 0)
    assert fitted("frank", sample).params["theta"] < -2


def test_a_distorted_mix_is_recovered():
    """Example 1 of Li, Yuen and Yang with both weights 0.1. The errors are those of the expected information."""
    tails = {"lower": {"family": "clayton", "theta": 0.7565}, "upper": {"family": "gumbel", "theta": 1.7095}}
    dependence = {
        "center": {"family": "gaussian", "correlation": 0.3},
        "regions": [{"distortion": "fractional", "side": side, "weight": 0.1, "mix": {side: 1}} for side in tails],
        "candidates": [{"name": side, **keys} for side, keys in tails.items()],
    }
    spec = {
        "marginals": [{"family": "uniform", "count": 2}],
        "dependence": dependence,
        "sampling": {"method": "random"},
    }
    sample = ranked(np.array(list(dmrisk.sample(spec, 20_000).values())))
    fit = fitted("dm", sample)

    def listed(part):
        (lower, upper), (clayton, gumbel) = part["regions"], part["candidates"]
        return [part["center"]["correlation"], lower["weight"], clayton["theta"], upper["weight"], gumbel["theta"]]

    errors = np.array([0.028, 0.018, 0.049, 0.012, 0.051])
    assert (np.abs(np.subtract(listed(fit.params), [0.3, 0.1, 0.7565, 0.1, 1.7095])) < 4 * errors).all()
    assert (np.abs(np.log(listed(fit.stderr) / errors)) < np.log(2)).all() and fit.converged
    model = bound_section(fit.dependence, sample.names)
    assert fit.loglik == pytest.approx(model.logpdf(sample.points).sum(), abs=1e-3)
    noise = 0.5 / np.sqrt(sample.count * np.minimum(LEVELS, 1 - LEVELS))
    assert (np.abs(model_concentration(model) - observed_concentration(sample)) < 4 * noise).all()


def test_fitting_beta_does_no_worse_than_fixing_it():
    sample = ranked(draws(copula(2, family="t", df=3, correlation=0.5), 800))
    fixed, free = (fitted("dm", sample, mix=MixSettings(beta=beta)) for beta in (1.0, "fit"))
    assert free.loglik >= fixed.loglik and bound_section(free.dependence, sample.names).regions == ("lower", "upper")


def test_fitting_a_vine_without_its_extra_names_the_cure(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvinecopulib", None)
    with pytest.raises(InputError, match="pip install pyvinecopulib"):
        fitted("vine", ranked(draws(copula(2, family="frank", theta=6), 50)))


def test_a_fitted_vine_has_the_likelihood_that_pyvinecopulib_found():
    pytest.importorskip("pyvinecopulib")
    scores = draws(copula(4, family="clayton", theta=2), 300) * [[1], [-1], [1], [-1]]
    sample = ranked(ndtr(scores))
    fit = fitted("vine", sample)
    assert {90, 270} & {edge.get("rotation") for edge in fit.params["edges"]}
    assert copula(4, **fit.keys).logpdf(sample.points).sum() == pytest.approx(fit.loglik, abs=1e-3)


def test_a_vine_of_one_edge_has_the_error_of_its_family():
    pytest.importorskip("pyvinecopulib")
    sample = ranked(draws(copula(2, family="frank", theta=6), 1000))
    # BB8 tends to Frank's copula, so AIC may prefer it.
    vine, frank = fit_copula(CopulaChoice(family="vine", criterion="bic"), sample), fitted("frank", sample)
    assert vine.params["edges"][0]["params"] == pytest.approx([frank.params["theta"]], rel=1e-4)
    assert vine.stderr["edges"][0]["params"] == pytest.approx([frank.stderr["theta"]], rel=0.01)
