"""Capital, its allocation and portfolios, against closed forms, exact laws and what a spreadsheet would give."""

import math

import numpy as np
import polars as pl
import pytest
from scipy import stats

import dmrisk
from dmrisk.estimation.allocation import Allocation
from tests.exact.compare import assert_figures
from tests.exact.figures import Books, Exact, es_of, var_of
from tests.support import cli, cli_json, write_spec

LESS_MEAN = {"measure": "var", "less_mean": True}
GROUP = {
    "level": 0.995,
    "capital": LESS_MEAN,
    "marginals": [
        {"name": "de_motor", "family": "normal", "mean": 400, "sd": 40},
        {"name": "de_cat", "family": "normal", "mean": 120, "sd": 60},
        {"name": "uk_motor", "family": "normal", "mean": 300, "sd": 35},
        {"name": "uk_cat", "family": "normal", "mean": 80, "sd": 50},
        {"name": "investments", "family": "normal", "mean": 50, "sd": 30, "weight": -1},
    ],
    "portfolios": {"de": ["de_*"], "uk": ["uk_motor", "uk_cat"], "insurance": ["de", "uk"]},
    "dependence": {"joins": "positions", "center": {"family": "gaussian", "correlation": 0.25}},
}
"""Normal, so its figures are in closed form."""
SHARES = {"de_motor": 62.72547, "de_cat": 110.93983, "uk_motor": 52.42726, "uk_cat": 85.42835, "investments": 42.8312}
DIGITS = 1e-5
FEW = {"sampling": {"samples": 2**15}}
TOTAL_ALONE = {key: value for key, value in GROUP.items() if key != "portfolios"} | FEW


def test_the_group():
    result = dmrisk.evaluate(GROUP)
    truths = {"capital": 354.35211, "var": 1204.35211, "es": 1247.84006, "capital.mean": 850}
    truths |= {f"capital.allocation.{name}": share for name, share in SHARES.items()}
    for name, mean, alone, allocated in (("de", 520, 206.06634, 173.6653), ("uk", 380, 174.70124, 137.85561)):
        own = {"mean": mean, "var": mean + alone, "capital": alone, "allocated": allocated}
        own |= {"diversification": alone - allocated, "es": mean + alone * (1247.84006 - 850) / 354.35211}
        truths |= {f"portfolios.{name}.{key}": value for key, value in own.items()}
    assert_figures(result, truths | {"portfolios.insurance.allocated": 173.6653 + 137.85561}, DIGITS)
    assert result.portfolios.insurance.marginals == list(SHARES)[:4]
    assert result.converged and not result.warnings and "gross" not in result


def test_the_group_in_the_worst_case():
    independent = stats.norm.ppf(0.995) * math.hypot(40, 60, 35, 50, 30)
    truths = {"center": 354.35211, "worst": 354.35211, "comonotonic": 553.8033, "independent": independent}
    assert_figures(dmrisk.worstcase(TOTAL_ALONE).capital, truths | {"allocation.de_cat": SHARES["de_cat"]}, DIGITS)


def test_the_es_as_capital():
    result = dmrisk.evaluate(GROUP | FEW | {"capital": {"measure": "es", "less_mean": True}})
    ratio = (1247.84006 - 850) / 354.35211
    truths = {f"capital.allocation.{name}": ratio * share for name, share in SHARES.items()}
    assert_figures(result, truths | {"capital": 397.84006, "portfolios.de.capital": ratio * 206.06634}, DIGITS)


def test_portfolios_without_a_capital_use_the_es():
    result = dmrisk.evaluate({key: value for key, value in GROUP.items() if key != "capital"} | FEW)
    de = result.portfolios.de
    assert "capital" not in result and de.capital == de.es
    assert de.allocated.value == pytest.approx(result.allocation.de_motor.value + result.allocation.de_cat.value)


