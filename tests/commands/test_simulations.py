"""Simulated years as the model, against what a spreadsheet would give."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import dmrisk
from tests.support import SHARED, assert_within_error, cli, cli_json, needs_shared, write_spec

NAMES = ["motor", "fire", "cyber"]
COMONOTONIC = [{"name": "together", "family": "comonotonic"}]


def years(count, seed=0):
    rng = np.random.default_rng(seed)
    return np.exp(0.8 * (0.3**0.5 * rng.normal(size=count) + 0.7**0.5 * rng.normal(size=(3, count))))


def write(path, losses, **others):
    frame = pl.DataFrame({"sim": np.arange(losses.shape[1]) + 101, **dict(zip(NAMES, losses, strict=False)), **others})
    frame.write_parquet(path) if path.suffix == ".parquet" else frame.write_csv(path)
    return path


def read(path):
    return pl.read_parquet(path) if path.suffix == ".parquet" else pl.read_csv(path)


def shortfall(total, level, weights=None):
    """The mean of the worst years, of which the last may count in part."""
    order = np.argsort(-total)
    weights = np.ones(total.size) if weights is None else weights[order]
    taken = np.diff(np.minimum(np.cumsum(weights) / weights.sum(), 1 - level), prepend=0)
    return total[order] @ taken / (1 - level)


def spec_of(file, start=0.9, candidates=COMONOTONIC, **keys):
    regions = [{"name": "bad", "distortion": "own", "from": start, "to": 1}]
    simulations = {"file": str(file), "id": "sim", **keys}
    return {"level": 0.95, "simulations": simulations, "dependence": {"regions": regions, "candidates": candidates}}


def test_a_bare_table_is_evaluated_exactly(tmp_path):
    losses = years(4000)
    result, total = cli_json("evaluate", write(tmp_path / "v.parquet", losses)), losses.sum(axis=0)
    tail = np.argsort(total)[-40:]
    assert (result["var"]["value"], result["es"]["value"]) == pytest.approx((np.sort(total)[-41], total[tail].mean()))
    assert [share["value"] for share in result["allocation"].values()] == pytest.approx(losses[:, tail].mean(axis=1))
    alone = np.array([shortfall(column, 0.99) for column in losses])
    capitals = alone - losses.mean(axis=1)
    formula = total.mean() + np.sqrt(capitals @ np.corrcoef(losses) @ capitals)
    assert [result[key]["es"]["value"] for key in ("comonotonic", "variance_covariance")] == pytest.approx(
        [alone.sum(), formula]
    )
    over = (losses > np.sort(losses, axis=1)[:, -41, None]).sum(axis=0)
    assert result["joint_exceedance"]["at_least_two"]["value"] == pytest.approx(np.mean(over >= 2))
    assert result["converged"] and result["simulations"]["columns"] == NAMES


@needs_shared
def test_the_reference_table():
    result = dmrisk.evaluate(SHARED / "faults" / "joint_rows.csv", overrides={"level": 0.95})
    found = [figure.value for figure in (result.var, result.es, *result.allocation.values())]
    assert found == pytest.approx([12.731, 15.741593, 3.291447, 5.331142, 7.119004], abs=1e-6)


def test_weights_count_as_repeated_rows(tmp_path):
    losses, counts = years(300), np.random.default_rng(1).integers(0, 4, 300)
    weighted = spec_of(write(tmp_path / "w.csv", losses, w=counts), weights="w")
    repeated = spec_of(write(tmp_path / "r.csv", np.repeat(losses, counts, axis=1)))
    first, second = (dmrisk.evaluate(spec, overrides={"evaluate.stop_loss": [6]}) for spec in (weighted, repeated))
    for pick in (lambda r: r.es, lambda r: r.var, lambda r: r.allocation.fire, lambda r: r.stop_loss[0]):
        assert pick(first).value == pytest.approx(pick(second).value)


@pytest.mark.parametrize(("aggregation", "total"), [("sum", np.sum), ("max(motor, fire, cyber)", np.max)])
def test_the_worst_and_best_case_by_hand(tmp_path, aggregation, total):
    losses = years(1000)
    result = dmrisk.worstcase(spec_of(write(tmp_path / "v.csv", losses)) | {"aggregation": aggregation})
    paired, bad = losses.copy(), np.argsort(total(losses, axis=0))[-100:]
    paired[:, bad] = np.sort(losses[:, bad], axis=1)
    centre, other = (shortfall(total(table, axis=0), 0.95) for table in (losses, paired))
    assert result.es.center.value == pytest.approx(centre)
    assert (result.es.worst if other > centre else result.es.best).value == pytest.approx(other)
    assert result.es.comonotonic.value == pytest.approx(shortfall(total(np.sort(losses, axis=1), axis=0), 0.95))


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_the_users_rows_come_back_paired_anew(tmp_path, suffix):
    losses, output = years(5000), tmp_path / f"worst{suffix}"
    result = cli_json("worstcase", write(tmp_path / f"v{suffix}", losses), "-o", output)
    frame, ordinary = read(output), np.argsort(losses.sum(axis=0))[:-100]
    paired = frame.select(NAMES).to_numpy().T
    assert frame.columns == ["sim", *NAMES] and frame["sim"].to_list() == list(range(101, 5101))
    assert np.array_equal(np.sort(paired), np.sort(losses)) and np.array_equal(paired[:, ordinary], losses[:, ordinary])
    again = cli_json("evaluate", f"{result['run_dir']}/worst.yaml")["es"]["value"]
    stated = [result["es"]["worst"]["value"], result["output"]["es"], again]
    assert stated == pytest.approx([shortfall(paired.sum(axis=0), 0.99)] * 3)
    assert (
        result["es"]["worst"]["value"] > result["es"]["center"]["value"]
        and result["chosen"]["regions"][0]["from"] == 0.98
    )
    assert "dmrisk chose this region" in " ".join(cli("runs", "show", result["run_dir"]).stdout.split())
    assert all(cli(*words, result["run_dir"]).exit_code == 0 for words in (["report"], ["runs", "verify"]))


def test_weighted_years_are_split_and_keep_their_ids_and_weights(tmp_path):
    losses, weights = years(400), np.random.default_rng(1).lognormal(size=400)
    spec = spec_of(write(tmp_path / "v.csv", losses, w=weights), weights="w")
    result, frame = dmrisk.worstcase(spec, output=tmp_path / "out.csv"), read(tmp_path / "out.csv")
    paired, split = frame.select(NAMES).to_numpy().T, frame["weight"].to_numpy()
    np.testing.assert_allclose(np.bincount(frame["sim"].to_numpy() - 101, split), weights, rtol=1e-7)
    for before, after in zip(losses, paired, strict=True):
        assert shortfall(after, 0.9, split) == pytest.approx(shortfall(before, 0.9, weights))
    assert result.es.worst.value == pytest.approx(shortfall(paired.sum(axis=0), 0.95, split))
    assert result.es.worst.value > result.es.center.value


def test_a_fixed_mixture_shares_out_the_years(tmp_path):
    spec = spec_of(write(tmp_path / "v.csv", years(20_000)))
    ends = dmrisk.worstcase(spec).es
    half = dmrisk.evaluate(spec, overrides={"dependence.regions.bad.mix": {"own": 0.5, "together": 0.5}}).es
    assert ends.center.value < half.value < ends.worst.value
    assert_within_error(half, (ends.center.value + ends.worst.value) / 2)


def test_the_order_of_the_rows_does_not_matter_even_with_large_ties(tmp_path):
    losses = np.round(years(2000) / 3)
    files = write(tmp_path / "a.csv", losses), write(tmp_path / "b.csv", losses[:, np.argsort(losses[0])])
    first, second = (dmrisk.worstcase(spec_of(file, start=0.7)).es.worst.value for file in files)
    assert first == pytest.approx(second)


def test_independent_columns_against_a_closed_form(tmp_path):
    normals = np.random.default_rng(0).normal(size=20_000) + np.zeros((3, 1))
    es = dmrisk.worstcase(write(tmp_path / "v.parquet", normals)).es
    assert_within_error(es.independent, 3**0.5 * stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01)


def test_the_errors_match_the_spread_over_tables(tmp_path):
    t4 = [{"name": "t4", "family": "t", "df": 4, "correlation": 0.3}]
    files = (write(tmp_path / "v.parquet", years(6000, seed)) for seed in range(40))
    results = [dmrisk.evaluate(spec_of(file, candidates=t4), overrides=mix) for file in files for mix in MIXES]
    for same_mix in (results[::2], results[1::2]):
        for pick in (lambda r: r.es, lambda r: r.var, lambda r: r.comonotonic.es, lambda r: r.comonotonic.var):
            values, errors = np.array([(pick(result).value, pick(result).stderr) for result in same_mix]).T
            # The spread of 40 values is good to 11%.
            assert values.std(ddof=1) / np.sqrt(np.mean(errors**2)) == pytest.approx(1, abs=0.35)


MIXES = ({}, {"dependence.regions.bad.default": "t4"})


def test_the_other_commands_take_simulations(tmp_path):
    losses = years(500)
    file = write_spec(tmp_path / "s.yaml", spec_of(write(tmp_path / "v.csv", losses)))
    assert cli_json("bounds", tmp_path / "v.csv")["es"]["worst"]["upper"] == pytest.approx(
        sum(shortfall(column, 0.99) for column in losses)
    )
    assert np.isin(dmrisk.sample(file, 2000)["fire"], losses[1]).all()
    rows = cli_json("sweep", tmp_path / "v.csv", "--vary", "level=0.8,0.9")["rows"]
    assert [row["result"]["own_regions"]["bad_years"]["from"] for row in rows] == [0.6, 0.8]
    assert cli("check", file).exit_code == 0


def test_one_column_has_nothing_to_pair(tmp_path):
    result = cli_json("worstcase", write(tmp_path / "v.csv", years(500)[:1]))
    assert result["es"]["worst"]["value"] == pytest.approx(shortfall(years(500)[0], 0.99))
    assert cli("evaluate", f"{result['run_dir']}/worst.yaml").exit_code == 0


@pytest.mark.parametrize(
    ("command", "flags", "message"),
    [
        ("evaluate", ["--set", "marginals=[{family: normal}]"], "stands beside simulations"),
        ("evaluate", ["--set", "dependence.center={family: independence}"], "whose rows are the centre"),
        ("worstcase", ["--set", "dependence.regions.bad.distortion=band"], "must be own"),
        ("worstcase", ["-o", "v.csv"], "v.csv"),
        ("worstcase", ["-o", "w.csv", "-n", "5"], "keep their own rows"),
        ("sample", ["--uniforms"], "whole years"),
        ("tail", [], "no tail limits"),
    ],
)
def test_refusals(tmp_path, monkeypatch, command, flags, message):
    monkeypatch.chdir(tmp_path)
    done = cli(command, write_spec(tmp_path / "s.yaml", spec_of(write(tmp_path / "v.csv", years(100)))), *flags)
    assert done.exit_code == 2 and message in done.stderr


def test_totals_and_subtotals_are_no_risks_and_a_constant_is_one(tmp_path):
    a, b, c = 100 * years(2000)
    parts = {"fee": np.full(2000, 50.0), "de": a + b, "group": a + b + c + 50}
    file = write(tmp_path / "v.csv", np.round([a, b, c]), **{name: np.round(x) for name, x in parts.items()})
    result = dmrisk.evaluate(file)
    assert result.simulations.columns == [*NAMES, "fee"] and sum("is the sum" in each for each in result.warnings) == 2
    assert result.es.value == pytest.approx(shortfall(np.round([a, b, c]).sum(axis=0) + 50, 0.99))


def test_weighted_years_without_loss_stay_whole(tmp_path):
    losses = years(5000) * (np.arange(5000) < 60)
    file = write(tmp_path / "v.csv", losses, weight=np.random.default_rng(1).lognormal(size=5000))
    result = dmrisk.worstcase(file, output=tmp_path / "out.csv")
    assert result.output.rows < 5500 and result.output.es == pytest.approx(result.es.worst.value)


def test_a_region_alone_gets_candidates_and_what_was_chosen_can_be_edited(tmp_path):
    file = write(tmp_path / "v.txt", years(2000))
    result = cli_json("worstcase", file, "--set", "dependence.regions=[{distortion: own, from: 0.9, to: 1}]")
    assert list(result["chosen"]) == ["candidates"]
    assert cli_json("worstcase", f"{result['run_dir']}/chosen.yaml")["es"] == result["es"]


def test_a_hedge_that_the_region_cannot_break_gets_a_warning(tmp_path):
    losses = years(20_000)
    hedged = np.array([losses[0], losses[1] / 10 - losses[0], losses[2] / 10])
    assert any(
        "independent losses give" in each for each in dmrisk.worstcase(write(tmp_path / "v.csv", hedged)).warnings
    )
