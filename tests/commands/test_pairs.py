"""`evaluate --pairs`, against closed forms, quadrature and finite differences."""

import json
import math
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import dmrisk
from tests.exact import pair_slopes
from tests.support import assert_within_error, cli, cli_json, study, write_spec

QUICK = {"rtol": 0.01, "importance": "none"}
"""The pairs have draws of their own, so the other figures may be rough."""
GAUSSIAN = {"family": "gaussian", "correlation": 0.4}
GAMMA = {"family": "gamma", "shape": 2, "scale": 2}, stats.gamma(2, scale=2)
LOMAX = {"family": "lomax", "alpha": 1.8}, stats.lomax(1.8)
EVENT = (
    {"family": "discrete", "values": [0, 12], "probabilities": [0.9, 0.1]},
    stats.rv_discrete(values=([0, 12], [0.9, 0.1]))(),
)


def normal(sd, mean=0):
    return {"family": "normal", "mean": mean, "sd": sd}


def spec(marginals, center=GAUSSIAN, **more):
    named = [{"name": name, **marginal} for name, marginal in zip("abcdef", marginals, strict=False)]
    return {"level": 0.95, "marginals": named, "dependence": {"center": center}, "sampling": QUICK} | more


def pairs_of(document):
    return {"".join(pair.pair): pair for pair in dmrisk.evaluate(document, pairs=True).pairs}


def assert_slope(pair, truth, most=0.05):
    assert_within_error(pair["slope"], truth)
    assert pair["slope"]["stderr"] < most * abs(truth)


def es_factor(level):
    return stats.norm.pdf(stats.norm.ppf(level)) / (1 - level)


GROUP = {
    "level": 0.995,
    "capital": {"measure": "var", "less_mean": True},
    "marginals": [
        {"name": "de_motor", **normal(40, 400)},
        {"name": "de_cat", **normal(60, 120)},
        {"name": "uk_motor", **normal(35, 300)},
        {"name": "uk_cat", **normal(50, 80)},
        {"name": "investments", **normal(30, 50), "weight": -1},
    ],
    "dependence": {"joins": "positions", "center": {"family": "gaussian", "correlation": 0.25}},
}


@pytest.fixture(scope="module")
def group(tmp_path_factory):
    """The spec's file, the terminal's text, the result and the folder of one run."""
    root = tmp_path_factory.mktemp("pairs")
    done = cli("evaluate", file := write_spec(root / "group.yaml", GROUP), "--pairs", "--runs-dir", root / "runs")
    assert done.exit_code == 0, done.stderr
    folder = next((root / "runs").glob("*/*/result.json")).parent
    return file, done.stdout, json.loads((folder / "result.json").read_text(encoding="utf-8")), folder


def test_the_slopes_of_a_normal_group(group):
    pairs, sizes = group[2]["pairs"], {each["name"]: each["sd"] for each in GROUP["marginals"]}
    assert pairs[0]["pair"] == ["de_cat", "uk_cat"]
    assert list(pairs[0]) == ["pair", "pearson", "spearman", "joint_exceedance", "slope"]
    assert list(pairs[0]["joint_exceedance"]) == ["0.75", "0.9", "0.95", "0.99", "0.995"]
    assert (slopes := [pair["slope"]["value"] for pair in pairs]) == sorted(slopes, reverse=True)
    assert len(pairs) == 10
    for pair in pairs:
        assert_slope(pair, 56.17207 * math.prod(map(sizes.get, pair["pair"])) / 3000, 0.03)
        assert_within_error(pair["pearson"], 0.25)
        assert_within_error(pair["spearman"], 6 / math.pi * math.asin(0.125))
    assert not any("ranking" in warning for warning in group[2]["warnings"])


def test_the_pairs_are_shown(group):
    _, text, _, folder = group
    assert "The pairs that move the capital most" in text
    assert max(len(line) for line in text.splitlines() if "Saved in" not in line and "/" not in line) <= 80
    assert "The slope of the capital in each correlation" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_run_with_pairs_can_be_verified(group):
    assert cli("runs", "verify", group[3]).exit_code == 0


def test_a_sweep_over_one_entry_agrees_with_its_slope(group, tmp_path):
    vary = "dependence.center.pairs.de_cat.uk_cat=0.05,0.45"
    swept = cli_json("sweep", group[0], "--command", "evaluate", "--vary", vary, "--runs-dir", tmp_path)
    low, high = (row["result"]["capital"] for row in swept["rows"])
    error = math.hypot(low["stderr"], high["stderr"]) / 0.4
    assert error < 3
    assert_within_error(group[2]["pairs"][0]["slope"], (high["value"] - low["value"]) / 0.4, 4 * error)


