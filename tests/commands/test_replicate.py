import pytest

from tests.support import CONFIGS, SHARED, cli, cli_json, needs_shared

SPEC = """\
level: 0.5
replicate:
  table: {file: paths.csv, loss: Z, density: d}
  gains: {stock: [a, b]}
"""


@pytest.fixture
def spec(tmp_path):
    (tmp_path / "paths.csv").write_text("a,b,Z,d,c\n1,1,6,1.44,1\n1,-1,-2,.96,-1\n-1,1,0,.96,2\n-1,-1,-4,.64,0\n")
    (tmp_path / "paths.yaml").write_text(SPEC)
    return tmp_path / "paths.yaml"


def test_result(spec):
    result = cli_json("replicate", spec)
    assert result["coefficients"] == pytest.approx({"a": 2, "b": 3, "a*b": 1})
    assert [result[key] for key in ("intercept", "residual", "rank", "condition")] == pytest.approx([0, 0, 3, 1])
    assert [holding["mean"] for holding in result["holdings"]["stock"]] == pytest.approx([2, 3.2])
    static = cli_json("replicate", spec, "--static")
    assert (static["k1"]["es"]["value"], static["k2"]["es"]["value"]) == pytest.approx((2.5, 2.66))


def test_the_bounds_need_the_density_at_the_horizon(spec):
    assert "horizon_density" in cli_json("replicate", spec)["no_bounds"]
    (spec.parent / "paths.csv").write_text(
        "a,b,Z,d,h\n1,1,6,1.44,1.2\n1,-1,-2,.96,1.2\n-1,1,0,.96,.8\n-1,-1,-4,.64,.8\n"
    )
    arguments = ("replicate", spec, "--set", "replicate.table.horizon_density=h")
    bounds = cli_json(*arguments)["es_bounds"]
    assert (bounds["loss"]["value"], bounds["portfolio"]["value"]) == pytest.approx((3.6, 2))
    assert "The true ES is at most" in cli(*arguments, "--no-report").stdout


def test_report_and_gates(spec, runs_dir):
    done = cli("replicate", spec, "--degree", 1, "--fail-above", 2.4, "--set", "levels=[0.9]")
    assert done.exit_code == 3
    assert (runs_dir / "paths/0001/report.html").read_text(encoding="utf-8").count("<svg") == 2
    assert (runs_dir / "paths/0001/coefficients.csv").read_text().startswith("product,coefficient,stderr\n")
    more_terms_than_paths = "replicate.gains={stock: [a, b], bond: [c]}"
    assert cli("replicate", spec, "--no-report", "--strict", "--set", more_terms_than_paths).exit_code == 4


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("horizon=3", "at most the number of periods, 2"),
        ("gains.stock=[a, x]", "there is no column x"),
        ("gains.stock=[a, a]", "uses the column a again"),
        ("table.density=c", "paths.csv:3: the column c has -1"),
        ("table.horizon_density=c", "paths.csv:3: the column c has -1"),
        ("table={file: paths.csv, loss: Z, horizon_density: d}", "table.density is missing"),
        ("gains.stock=[" + ",".join(f"g{k}" for k in range(100)) + "]", "5,050 products"),
    ],
    ids=range(7),
)
def test_bad_input(spec, override, message):
    done = cli("replicate", spec, "--set", f"replicate.{override}")
    assert done.exit_code == 2
    assert message in " ".join(done.stderr.split())


@pytest.mark.parametrize("model", ["arithmetic", "geometric"])
def test_the_proxies_bracket_the_exact_capital_of_the_brownian_models(model):
    result = cli_json("replicate", CONFIGS / f"replicate_{model}.yaml")
    k1, exact, k2 = (result[key]["es"]["value"] for key in ("k1", "exact", "k2"))
    assert 0.75 * exact < k1 < exact < k2 < 1.55 * exact
    assert exact < min(bound["value"] for bound in result["es_bounds"].values())
    assert result["warnings"] == []


@needs_shared
def test_the_example_runs_unchanged():
    result = cli_json("replicate", SHARED / "examples/four_paths.yaml")
    assert result["coefficients"] == pytest.approx({"g1": 2, "g2": 3, "g1*g2": 1})
    assert (result["k1"]["es"]["value"], result["k2"]["es"]["value"]) == pytest.approx((2, 2))