@pytest.mark.parametrize("joins", [{"joins": "losses"}, {}], ids=["stated", "unstated"])
def test_a_copula_on_the_losses_and_its_warning(joins):
    result = dmrisk.evaluate(TOTAL_ALONE | {"dependence": {"center": GROUP["dependence"]["center"]} | joins})
    assert_figures(result, {"capital": 297.89552}, DIGITS)
    said = [warning for warning in result.warnings if "joins: positions" in warning and "investments" in warning]
    assert len(said) == (0 if joins else 1)


@pytest.mark.parametrize(
    "changes",
    [{"dependence.center": {"family": "independence"}}, {"marginals.investments.weight": 2}],
    ids=["independence", "no gain"],
)
def test_no_warning_where_joins_changes_nothing(changes):
    spec = TOTAL_ALONE | {"dependence": {"center": GROUP["dependence"]["center"]}}
    assert not [warning for warning in dmrisk.evaluate(spec, overrides=changes).warnings if "joins" in warning]


def test_a_linear_expression_is_a_sum():
    result = dmrisk.evaluate(GROUP | FEW | {"aggregation": "0.5 * total - uk_cat"})
    spreads = np.array([40, 60, 35, -50, 30]) / 2
    covariance = np.outer(spreads, spreads) * (0.25 + 0.75 * np.eye(5))
    shares = stats.norm.ppf(0.995) * covariance.sum(axis=0) / np.sqrt(covariance.sum())
    truths = {f"capital.allocation.{name}": share for name, share in zip(SHARES, shares, strict=True)}
    assert_figures(result, truths | {"capital": shares.sum(), "capital.mean": 345, "portfolios.uk.mean": 110})


@pytest.mark.parametrize("measure", ["var", "es"])
@pytest.mark.parametrize("treaties", [[], [{"name": "stop", "covers": "de", "layers": [{"retention": 600}]}]], ids=len)
def test_the_allocation_sums_to_the_capital_before_it_is_made_to(monkeypatch, measure, treaties):
    seen, forced_to = [], Allocation.forced_to
    monkeypatch.setattr(Allocation, "forced_to", lambda own, figure: seen.append(own) or forced_to(own, figure))
    changes = {"capital": {"measure": measure, "less_mean": True}, "portfolios": {"de": "de_*"}, "treaties": treaties}
    result = dmrisk.evaluate(TOTAL_ALONE | changes)
    raw, figure = seen[-1], result[measure]
    assert math.fsum(share.value for share in raw.each[:5]) == pytest.approx(raw.whole.value)
    assert abs(raw.whole.value - figure.value) <= (1e-9 * figure.value if measure == "var" else 4 * raw.whole.stderr)
    assert sum(share.value for share in result.capital.allocation.values()) == pytest.approx(result.capital.value)


@pytest.mark.parametrize("command", ["evaluate", "worstcase"])
@pytest.mark.parametrize(("limit", "code"), [(300, 3), (400, 0)])
def test_the_gate_is_on_the_capital(tmp_path, command, limit, code):
    file = write_spec(tmp_path / "group.yaml", TOTAL_ALONE)
    assert cli(command, file, "--quiet", "--no-report", "--fail-above", limit).exit_code == code


@pytest.mark.parametrize("measure", ["var", "es"])
def test_the_target_accuracy_is_that_of_the_capital(measure):
    """With a large mean, the first draws would do for the VaR and the ES."""
    changes = {"marginals.de_motor.mean": 1e6, "sampling": {"rtol": 0.002}, "capital.measure": measure}
    result = dmrisk.evaluate(TOTAL_ALONE, overrides=changes)
    assert result.converged and result.capital.stderr <= 0.002 * result.capital.value
    short = dmrisk.evaluate(TOTAL_ALONE, overrides=changes | {"sampling": {"rtol": 1e-4, "max_samples": 2**14}})
    assert not short.converged and any("missed its target" in warning for warning in short.warnings)


