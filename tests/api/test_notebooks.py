"""DataFrames and arrays in the place of files, and results as a notebook shows them."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest

import dmrisk
from tests.support import cli, small_spec

LOSSES = np.random.default_rng(0).lognormal(size=(1000, 2))
NAMED = {"x1": LOSSES[:, 0], "x2": LOSSES[:, 1]}
TABLES = {
    "array": LOSSES,
    "records": np.rec.fromarrays(LOSSES.T, names="x1,x2"),
    "pandas": pd.DataFrame(NAMED),
    "unnamed": pd.DataFrame(LOSSES),
    "nullable": pd.DataFrame(NAMED, dtype="Float64"),
    "objects": pd.DataFrame(NAMED, dtype=object),
    "indexed": pd.DataFrame(NAMED, index=pd.Index(np.arange(1000) + 1, name="year")),
    "numbered": pd.DataFrame(NAMED, index=pd.Index(np.arange(1000) / 4, name="t")),
    "polars": pl.DataFrame(NAMED),
    "lazy": pl.LazyFrame(NAMED),
}


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_in_memory_gives_its_own_figures(kind):
    result, worst = dmrisk.evaluate(TABLES[kind]), np.argsort(LOSSES.sum(axis=1))[-10:]
    shares = {name: share.value for name, share in result.allocation.items()}
    assert shares == pytest.approx({name: column[worst].mean() for name, column in NAMED.items()}, rel=1e-12)


def test_it_gives_what_its_file_gives_and_its_fitted_spec_runs(tmp_path):
    TABLES["polars"].write_parquet(tmp_path / "data.parquet")
    from_file, from_frame = (dmrisk.fit(source) for source in (tmp_path / "data.parquet", TABLES["pandas"]))
    assert from_file.copulas == from_frame.copulas and from_file.regions == from_frame.regions
    quick = {"estimation.resamples": 20, "sampling.samples": 4096}
    specs = from_file.fitted_spec, pickle.loads(pickle.dumps(from_frame)).fitted_spec
    first, second = (dmrisk.evaluate(spec, overrides=quick) for spec in specs)
    assert (first.es, first.estimation) == (second.es, second.estimation) and json.dumps(from_frame)


def test_a_run_keeps_the_table_and_is_verified_without_it(tmp_path):
    frame = TABLES["pandas"].copy()
    spec = dmrisk.load_spec({"level": 0.99, "simulations": {"file": frame}})
    frame["x1"] = 0.0
    result = dmrisk.worstcase(spec, tmp_path / "worst.csv", runs_dir=tmp_path)
    assert result.es.center.value == pytest.approx(np.sort(LOSSES.sum(axis=1))[-10:].mean())
    assert cli("runs", "verify", result.run_dir).exit_code == 0
    fitted = dmrisk.fit(LOSSES, runs_dir=tmp_path, overrides={"fit.copulas": ["gaussian"]})
    assert cli("check", fitted.file).exit_code == 0


def test_dates_gaps_and_categories_come_through():
    days = pd.date_range("2001-01-01", periods=1000, freq="5D", tz="Europe/Zurich")
    frame = pd.DataFrame({"claim": LOSSES[:, 0], "line": pd.Categorical(["fire", "wind"] * 500)}, index=days)
    frame.iloc[0, 0] = np.nan
    keys = {"fit.data.period": "year", "fit.data.where": 'line == "fire"', "fit.marginals": "compound"}
    result = dmrisk.fit(frame, overrides=keys)
    assert (result.observations, result.marginals["claim"].claims) == (14, 499)


def test_a_matrix_is_matched_by_its_labels_or_else_by_its_order():
    names, matrix = ["a", "b", "c"], np.array([[1, 0.1, 0.5], [0.1, 1, -1e-5], [0.5, -1e-5, 1]])
    labelled = pd.DataFrame(matrix, names, names).iloc[::-1, [1, 2, 0]]
    marginals = [{"name": name, "family": "normal"} for name in names]
    stacked, from_1 = pd.concat({"x": labelled}), pd.DataFrame(matrix, [1, 2, 3])
    by_rows = pd.DataFrame(matrix[::-1, ::-1], names[::-1])
    others = pd.DataFrame(matrix), pl.DataFrame(matrix), pl.LazyFrame(matrix, names)
    for given in (matrix, labelled, by_rows, stacked, from_1, *others):
        spec = dmrisk.load_spec(
            {"marginals": marginals, "dependence": {"center": {"family": "gaussian", "correlation": given}}}
        )
        np.testing.assert_array_equal(spec.copula.center.structure.matrix, matrix)


def test_a_series_stands_for_a_marginals_file():
    marginal = {"family": "empirical", "file": pd.Series(np.arange(1.0, 101), name="loss"), "column": "loss"}
    assert dmrisk.load_spec({"marginals": [marginal]}).marginals[0].var(0.99) == 99


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dmrisk.fit([[1, 2], [3, 4]]), "type list"),
        (lambda: dmrisk.load_spec(LOSSES), "a path or a mapping"),
        (lambda: dmrisk.worstcase(np.ones((2, 2, 2))), "shape"),
        (lambda: dmrisk.worstcase(pd.DataFrame()), "no rows"),
        (lambda: dmrisk.worstcase(pd.DataFrame(LOSSES, columns=["a", "a"])), "several columns named a"),
        (lambda: dmrisk.worstcase(np.where(np.arange(1000)[:, None] == 6, np.inf, LOSSES)), "row 7.*infinite"),
        (lambda: dmrisk.fit(pl.DataFrame({"a": [object()] * 9})), "cannot be read"),
        (lambda: dmrisk.evaluate({"simulations": TABLES["pandas"]}), "under the key file"),
        (lambda: dmrisk.worstcase(LOSSES, LOSSES), "must be a path"),
        (lambda: dmrisk.breach(LOSSES, "high"), "must be a number"),
        (lambda: dmrisk.sweep(LOSSES, {"level": 0.9}), "lists"),
        (lambda: dmrisk.sample(small_spec(), 2.5), "whole number"),
        (lambda: dmrisk.evaluate(LOSSES, workers=0), "whole number"),
        (lambda: dmrisk.evaluate(LOSSES, overrides=["level=0.9"]), "dotted keys"),
    ],
)
def test_bad_input_is_an_input_error(call, message):
    with pytest.raises(dmrisk.InputError, match=message):
        call()


def test_a_result_gives_its_tables_shows_its_summary_and_lists_its_fields():
    spec = small_spec()
    spec["marginals"][0]["name"] = "<b>tables</b>"
    result = pickle.loads(pickle.dumps(dmrisk.worstcase(spec)))
    tables = result.tables()
    assert tables["figures"].filter(pl.col("row") == "worst")["ES 95%"].item() == result.es.worst.value
    assert dict(tables["allocation"][:, :2].rows()) == {name: each.value for name, each in result.allocation.items()}
    page = result._repr_html_()
    assert "expected shortfall" in page and "&lt;b&gt;tables" in page and "<b>" not in page
    assert all(warning[:40] in page for warning in result.warnings)
    assert {"es", "tables"} <= set(dir(result)) and "worst" in dir(result.es) and not hasattr(result, "capital")


def test_portfolios_keep_their_plain_names():
    spec = {"level": 0.99, "simulations": {"file": LOSSES}, "portfolios": {"all": ["x1", "x2"], "one": ["x1"]}}
    assert dmrisk.evaluate(spec).tables()["portfolios"]["row"].to_list() == ["total", "all", "one"]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ({"file": LOSSES, "years": np.nan}, "vary must map"),
        ({"file": LOSSES, "years": pd.NA}, "vary must map"),
        (TABLES["pandas"], "put it under the key file"),
    ],
    ids=["nan", "missing", "misplaced"],
)
def test_a_bad_value_with_a_table_is_refused_before_a_sweep_starts(value, message):
    with pytest.raises(dmrisk.InputError, match=message):
        dmrisk.sweep(LOSSES, {"simulations": [{"file": LOSSES}, value]}, "evaluate")


def test_a_sweep_runs_over_tables_and_a_key_can_name_the_index():
    rows = dmrisk.sweep(LOSSES, {"simulations.file": [TABLES["pandas"], 2 * LOSSES]}, "evaluate").rows
    assert rows[1].result.es.value == pytest.approx(2 * rows[0].result.es.value)
    (nested,) = dmrisk.sweep(LOSSES, {"simulations": [{"file": 2 * LOSSES}]}, "evaluate").rows
    assert nested.result.es == rows[1].result.es
    events = pd.DataFrame(NAMED, index=pd.Index(np.arange(1000) // 2 + 1, name="GJ"))
    spec = dmrisk.load_spec({"simulations": {"file": events, "year": "GJ", "years": 500}})
    np.testing.assert_allclose(spec.simulations.table.values.T, LOSSES[::2] + LOSSES[1::2])


def test_neither_pandas_nor_pyarrow_is_needed():
    code = (
        "import sys; sys.modules.update(pandas=None, pyarrow=None); import dmrisk, numpy;"
        "print(len(dmrisk.evaluate(numpy.random.default_rng(0).random((500, 2))).tables()['allocation']))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "2"
