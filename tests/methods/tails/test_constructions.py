"""The copulas of Li, Yuen and Yang's Theorems 2 and 3, as specs state them."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.special import log_ndtr, ndtr, ndtri

import dmrisk
from dmrisk.commands.compute import copula_notes
from dmrisk.config.loading import load_spec
from dmrisk.copulas.points import Points
from tests.copulas.examples import copula
from tests.support import assert_within_error, cli, cli_json, study, write_spec

TRIPLE = {"a,b": 0.5, "a,c": 0.4, "b,c": 0.3, "a,b,c": 0.2}
NORMALS = [{"name": name, "family": "normal", "mean": 0, "sd": 1} for name in "abcd"]
CAUCHY = {"center": {"family": "t", "df": 1, "correlation": 0.5}}


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def built(**document):
    result = cli_json("tail", write_spec(Path("config.yaml"), document))
    return result, Path(result["run_dir"]) / "built.yaml"


def assert_draws_follow(u, cdf):
    corners = np.random.default_rng(1).random((len(u), 12)) ** 0.5
    corners[:, :3] *= 0.05
    shares, expected = (u[:, None, :] <= corners[:, :, None]).all(axis=0).mean(axis=1), cdf(corners)
    assert (np.abs(shares - expected) < 4.5 * np.sqrt(expected * (1 - expected) / u.shape[1]) + 1 / u.shape[1]).all()


def sampled(spec, count):
    cli_json("sample", spec, "-n", count, "--uniforms", "-o", "u.csv")
    return np.loadtxt("u.csv", delimiter=",", skiprows=1).T


def equation_21(u):
    """For `TRIPLE` with κ = 10, on the independence copula."""
    steep = 1 - (1 - u) ** 10
    rest, masses = (10 * u - steep) / 9, {"a": 0.3, "b": 0.4, "c": 0.5, "ab": 0.3, "ac": 0.2, "bc": 0.1, "abc": 0.2}
    inside = {key: np.array([name in key for name in "abc"]) for key in masses}
    sets = (mass * steep[inside[key]].min(axis=0) * rest[~inside[key]].prod(axis=0) for key, mass in masses.items())
    return 0.8 * rest.prod(axis=0) + sum(sets) / 10


def test_theorem_3_is_written_out_and_drawn_from():
    result, spec = built(tail={"side": "lower", "coefficients": TRIPLE, "construction": "sets", "weight": 0.2})
    assert result["coefficients"] == pytest.approx({"lower": 0.2, "upper": 0})
    assert np.array(cli_json("tail", spec)["pairs"]["lower"])[np.triu_indices(3, 1)] == pytest.approx([0.5, 0.4, 0.3])
    assert load_spec(spec).copula.cdf(Points.of(np.full((3, 1), 0.5))) == pytest.approx(0.1406043666, abs=1e-10)
    assert_draws_follow(sampled(spec, 2**15), equation_21)


def test_evaluate_agrees_with_plain_draws_of_theorem_3():
    _, spec = built(level=0.9, tail={"coefficients": {"a,b": 0.6}, "construction": "sets", "weight": 0.14})
    rng = np.random.default_rng(0)
    # With κ = 10 the sets a, b and ab have the weights 0.04, 0.04 and 0.06.
    region, v = rng.choice(4, 400_000, p=[0.86, 0.04, 0.04, 0.06]), rng.random((2, 400_000))
    v[1, region == 3] = v[0, region == 3]
    levels = np.linspace(0, 1, 20_001)
    inside, rest = np.array([region % 2 == 1, region >= 2]), np.interp(v, (10 * levels - levels**10) / 9, levels)
    total = stats.norm.ppf(np.where(inside, v**0.1, rest)).sum(axis=0)
    terms = (var := np.quantile(total, 0.9)) + np.maximum(total - var, 0) / 0.1
    found = cli_json("evaluate", spec, "--set", "sampling.samples=8192")
    assert_within_error(found["es"], terms.mean(), 4 * stats.sem(terms))


@pytest.mark.parametrize(
    "section", [{"coefficients": {"a,b": 0.25}, "construction": "sets"}, {"function": "a * b / (a + 3 * b)"}]
)
def test_marginals_that_are_not_named_lose_the_centres_tail(section):
    result, _ = built(marginals=NORMALS, dependence=CAUCHY, tail=section | {"probabilities": [0.1]})
    assert np.array(result["pairs"]["upper"])[np.triu_indices(4, 1)] == pytest.approx([0.25, 0, 0, 0, 0, 0])


def test_theorem_2_is_written_out_and_drawn_from():
    result, spec = built(tail={"side": "lower", "function": "a * b / (a + b)", "weight": 0.25, "at": [[1, 2]]})
    assert result["functions"][0]["lower"]["value"] == pytest.approx(2 / 3)
    assert result["ratios"][-1]["lower"]["value"] == pytest.approx(0.5, abs=1e-4)
    assert result["coefficients"] == pytest.approx({"lower": 0.5, "upper": 0})

    def equation_15(u):
        v = 1 - (1 - u) ** 4
        tail = v.prod(axis=0) / v.sum(axis=0) + 2 * (v - v / (1 + v)).prod(axis=0)
        return 0.75 * ((u - v / 4) / 0.75).prod(axis=0) + 0.25 * tail

    assert_draws_follow(sampled(spec, 2**15), equation_15)


def test_the_tail_function_min_is_the_comonotonic_copula():
    center = {"family": "tail_function", "function": "min(a, b)"}
    spec = {"level": 0.99, "marginals": NORMALS[:2], "dependence": {"center": center}, "sampling": {"samples": 4096}}
    assert_within_error(dmrisk.evaluate(spec).es, 2 * 2.665214, 1e-4)
    assert dmrisk.tail(spec).coefficients == pytest.approx({"lower": 1, "upper": 1})


@pytest.mark.parametrize(
    ("dim", "function"),
    [
        (3, "(a^-2 + b^-2 + c^-2)^-0.5 / 2 + min(a, 2 * b, c) / 5"),
        pytest.param(2, "a + b - (a^3 + b^3)^(1/3)", marks=pytest.mark.study),
        pytest.param(4, "min(a, b, c, d) / 3 + 0.6 / (1/a + 1/b + 1/c + 1/d)", marks=pytest.mark.study),
        pytest.param(5, "(a^-3 + b^-3 + c^-3 + d^-3 + e^-3)^(-1/3)", marks=pytest.mark.study),
    ],
)
def test_draws_in_more_dimensions(dim, function):
    family = copula(dim, family="tail_function", function=function)
    u = ndtr(family.draw(Points.of(np.random.default_rng(0).random((dim, 2**14)))))
    assert min(stats.kstest(row, "uniform").pvalue for row in u) > 1e-4
    assert_draws_follow(u, lambda corners: family.cdf(Points.of(corners)))


def logits(scores):
    return log_ndtr(scores) - log_ndtr(-scores)


@pytest.mark.parametrize("survival", [False, True])
@pytest.mark.parametrize(
    ("dim", "function", "tied", "lower", "upper"),
    [
        study(5, "min(a, b, c, d, e)", 5, 1, 1),
        (5, "0.5 * min(a, b, c, d, e)", 5, 0.5, 0.5),
        (3, "min(a, b) * c / (min(a, b) + c)", 2, 1, 0.25),
    ],
)
def test_a_diagonal_keeps_its_mass_in_both_tails(dim, function, tied, lower, upper, survival):
    """Given one coordinate at u, the diagonal has the slope of B's margin at u."""
    family, count = copula(dim, family="tail_function", function=function, survival=survival), 256
    points = Points.of(np.random.default_rng(0).random((dim - 1, count)))
    for sign, share in zip((-1, 1) if survival else (1, -1), (lower, upper), strict=True):
        scores = family.draw_given(np.arange(count) % tied, np.full(count, sign * ndtri(1e-6)), points)
        together = np.ptp(logits(scores[:tied]), axis=0) < 0.01
        assert together.mean() == pytest.approx(share, abs=4 * np.sqrt(share * (1 - share) / count))