@pytest.mark.study
def test_the_ten_largest_slopes_of_a_hundred_risks():
    sizes = {f"r{k}": sd for k, sd in enumerate(np.geomspace(1, 30, 100).tolist())}
    marginals = [{"name": name, **normal(sd)} for name, sd in sizes.items()]
    pairs = dmrisk.evaluate(spec([], level=0.99) | {"marginals": marginals}, pairs=True).pairs
    spread = math.sqrt(0.4 * sum(sizes.values()) ** 2 + 0.6 * sum(sd**2 for sd in sizes.values()))
    exact = {pair: es_factor(0.99) * sizes[pair[0]] * sizes[pair[1]] / spread for pair in combinations(sizes, 2)}
    assert len(pairs) == 4950
    for pair, largest in zip(pairs[:10], sorted(exact.values(), reverse=True), strict=False):
        assert exact[tuple(pair.pair)] == pytest.approx(largest)
        assert pair.slope.value == pytest.approx(largest, rel=0.1)


def test_joint_exceedances_are_those_of_the_textbook():
    """McNeil, Frey and Embrechts (2005), Table 5.2."""
    gaussian = {"0.95": 1.21894e-2, "0.99": 1.29392e-3, "0.995": 4.96296e-4}
    for center, ratios in (({"family": "gaussian"}, (1, 1, 1)), ({"family": "t", "df": 4}, (1.389, 2.223, 2.791))):
        pair = pairs_of(spec([GAMMA[0], normal(1)], center | {"correlation": 0.5}, level=0.995))["ab"]
        for (level, probability), ratio in zip(gaussian.items(), ratios, strict=True):
            assert_within_error(pair.joint_exceedance[level], probability * ratio, probability * 5e-4)
            assert pair.joint_exceedance[level].stderr < 0.03 * probability * ratio


@pytest.mark.parametrize("measure", ["es", "var"])
@pytest.mark.parametrize(
    ("first", "df", "aggregation"),
    [
        (LOMAX, None, "sum"),
        study(LOMAX, 4, "sum"),
        (EVENT, None, "sum"),
        study(EVENT, 4, "sum"),
        (GAMMA, 4, "abs(a + b)"),
    ],
    ids=["heavy", "heavy-t", "step", "step-t", "formula-t"],
)
def test_a_slope_is_that_of_quadrature(first, df, aggregation, measure):
    center = GAUSSIAN if df is None else GAUSSIAN | {"family": "t", "df": df}
    pair = pairs_of(spec([first[0], GAMMA[0]], center, capital={"measure": measure}, aggregation=aggregation))["ab"]
    assert_slope(pair, pair_slopes.slope(first[1], GAMMA[1], 0.4, 0.95, measure, df))
    assert (pair.pearson is None) == (first is LOMAX)


@pytest.mark.parametrize("measure", ["es", "var"])
def test_the_slope_net_of_a_layer_less_the_mean(measure):
    """The net of a normal total under a stop-loss is a function of its standard deviation."""
    treaty = {"name": "stop", "covers": ["a", "b"], "layers": [{"retention": 2, "limit": 3}]}
    document = spec([normal(3), normal(4)], treaties=[treaty], capital={"measure": measure, "less_mean": True})
    spread = math.sqrt(25 + 24 * 0.4)
    gross = es_factor(0.95) if measure == "es" else stats.norm.ppf(0.95)
    ceded_mean = stats.norm.pdf(2 / spread) - stats.norm.pdf(5 / spread)
    assert_slope(pairs_of(document)["ab"], (gross + ceded_mean) * 12 / spread)


@pytest.mark.parametrize("measure", ["es", "var"])
def test_the_slope_with_a_layer_on_one_of_the_pair(measure):
    """What an unlimited layer with a share of a half leaves of a uniform loss is a histogram of two bars."""
    treaty = {"name": "xl", "covers": "a", "share": 0.5, "layers": [{"retention": 6}]}
    marginals = [{"family": "uniform", "low": 0, "high": 10}, GAMMA[0]]
    net = stats.rv_histogram(([0.6, 0.4], [0, 6, 8]), density=False)()
    pair = pairs_of(spec(marginals, treaties=[treaty], capital={"measure": measure, "less_mean": True}))["ab"]
    assert_slope(pair, pair_slopes.slope(net, GAMMA[1], 0.4, 0.95, measure))


def test_a_layer_on_a_third_position_leaves_a_pair_its_slope():
    """The layer takes all of the third loss, so the net is the normal sum of the other two."""
    treaty = {"name": "xl", "covers": "c", "layers": [{"retention": 0, "limit": 1000}]}
    pairs = pairs_of(spec([normal(3), normal(4), GAMMA[0]], treaties=[treaty]))
    assert_slope(pairs["ab"], es_factor(0.95) * 12 / math.sqrt(25 + 24 * 0.4))
    assert_within_error(pairs["ac"].slope, 0.0)


def test_a_slope_is_in_the_stated_rank_correlation_and_follows_a_hedge():
    center = {"family": "gaussian", "tau": 0.3, "survival": True}
    pair = pairs_of(spec([normal(3), normal(4)], center, aggregation="a - 0.5 * b"))["ab"]
    rho, rate = math.sin(0.15 * math.pi), math.pi / 2 * math.cos(0.15 * math.pi)
    assert_slope(pair, -es_factor(0.95) * 6 / math.sqrt(13 - 12 * rho) * rate)


