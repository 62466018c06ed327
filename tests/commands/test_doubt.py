"""`bounds` with some knowledge of the dependence, against linear programmes, closed forms and long runs."""

import itertools

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import dmrisk
from tests.commands.test_capital import GROUP
from tests.exact.doubt import Programmes
from tests.exact.figures import es_of, var_of
from tests.support import cli, cli_json, study, write_spec

TWENTY = np.array(
    [
        [8, 3, 4, 8, 4, 10, 4, 5, 1, 5, 33, 31, 4, 7, 6, 7, 10, 4, 13, 6],
        [12, 13, 10, 7, 6, 7, 5, 17, 2, 8, 3, 11, 2, 3, 3, 7, 13, 11, 3, 3],
        [8, 9, 9, 10, 5, 5, 7, 14, 6, 8, 5, 11, 7, 4, 6, 5, 8, 5, 13, 5],
    ],
    dtype=float,
)
FIVE_LINES = {
    "level": 0.99,
    "marginals": [{"name": "line", "family": "lognormal", "mu": 0, "sigma": 0.8, "count": 5}],
    "dependence": {"center": {"family": "gaussian", "correlation": 0.3}},
}


def table_spec(folder, losses, level, weights=None, **keys):
    columns = dict(zip("abcdefghijklmnopqrstuvwxyz", losses, strict=False)) | {"sim": np.arange(losses.shape[1]) + 1}
    table = {"file": str(folder / "years.parquet"), "id": "sim"} | ({} if weights is None else {"weights": "weight"})
    pl.DataFrame(columns | ({} if weights is None else {"weight": weights})).write_parquet(table["file"])
    return {"level": level, "simulations": table, **keys}


def lognormal_table(dim, count, sigma=0.8):
    normals = np.random.default_rng(dim).normal(size=(dim + 1, count))
    return np.exp(sigma * (0.3**0.5 * normals[0] + 0.7**0.5 * normals[1:]))


def assert_holds(bracket, truth, error=1e-7, width=None):
    assert bracket.lower - error <= truth <= bracket.upper + error, (bracket, truth)
    assert width is None or bracket.upper - bracket.lower <= width * abs(truth) + 1e-7, bracket


@pytest.mark.parametrize(
    ("doubt", "es", "var"), [(0, 40.25, 29), (0.05, 42.25, 31), (0.1, 44.25, 36), (0.2, 46.75, 37), (1, 47.5, 37)]
)
def test_twenty_years(tmp_path, doubt, es, var):
    result = dmrisk.bounds(table_spec(tmp_path, TWENTY, 0.8), doubt=doubt)
    assert_holds(result.es.worst, es, width=0)
    assert_holds(result.var.worst, var, width=0)
    assert result.es.worst.proven and result.converged and not result.warnings


@pytest.mark.parametrize("examples", [8, study(25)])
def test_the_brackets_hold_a_linear_programme_and_the_years_reach_them(tmp_path_factory, examples):
    """Without a doubt, the years are trusted by their first loss."""

    @settings(max_examples=examples, derandomize=True, deadline=None)
    @given(st.integers(0, 2**32), st.sampled_from([0.6, 0.75, 0.83]), st.sampled_from([0.03, 0.1, 0.25, 0.5, None]))
    def check(seed, level, doubt):
        rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("doubt")
        dim, count, measure = int(rng.integers(2, 5)), int(rng.integers(5, 9)), str(rng.choice(["var", "es"]))
        losses = np.round(rng.lognormal(1, 1, (dim, count)) * rng.choice([1, 1, -1], (dim, 1)), rng.choice([0, 3]))
        weights = rng.uniform(0.2, 1, count) if rng.random() < 0.5 else None
        law, cut = np.full(count, 1 / count) if weights is None else weights / weights.sum(), np.median(losses[0])
        known = {"trust": f"a <= {cut}"} if doubt is None else {"doubt": doubt}
        spec = table_spec(folder, losses, level, weights, bounds=known, capital={"measure": measure})
        result = dmrisk.bounds(spec, output=folder / "worst.parquet")
        exact = Programmes(losses, law, level, doubt or 1, losses[0] > cut if doubt is None else None)
        assert_holds(result.es.worst, exact.es(), width=1e-6)
        assert_holds(result.var.worst, exact.var())
        assert result.var.best.lower <= var_of(losses.sum(axis=0), law, level) + 1e-9

        frame = pl.read_parquet(folder / "worst.parquet")
        new, masses = (
            frame.select(list("abcd"[:dim])).to_numpy().T,
            np.array(frame.get_column("weight", default=[1.0] * count)),
        )
        masses = masses / masses.sum()
        for before, after in zip(losses, new, strict=True):
            np.testing.assert_allclose(
                (before[:, None] == after) @ masses, (before[:, None] == before) @ law, atol=1e-7
            )
        np.testing.assert_allclose(np.bincount(frame["sim"] - 1, masses), law, atol=1e-7)
        untouched = (losses[:, frame["sim"] - 1] == new).all(axis=0)
        assert masses[~untouched].sum() <= (doubt or law @ (losses[0] > cut)) + 1e-7
        reached = {"var": var_of, "es": es_of}[measure](new.sum(axis=0), masses, level)
        assert reached >= result[measure].worst.lower - 1e-6

    check()


