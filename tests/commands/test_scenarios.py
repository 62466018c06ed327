from pathlib import Path

import numpy as np
import pytest

from tests.support import CONFIGS, SHARED, assert_within_error, cli, cli_json, needs_shared

SPEC = """\
level: 0.95
scenarios:
  table: {file: losses.csv, loss: net loss}
  views:
    - {name: top, when: "loss >= 91", probability: 0.18, loss: 110}
    - {name: "[/x] $a$", when: "86 <= `Net Loss` <= 95", probability: 0.15, loss: 90}
"""


@pytest.fixture
def spec(tmp_path):
    """The losses 100 down to 1, with an empty cell in the third row."""
    rows = [f"{loss};2;{loss - 2}" for loss in range(100, 0, -1)]
    (tmp_path / "losses.csv").write_text("\n".join(["Net Loss;w;signed", *rows[:2], ";2;0", *rows[2:]]))
    (tmp_path / "views.yaml").write_text(SPEC)
    return tmp_path / "views.yaml"


def test_result_and_weights_in_the_tables_order(spec):
    result = cli_json("scenarios", spec, "--method", "l2", "--set", "scenarios.table.weights=w")
    assert (result["before"]["var"]["value"], result["after"]["var"]["value"]) == (95, 98)
    assert result["after"]["es"]["value"] == pytest.approx(99.02)
    top = result["views"]["top"]
    assert (top["before"], top["after"], top["target"], top["binding"]) == pytest.approx((0.1, 0.18, 0.18, True))
    assert result["divergence"] == pytest.approx(0.074)
    assert result["effective_sample_size"] == pytest.approx(100 / 1.074)
    assert "left out 1 row" in result["warnings"][0]
    weights = np.genfromtxt(Path(result["run_dir"], "weights.csv"), delimiter=",", names=True)["weight"]
    expected = np.repeat([0.017, 0, 0.017, 0.019, 0.011, 0.009], [2, 1, 3, 5, 5, 85])
    np.testing.assert_allclose(weights, expected)


@pytest.mark.parametrize("method", ["entropy", "sst", "point_mass"])
def test_comparison_levels_and_report(spec, runs_dir, method):
    done = cli("scenarios", spec, "--method", method, "--compare", "--set", "levels=[0.5]")
    assert done.exit_code == 0, done.stderr
    assert all(word in done.stdout for word in ("hellinger", "point_mass", "50%", "[/x] $a$"))
    assert (runs_dir / "views/0001/report.html").read_text(encoding="utf-8").count("<svg") == 2


def test_a_tail_of_one_row_is_not_shown_as_exact(spec):
    views = ("--set", "scenarios.views=[{name: top, when: loss >= 100, probability: 0.2}]")
    assert cli_json("scenarios", spec, *views)["after"]["es"] == {"value": 100, "stderr": None, "ci": None}
    assert "to 100 ± ? by" in cli("scenarios", spec, "--no-report", *views).stdout


def test_the_gate_looks_at_es_after_the_views(spec):
    codes = [cli("scenarios", spec, "--no-report", "--fail-above", limit).exit_code for limit in (98.5, 99)]
    assert codes == [3, 0]


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("views.top.when=loss > 100", 'scenarios.views.top.when is "loss > 100", which no row meets'),
        ("views.top.when=sined > 1", "did you mean signed"),
        ("views.top.when=loss", "must be a condition"),
        ("views.top.probability=18", "probability is 18"),
        ("table.loss=gross", "there is no column gross"),
        ("table.weights=signed", "losses.csv:102: the column signed has -1"),
        ("method=lp", "scenarios.p is missing"),
        ("samples=100", "no effect beside a table"),
        ("views.top.probability=null", "top.probability is missing"),
        ("views=[{name: m, mean: 3}]", "of is missing"),
        ("views=[{name: m, of: signed}]", "mean is missing"),
        ("views=[{name: m, of: sined, mean: 3}]", "did you mean signed"),
        ("views=[{name: m, of: signed > 1, mean: 3}]", "the keys when and probability"),
        ("views=[{name: m, of: signed, mean: 3, probability: 0.1}]", "belongs to a view on an event"),
        ("views=[{name: m, of: signed, mean: 99}]", "strictly between -1 and 98"),
    ],
)
def test_bad_input(spec, override, message):
    done = cli("scenarios", spec, "--set", f"scenarios.{override}")
    assert done.exit_code == 2
    assert message in " ".join(done.stderr.split())


@pytest.mark.parametrize(
    ("config", "before", "after", "sst"),
    [("normal", 4.6163, 5.0090, 5.7244), ("two_factors", 4.4116, 4.6003, 5.2451)],
)
def test_draws_from_the_specs_own_model(config, before, after, sst):
    result = cli_json("scenarios", CONFIGS / f"scenarios_{config}.yaml", "--compare")
    found = [each["es"]["value"] for each in (result["before"], result["after"], result["methods"]["sst"])]
    assert found == pytest.approx([before, after, sst], abs=0.01)
    assert result["warnings"] == []


def test_a_view_on_a_mean_moves_a_normal_loss_by_its_regression(runs_dir):
    arguments = ("scenarios", CONFIGS / "scenarios_mean.yaml", "--set", "scenarios.samples=65536")
    result = cli_json(*arguments, "--compare")
    assert_within_error(result["after"]["es"], 21.9065)
    assert list(result["methods"]) == ["entropy", "hellinger", "l2"]
    view = result["views"]["bear_market"]
    assert (view["of"], view["target"], view["after"]) == ("equity", -0.1, pytest.approx(-0.1))
    assert "Views on means" in cli(*arguments).stdout
    for method in ("l1", "sst", "point_mass"):
        done = cli(*arguments, "--method", method)
        assert done.exit_code == 2 and f"does not go with the method {method}" in " ".join(done.stderr.split())


def test_a_model_without_a_mean_is_reported(tmp_path):
    (tmp_path / "heavy.yaml").write_text(
        "level: 0.9\nmarginals: [{name: a, family: lomax, alpha: 0.9}]\n"
        "dependence: {center: {family: independence}}\n"
        "scenarios: {samples: 4096, views: [{name: big, when: total > 9, probability: 0.2}]}\n"
    )
    assert "a has no finite mean" in cli_json("scenarios", tmp_path / "heavy.yaml")["warnings"][0]


@needs_shared
def test_the_example_runs_unchanged():
    result = cli_json("scenarios", SHARED / "examples/two_views.yaml")
    assert result["after"]["es"]["value"] == pytest.approx(98.989096, abs=1e-5)
