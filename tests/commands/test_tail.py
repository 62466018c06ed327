"""`dmrisk tail`, as a user runs it."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import dmrisk
from tests.support import CONFIGS, SHARED, cli, cli_json, needs_shared, small_spec, write_spec

TRIPLE = {"a,b": 0.5, "a,c": 0.4, "b,c": 0.3, "a,b,c": 0.2}
MARGINALS = small_spec()["marginals"]


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def tail(**document):
    return cli_json("tail", write_spec(Path("config.yaml"), document))


@pytest.mark.parametrize(
    "spec", [CONFIGS / "tail_both.yaml", pytest.param(SHARED / "examples/both_tails.yaml", marks=needs_shared)]
)
def test_both_tails(spec):
    result = cli_json("tail", spec)
    assert result["coefficients"] == pytest.approx({"lower": 0.400014, "upper": 0.499996}, abs=1e-6)
    assert np.array(result["pairs"]["lower"]) == pytest.approx(np.array([[1, 0.400014], [0.400014, 1]]), abs=1e-6)
    assert cli("tail", spec, "--no-report", "--fail-above", 0.45).exit_code == 3


@pytest.mark.parametrize("side", ["lower", "upper"])
def test_the_built_spec_runs_and_its_draws_have_the_ratios(side):
    result = tail(tail={"side": side, "coefficients": TRIPLE})
    built = Path(result["run_dir"]) / "built.yaml"
    again = cli_json("tail", built)
    assert result["compatible"] is True
    assert again["coefficients"] == pytest.approx({"lower": 0, "upper": 0, side: 0.2})
    assert np.array(again["pairs"][side])[np.triu_indices(3, 1)] == pytest.approx([0.5, 0.4, 0.3])
    assert cli_json("evaluate", built, "--set", "sampling.samples=4096")["es"]["value"] > 3**0.5 * 2.665
    cli_json("sample", built, "-n", 2**16, "--uniforms", "-o", "u.csv")
    u = np.loadtxt("u.csv", delimiter=",", skiprows=1)
    share = ((u if side == "lower" else 1 - u) < 0.01).all(axis=1).mean()
    assert share == pytest.approx(0.01 * again["ratios"][1][side]["value"], abs=4 * np.sqrt(0.002 / 2**16))


def test_coefficients_that_no_mixture_of_blocks_has():
    result = tail(tail={"coefficients": {"a,b": 0.5, "a,c": 0.5, "b,c": 0.5, "a,b,c": 0}})
    assert result["coefficients"]["upper"] == 0
    assert np.array(result["pairs"]["upper"]) == pytest.approx(0.5 + 0.5 * np.eye(3))


def test_pairs_of_eight_risks():
    names = "abcdefgh"
    given = {f"{names[i]},{names[j]}": 0.7 ** (j - i) for i, j in itertools.combinations(range(8), 2)}
    result = tail(tail={"coefficients": given})
    assert np.array(result["pairs"]["upper"]) == pytest.approx(0.7 ** np.abs(np.subtract.outer(range(8), range(8))))
    assert result["ranges"][",".join(names)]["upper"] == pytest.approx(0.7**7)


def test_a_borrowed_tail_leaves_the_other_side_to_the_centre():
    center, like = {"family": "t", "df": 1, "correlation": 0.5}, {"family": "clayton", "theta": 1}
    section = {"side": "lower", "like": like, "at": [[1, 2]]}
    result = tail(marginals=MARGINALS, dependence={"center": center}, tail=section)
    assert result["functions"][0]["lower"]["value"] == pytest.approx(2 / 3)
    assert result["coefficients"]["upper"] == pytest.approx(0.5)
    assert cli_json("tail", Path(result["run_dir"]) / "built.yaml")["pairs"] == result["pairs"]


def test_incompatible_coefficients_are_an_answer():
    result = tail(tail={"coefficients": TRIPLE | {"a,b,c": 0.35}})
    assert result["compatible"] is False and result["negative_masses"] == pytest.approx({"b,c": -0.05})
    assert not (Path(result["run_dir"]) / "built.yaml").exists()
    assert tail(tail={"coefficients": result["nearest"]})["compatible"] is True
    write_spec(Path("config.yaml"), {"tail": {"coefficients": {"a,b": 0.9, "a,c": 0.9, "b,c": 0.5}}})
    done = cli("tail", "--strict")
    assert done.exit_code == 4 and "No copula has" in done.stdout


def test_order_statistics_alone_are_labelled_as_a_limit():
    spec = {"tail": {"order_statistics": {"scales": [4, 5, 6], "index": 1}}}
    assert dmrisk.tail(spec)["order_statistics"]["limit"] == pytest.approx({"1": 15, "2": 7.5, "3": 4})
    assert "not a bound at any fixed" in " ".join(cli("tail", write_spec(Path("a.yaml"), spec)).stdout.split())


def test_an_unknown_limit_is_null_with_a_warning():
    edges = [{"pair": ["x_1", other], "family": "frank", "params": 3} for other in ("x_2", "x_3")]
    marginals = [{"name": "x", "family": "exponential", "mean": 1, "count": 3}]
    result = tail(marginals=marginals, dependence={"center": {"family": "vine", "edges": edges}})
    assert result["pairs"]["upper"][1] == [0, 1, None]
    assert "not known" in result["warnings"][0]


def test_many_marginals_keep_their_limits_and_lose_only_sampled_ratios():
    marginals = [{"name": "x", "family": "exponential", "mean": 1, "count": 101}]
    spec = {"marginals": marginals, "dependence": {"center": {"family": "clayton", "theta": 2}}}
    result = tail(**spec)
    assert result["coefficients"]["lower"] == pytest.approx(101**-0.5)
    assert result["ratios"][0]["lower"]["value"] == pytest.approx((101 - 100 * 0.1**2) ** -0.5)
    assert result["ratios"][0]["upper"]["value"] is None and "stops at 100" in result["warnings"][0]
    assert cli("report", result["run_dir"]).exit_code == 0


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"tail": {"coefficients": {"a": 0.5}}}, "tail.coefficients.a must name two or more"),
        ({"tail": {"coefficients": {"a,b": 1.5}}}, "at most 1"),
        ({"tail": {"coefficients": {"a,b": 0.5, "b, a": 0.4}}}, "is the same set as a,b"),
        ({"tail": {"coefficients": {",".join("abcdefghijklm"): 0.1}}}, "the limit is 12"),
        ({"marginals": MARGINALS, "tail": {"coefficients": {"motor,fir": 0.5}}}, "did you mean fire?"),
        ({"marginals": MARGINALS, "tail": {"like": {"family": "gumbel", "theta": 0.5}}}, "tail.like.theta is 0.5"),
        ({"marginals": MARGINALS, "tail": {"side": "lower"}}, "add coefficients, function or like"),
        ({"marginals": MARGINALS}, "dependence is missing"),
        ({"tail": {"coefficients": {"a,b": 0.5}, "at": [[1]]}}, "it must have 2"),
        ({"tail": {"order_statistics": {"scales": [1], "index": 2, "rank": 2}}}, "at most 1"),
        ({"marginals": MARGINALS[:1], "dependence": {"center": {"family": "independence"}}}, "needs from 2"),
        (small_spec(), "has no mix"),
    ],
)
def test_refusals(document, message):
    done = cli("tail", write_spec(Path("config.yaml"), document))
    assert done.exit_code == 2 and message in done.stderr, done.stderr