@pytest.mark.parametrize(("dim", "sigma"), [(2, 1.5), (5, 0.8), study(20, 0.8)])
def test_the_curve_of_a_large_table_rises_from_the_model_to_any_dependence(tmp_path, dim, sigma):
    spec = table_spec(tmp_path, losses := lognormal_table(dim, 10_000, sigma), 0.99)
    results, free = [dmrisk.bounds(spec, doubt=doubt) for doubt in (0, 0.002, 0.01, 0.03, 1)], dmrisk.bounds(spec)
    total = np.sort(losses.sum(axis=0))
    for measure, own, width in (("es", total[-100:].mean(), 1e-4), ("var", total[-101], 1e-2)):
        worst = [result[measure].worst for result in results]
        assert_holds(worst[0], own, width=0)
        assert_holds(results[0][measure].best, own, width=0)
        assert worst[-1] == free[measure].worst and results[-1][measure].best == free[measure].best
        assert all(less.lower <= more.upper + 1e-9 for less, more in itertools.pairwise(worst))
        assert all(each.upper - each.lower <= width * each.upper for each in worst)
    assert not any(result.warnings for result in results)


def test_whole_years_are_written_whole(tmp_path):
    file = write_spec(tmp_path / "spec.yaml", table_spec(tmp_path, losses := lognormal_table(4, 20_000), 0.99))
    result = cli_json("bounds", file, "--doubt", 0.01, "-o", tmp_path / "worst.csv")
    frame = pl.read_csv(tmp_path / "worst.csv")
    assert frame.columns == ["sim", *"abcd"] and frame["sim"].to_list() == list(range(1, 20_001))
    new = frame.drop("sim").to_numpy().T
    assert np.array_equal(np.sort(new), np.sort(losses)) and (new != losses).any(axis=0).sum() <= 200
    assert np.sort(new.sum(axis=0))[-201] == pytest.approx(result["var"]["worst"]["lower"])
    assert cli("report", result["run_dir"]).exit_code == 0


def test_a_bracket_that_stays_wide_gets_a_warning(tmp_path):
    spec = table_spec(tmp_path, lognormal_table(5, 2000), 0.99, bounds={"doubt": 0.01, "rtol": 1e-7})
    result = dmrisk.bounds(spec)
    assert not result.converged and any("The worst VaR at level 0.99 is known only to" in w for w in result.warnings)


@pytest.mark.parametrize(
    ("doubt", "es", "error"), [(0, 26.0246, 0.0008), (0.001, 27.039, 0.003), (0.01, 33.023, 0.001)]
)
def test_a_sampled_model(doubt, es, error):
    """The values are from 8 runs of four million years. The free region leaves the centre as the model."""
    regions = {"regions": [{"distortion": "own", "from": 0.98, "to": 1}], "candidates": [{"family": "comonotonic"}]}
    spec = FIVE_LINES | {"dependence": FIVE_LINES["dependence"] | regions, "capital": {"measure": "es"}}
    result = dmrisk.bounds(spec, doubt=doubt)
    worst = result.es.worst
    assert_holds(worst, es, 2 * error + 2 * worst.stderr, width=4.2e-3)
    assert not worst.proven and 0 < worst.stderr <= 1e-3 * es and result.converged
    assert result.var.best.lower <= 21.203 <= result.var.worst.upper + 2 * result.var.worst.stderr