def test_five_comonotonic_draws_stay_together_near_one():
    u = np.random.default_rng(0).random((5, 256))
    u[0] = 1 - np.geomspace(1e-6, 0.5, 256)
    scores = copula(5, family="tail_function", function="min(a, b, c, d, e)").draw(Points.of(u))
    assert np.ptp(logits(scores), axis=0).max() < 0.01


@pytest.mark.parametrize(
    ("level", "alpha", "cure"), [(0.999, 2, None), (0.999999, 2, "lower the level"), (0.995, 1.2, "a limit")]
)
def test_cells_that_may_be_too_wide_get_a_warning(tmp_path, level, alpha, cure):
    marginals = [{"name": name, "family": "lomax", "alpha": alpha} for name in "abcde"]
    center = {"family": "tail_function", "function": "min(a, b, c, d, e)"}
    document = {"level": level, "marginals": marginals, "dependence": {"center": center}}
    _, warnings = copula_notes(load_spec(write_spec(tmp_path / "five.yaml", document)))
    assert [cure in warning for warning in warnings] == ([True] if cure else [])


def test_the_pairs_of_three_are_limits_with_errors():
    family = copula(3, family="tail_function", function="1 / (1/a + 1/b + 1/c)")
    value, error = family.tail("lower", np.array([[0], [2]]), np.array([[1.0], [2.0]]))[:, 0]
    assert abs(value - 2 / 3) <= error < 1e-5


def regions(*changes):
    sets = [{"distortion": "set", "marginals": ["a"], "weight": 0.1} | change for change in changes]
    return {"marginals": NORMALS, "dependence": CAUCHY | {"regions": sets, "candidates": [{"family": "independence"}]}}


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"tail": {"function": "a * b"}}, "tail.function is not a tail function, as it does not double"),
        ({"tail": {"function": "(a * b)^0.5"}}, "between 0 and its least argument"),
        ({"tail": {"function": "min(a, b)^2 / max(a, b)"}}, "rises faster than a"),
        ({"tail": {"function": "min(a, b)^2 / max(a, b) / 4"}}, "negative mass"),
        ({"tail": {"function": "log(a - b)"}}, "undefined"),
        ({"tail": {"function": "a"}}, "it must name from 2 to 5"),
        ({"tail": {"function": "min(a, b"}}, "tail.function"),
        ({"marginals": NORMALS, "tail": {"function": "min(a, x)"}}, "unknown name x"),
        (
            {"marginals": NORMALS, "tail": {"like": {"family": "tail_function", "function": "min(a, b)"}}},
            "leaves out c",
        ),
        ({"tail": {"function": "min(a, b)", "coefficients": TRIPLE}}, "keep one of them"),
        ({"tail": {"function": "min(a, b)", "construction": "sets"}}, "from coefficients"),
        (regions({"marginals": ["x"]}), "not a marginal"),
        (regions({}, {"side": "lower"}), "the same side"),
        (regions({}, {"weight": 0.9}), "less than 1"),
    ],
)
def test_refusals(document, message):
    done = cli("tail", write_spec(Path("config.yaml"), document))
    assert done.exit_code == 2 and message in " ".join(done.stderr.split()), done.stderr