def test_a_sweep_follows_the_capital(tmp_path):
    file, vary = write_spec(tmp_path / "group.yaml", TOTAL_ALONE), ("--vary", "dependence.joins=positions,losses")
    rows = cli_json("sweep", file, *vary, "--command", "evaluate")["rows"]
    for row, truth in zip(rows, (354.35211, 297.89552), strict=True):
        assert_figures(row["result"], {"capital": truth}, DIGITS)
    done = cli("sweep", file, *vary, "--no-report", "--fail-above", 400)
    assert done.exit_code == 0 and "capital" in done.stdout.lower()
    assert cli("sweep", file, *vary, "--command", "evaluate", "--no-report", "--fail-above", 330).exit_code == 3


RARE = {"family": "discrete", "values": [0, 10, 100], "probabilities": [0.8, 0.16, 0.04]}
APART = {
    "level": 0.95,
    "capital": LESS_MEAN,
    "marginals": [RARE | {"name": "a"}, RARE | {"name": "b", "weight": 2}],
    "portfolios": {"first": "a"},
    "dependence": {
        "center": {"family": "independence"},
        "regions": [{"name": "bad", "distortion": "band", "from": 0.8, "to": 1}],
        "candidates": [{"name": "together", "family": "comonotonic"}, {"name": "apart", "family": "countermonotonic"}],
    },
} | FEW
"""Together the large losses fall in 4% of the years and the VaR is 30. Apart they fall in 8%, and it is 120."""


def test_the_worst_var_has_its_own_mix_effects_and_spec(tmp_path):
    result = cli_json("worstcase", write_spec(tmp_path / "apart.yaml", APART))
    mixes = {side: result["capital"][side]["mix"] for side in ("worst", "best")}
    assert result["es"]["worst"]["mix"]["bad"]["together"] == 1 and mixes["worst"]["bad"]["apart"] == 1
    by_hand = {"capital.worst": 120 - 16.8, "capital.best": 30 - 16.8, "effects.bad.together": -90}
    by_hand |= {"effects.bad.apart": 0, "capital.allocation.a": 100 - 5.6, "portfolios.first.capital": 10 - 5.6}
    assert_figures(result, by_hand | Exact(APART).worstcase(result["es"]["worst"]["mix"], mixes))
    assert_figures(cli_json("evaluate", f"{result['run_dir']}/worst.yaml"), {"capital": 120 - 16.8})
    assert all(cli(*words, result["run_dir"]).exit_code == 0 for words in (["report"], ["runs", "verify"]))


NAMES = ["de_motor", "de_cat", "uk_cat"]
BOOKS = {"level": 0.95, "portfolios": {"de": "de_*", "cat": ["*_cat"], "all": ["de", "cat"]}}


def table(folder, losses, weights=None):
    columns, keys = dict(zip(NAMES, losses, strict=True)), {"file": str(folder / "years.parquet")}
    pl.DataFrame(columns | ({} if weights is None else {"w": weights})).write_parquet(keys["file"])
    return {"simulations": keys | ({} if weights is None else {"weights": "w"})}


def years(count, weighted=False):
    rng = np.random.default_rng(0)
    losses = np.exp(0.4 * rng.normal(size=count) + 0.6 * rng.normal(size=(3, count))) * [[1], [2], [3]]
    weights = rng.uniform(0.2, 2, count) if weighted else None
    return losses, weights, np.full(count, 1 / count) if weights is None else weights / weights.sum()


@pytest.mark.parametrize("weighted", [False, True])
def test_the_es_of_a_table_by_portfolio(tmp_path, weighted):
    (losses, weights, law), spec = years(1000, weighted), BOOKS | {"capital": {"measure": "es", "less_mean": True}}
    result = dmrisk.evaluate(spec | table(tmp_path, losses, weights))
    assert_figures(result, Books(spec, NAMES, losses).evaluate(law), errors=0)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_var_of_a_table_is_allocated_over_the_stated_window(tmp_path, weighted):
    """By a line through the window and one through its inner half, which together are free of the curvature."""
    losses, weights, law = years(10_000, weighted)
    result, total = dmrisk.evaluate(BOOKS | {"capital": LESS_MEAN} | table(tmp_path, losses, weights)), losses.sum(0)
    var, window = var_of(total, law, 0.95), result.capital.window
    near, nearer = (np.abs(total - var) <= (window["to"] - window["from"]) / parts for parts in (2, 4))
    wide, narrow = (np.polyfit(total[k] - var, losses[:, k].T, 1, w=np.sqrt(law[k]))[1] for k in (near, nearer))
    shares = (4 * narrow - wide) / 3 - losses @ law
    truths = {f"capital.allocation.{name}": share for name, share in zip(NAMES, shares, strict=True)}
    truths |= {"capital": var - total @ law, "portfolios.de.allocated": shares[:2].sum()}
    truths |= {"portfolios.de.capital": var_of(de := losses[:2].sum(axis=0), law, 0.95) - de @ law}
    assert_figures(result, truths | {"portfolios.all.diversification": 0}, errors=0)
    assert window.rows == near.sum()