def test_all_the_doubt_needs_no_draws():
    worst = dmrisk.bounds(FIVE_LINES, doubt=1).es.worst
    assert_holds(worst, 43.69738, 1e-5, width=1e-6)
    assert worst.proven


def test_a_loss_without_a_mean_leaves_the_var():
    spec = FIVE_LINES | {"marginals": [{"family": "lomax", "alpha": 0.8, "count": 3}], "sampling": {"samples": 2**16}}
    result = dmrisk.bounds(spec, doubt=0.002)
    assert result.es.worst.infinite and result.var.worst.upper < dmrisk.bounds(spec).var.worst.lower


DICE = np.array(list(itertools.product(range(1, 11), repeat=3)), dtype=float).T


@pytest.mark.parametrize(
    ("trust", "es", "var", "useless"),
    [
        ("total < 0", 27.6, 27, True),
        ("max(a, b, c) <= 7", 27.6, 27, True),
        ("min(a, b, c) >= 2 and max(a, b, c) <= 9", 26.4, 25, False),
        ("max(a, b, c) <= 9", 25.752, 23, False),
        ("total <= 22", 23.2, 20, False),
    ],
)
def test_trust_in_three_uniforms(tmp_path, trust, es, var, useless):
    result = dmrisk.bounds(table_spec(tmp_path, DICE, 0.75, bounds={"trust": trust}))
    assert_holds(result.es.worst, es, width=0)
    assert_holds(result.var.worst, var, width=0)
    assert any("gains nothing" in warning for warning in result.warnings) == useless


def test_trust_in_three_sampled_uniforms():
    marginal = {"family": "discrete", "values": list(range(1, 11)), "probabilities": [0.1] * 10}
    spec = {"level": 0.75, "marginals": [marginal | {"name": name} for name in "abc"]}
    spec |= {"dependence": {"center": {"family": "independence"}}, "bounds": {"trust": "max(a, b, c) <= 9"}}
    result = dmrisk.bounds(spec)
    assert_holds(result.es.worst, 25.752, 2 * result.es.worst.stderr, width=5e-3)
    assert_holds(result.var.worst, 23, width=0)


@pytest.mark.study
def test_trust_in_twenty_normals():
    """By quadrature and FFT, to 1e-4."""
    names = [f"x{k}" for k in range(20)]
    spec = {"level": 0.995, "levels": [0.95], "marginals": [{"name": n, "family": "normal"} for n in names]}
    spec |= {"dependence": {"center": {"family": "gaussian", "correlation": 0.1}}, "sampling": {"samples": 2**18}}
    trust = f"max({', '.join(f'abs({name})' for name in names)}) <= {stats.norm.ppf(0.9995)}"
    for at, es in zip(dmrisk.bounds(spec | {"bounds": {"trust": trust}}).by_level, (33.409, 17.270), strict=True):
        assert_holds(at.es.worst, es, 1e-4 * es + 2 * at.es.worst.stderr, width=0.03)


def test_known_portfolios_of_a_model():
    """The pair's total is normal with a variance of 2.6, and at worst it moves as one with the third loss."""
    spec = FIVE_LINES | {"marginals": [{"name": name, "family": "normal"} for name in "abc"]}
    spec |= {"portfolios": {"pair": ["a", "b"]}, "bounds": {"known": ["pair"]}, "sampling": {"samples": 2**14}}
    worst = dmrisk.bounds(spec).es.worst
    assert_holds(worst, (2.6**0.5 + 1) * stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01, 2 * worst.stderr, width=0.05)