def test_pairs_within_a_block_have_slopes():
    groups = [
        {"marginals": ["b", "e"], "copula": {"family": "comonotonic"}},
        {"marginals": ["d", "a"], "copula": GAUSSIAN},
    ]
    pairs = pairs_of(spec([normal(sd) for sd in (1, 2, 3, 4, 5)], {"family": "blocks", "groups": groups}))
    assert next(iter(pairs)) == "ad"
    assert_slope(pairs.pop("ad"), es_factor(0.95) * 4 / math.sqrt(49 + 9 + 17 + 8 * 0.4))
    assert all(pair.slope is None and "not joined by a plain gaussian or t" in pair.no_slope for pair in pairs.values())


def test_equal_slopes_get_a_warning():
    result = dmrisk.evaluate(spec([GAMMA[0]] * 3), pairs=True)
    assert any("ranking of the pairs is within its errors" in warning for warning in result.warnings)


BAND = {"name": "upper", "distortion": "band", "from": 0.9, "to": 1, "mix": {"comonotonic": 1}}


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        (spec([GAMMA[0]] * 2, {"family": "gumbel", "theta": 2}), "not joined by a plain gaussian or t"),
        (spec([EVENT[0]] * 2, capital={"measure": "var"}), "moves in steps"),
        (spec([EVENT[0], GAMMA[0]], GAUSSIAN | {"correlation": 1}), "singular"),
        (spec([{"family": "lomax", "alpha": 0.9}, GAMMA[0]]), "infinite"),
        (
            spec(
                [GAMMA[0]] * 2,
                dependence={"center": GAUSSIAN, "regions": [BAND], "candidates": [{"family": "comonotonic"}]},
            ),
            "regions",
        ),
    ],
)
def test_a_missing_slope_has_a_reason(document, reason):
    result = dmrisk.evaluate(document, pairs=True)
    (pair,) = result.pairs
    assert pair.slope is None and reason in pair.no_slope and pair.spearman.value > 0
    assert any(pair.no_slope in warning for warning in result.warnings)


def write_table(path, columns):
    rows = zip(*columns.values(), strict=True)
    Path(path).write_text("\n".join([",".join(columns), *(",".join(map(str, row)) for row in rows)]))
    return str(path)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_figures_of_a_table_are_exact(tmp_path, weighted):
    rng = np.random.default_rng(1)
    a, noise = rng.normal(size=(2, 2000))
    b, counts = np.round(a + noise), rng.integers(0, 4, a.size) if weighted else np.ones(a.size, dtype=int)
    file = write_table(tmp_path / "years.csv", {"a": a, "b": b, "c": 0 * a + 7, "w": counts})
    table = {"file": file, "columns": ["a", "b", "c"]} | ({"weights": "w"} if weighted else {})
    pairs = pairs_of({"level": 0.95, "simulations": table})
    pair, (a, b) = pairs["ab"], (np.repeat(x, counts) for x in (a, b))
    assert pair.pearson.value == pytest.approx(r := stats.pearsonr(a, b)[0])
    assert pair.pearson.stderr == pytest.approx((1 - r**2) * np.linalg.norm(counts) / counts.sum(), rel=0.2)
    assert pair.spearman.value == pytest.approx(stats.spearmanr(a, b)[0])
    for level, figure in pair.joint_exceedance.items():
        first, second = (x > np.quantile(x, float(level), method="inverted_cdf") for x in (a, b))
        assert figure.value == pytest.approx((first & second).mean())
    assert pair.slope is None and pairs["ac"].pearson is None and pairs["ac"].spearman is None


def test_threads_do_not_change_the_pairs_and_they_must_be_asked_for():
    document = spec([EVENT[0], GAMMA[0], normal(1)])
    one, three = (dmrisk.evaluate(document, pairs=True, workers=workers).pairs for workers in (1, 3))
    assert one == three
    assert not hasattr(dmrisk.evaluate(document), "pairs")


@pytest.mark.parametrize(("count", "words"), [(1, "needs two or more"), (1000, "at most 200 positions")])
def test_too_few_or_too_many_positions_are_refused(count, words):
    with pytest.raises(dmrisk.InputError, match=words):
        dmrisk.evaluate(spec([normal(1) | {"count": count}]), pairs=True)


@pytest.mark.parametrize("sigma", [1.5, 3])
def test_a_linear_correlation_allows_for_the_variance_that_is_not_drawn(sigma):
    line, truth = {"family": "lognormal", "mu": 0, "sigma": sigma}, math.expm1(0.9 * sigma**2) / math.expm1(sigma**2)
    result = dmrisk.evaluate(spec([line, line], GAUSSIAN | {"correlation": 0.9}), pairs=True)
    if sigma < 2:
        assert_within_error(result.pairs[0].pearson, truth)
    else:
        assert result.pairs[0].pearson is None and any("too rare to be drawn" in text for text in result.warnings)


def test_the_slope_of_a_var_under_a_very_heavy_tail():
    line, law = {"family": "lomax", "alpha": 1.1}, stats.lomax(1.1)
    pair = pairs_of(spec([line, line], level=0.99, capital={"measure": "var"}))["ab"]
    assert_slope(pair, pair_slopes.slope(law, law, 0.4, 0.99, "var"), most=0.3)