def test_an_atom_of_a_table_is_allocated_over_its_own_rows(tmp_path):
    (losses, _, law), spec = years(4000), BOOKS | {"capital": LESS_MEAN}
    result = dmrisk.evaluate(spec | table(tmp_path, losses := np.round(losses / 3)))
    assert_figures(result, Books(spec, NAMES, losses).evaluate(law), errors=0)
    assert result.capital.window.rows == np.count_nonzero(losses.sum(axis=0) == result.var.value)


@pytest.mark.parametrize(("measure", "formula"), [("var", var_of), ("es", es_of)])
def test_the_worst_capital_of_a_table(tmp_path, measure, formula):
    losses, _, law = years(2000)
    regions, candidates = [{"distortion": "own", "from": 0.8, "to": 1}], [{"family": "comonotonic"}]
    spec = BOOKS | table(tmp_path, losses) | {"dependence": {"regions": regions, "candidates": candidates}}
    result = dmrisk.worstcase(spec | {"capital": {"measure": measure, "less_mean": True}})
    paired, bad = losses.copy(), np.argsort(losses.sum(axis=0))[-400:]
    paired[:, bad] = np.sort(losses[:, bad], axis=1)
    cases = {"capital.center": losses, "capital.worst": paired, "capital.comonotonic": np.sort(losses)}
    totals = {key: rows.sum(axis=0) for key, rows in (cases | {"portfolios.de.capital": paired[:2]}).items()}
    assert_figures(result, {key: formula(x, law, 0.95) - x.mean() for key, x in totals.items()}, errors=0)


GOOD = """\
level: 0.99
capital: {measure: var, less_mean: true}
marginals:
  - {name: de_motor, family: gamma, shape: 3}
  - {name: de_cat, family: lomax, alpha: 2}
portfolios:
  de: [de_*]
  cat: [de_cat]
  all: [de, cat]
dependence:
  center: {family: independence}
"""


@pytest.mark.parametrize(
    ("old", "new", "place", "cure"),
    [
        ("[de_*]", "[fr_*]", "7: portfolios.de has the pattern fr_*", "make it match some of de_motor"),
        ("[de_*]", "[de_*, de]", "7: portfolios.de contains itself", "take de out of it"),
        ("[de_*]", "[de_*, all]", "7: portfolios.de contains itself, through all", "take all out of it"),
        ("[de_cat]", "[de_kat]", "8: portfolios.cat names de_kat", "did you mean de_cat?"),
        ("all:", "de_cat:", "9: portfolios.de_cat is also the name of a marginal", "give the portfolio another"),
        ("alpha: 2", "alpha: 0.9", "2: capital.less_mean", "de_cat"),
        ("measure: var", "measure: tvar", "2: capital.measure is tvar", "var"),
        ("0.99", "0.99\naggregation: max(de_motor, de_cat)", "2: aggregation is not linear", "as a treaty"),
    ],
)
def test_refusals(tmp_path, runs_dir, old, new, place, cure):
    (file := tmp_path / "spec.yaml").write_text(GOOD.replace(old, new))
    done = cli("evaluate", file)
    assert done.exit_code == 2 and cure in done.stderr.partition(f"{file}:{place}")[2], done.stderr
    assert not list(runs_dir.glob("*/*"))