@pytest.mark.study
def test_known_portfolios_of_the_group():
    result = dmrisk.bounds(GROUP | {"bounds": {"known": ["de", "uk"]}})
    assert_holds(result.es.worst, 1364.2558, 2 * result.es.worst.stderr, width=5e-3)
    spreads = [(40**2 + 60**2 + 40 * 30) ** 0.5, (35**2 + 50**2 + 35 * 25) ** 0.5, 30]
    free = dmrisk.bounds({"level": 0.995, "marginals": [{"family": "normal", "sd": sd} for sd in spreads]})
    assert_holds(result.capital.worst, free.var.worst.upper, 2 * result.capital.worst.stderr, width=0.02)


def test_known_portfolios_of_a_table(tmp_path):
    losses, output = lognormal_table(4, 2000), tmp_path / "worst.parquet"
    keys = {"portfolios": {"two": ["a", "c"], "one": "a"}, "bounds": {"known": ["one", "two"]}}
    result = dmrisk.bounds(table_spec(tmp_path, losses, 0.95, **keys), output=output)
    merged = dmrisk.bounds(table_spec(tmp_path, np.array([losses[0] + losses[2], losses[1], losses[3]]), 0.95))
    assert_holds(result.es.worst, merged.es.worst.upper, width=1e-4)
    assert_holds(result.var.worst, merged.var.worst.lower, 1e-3, width=1e-2)
    written = pl.read_parquet(output)
    assert set(zip(written["a"], written["c"], strict=True)) == set(zip(losses[0], losses[2], strict=True))


def test_net_of_a_layer_the_gross_years_are_written(tmp_path):
    losses, output = np.round(lognormal_table(3, 8), 2), tmp_path / "worst.parquet"
    treaties = [{"name": "xl", "covers": "a", "layers": [{"retention": 0.5, "limit": 1}]}]
    spec = table_spec(tmp_path, losses, 0.75, treaties=treaties, capital={"measure": "es", "less_mean": True})
    result, net = dmrisk.bounds(spec, doubt=0.25, output=output), losses.copy()
    net[0] -= np.clip(losses[0] - 0.5, 0, 1)
    assert_holds(result.capital.worst, Programmes(net, np.full(8, 1 / 8), 0.75, 0.25).es() - net.sum() / 8, width=1e-6)
    assert set(pl.read_parquet(output)["a"]) == set(losses[0])


def test_a_cap_on_the_deviation():
    spec = {"level": 0.95, "marginals": [{"family": "normal", "count": 10}], "bounds": {"max_sd": 10**0.5}}
    result = dmrisk.bounds(spec)
    assert result.es.worst.upper == pytest.approx(13.7840, abs=1e-4) and result.knowledge.max_sd == 10**0.5
    assert result.es.comonotonic.value == pytest.approx(10 * stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05)


GOOD = """\
level: 0.99
marginals: [{name: a, family: normal}, {name: b, family: normal}, {name: c, family: normal}]
portfolios: {ab: [a, b], bc: [b, c]}
dependence: {center: {family: independence}}
bounds:
  doubt: 0.01
"""


@pytest.mark.parametrize(
    ("old", "new", "place", "cure"),
    [
        ("0.01", "5", "6: bounds.doubt is 5", "at most 1"),
        ("0.01", "0.01\n  max_sd: 3", "7: bounds.max_sd stands beside doubt", "keep one"),
        ("0.01", "0.01\n  method: ra", "7: bounds.method is ra", "use auto"),
        ("doubt: 0.01", "trust: totl < 3", "6: bounds.trust uses the unknown name totl", "did you mean total?"),
        ("doubt: 0.01", "trust: log(a) < 3", "6: bounds.trust is not defined", "guard"),
        ("doubt: 0.01", "known: [abb]", "6: bounds.known names abb", "did you mean ab?"),
        ("doubt: 0.01", "known: [ab, bc]", "6: bounds.known names ab and bc, which overlap", "holds both"),
        ("dependence: {center: {family: independence}}", "", " dependence is missing", "give it a center"),
    ],
)
def test_refusals(tmp_path, old, new, place, cure):
    (file := tmp_path / "spec.yaml").write_text(GOOD.replace(old, new))
    done = cli("bounds", file)
    assert done.exit_code == 2 and cure in " ".join(done.stderr.split()).partition(place)[2], done.stderr
