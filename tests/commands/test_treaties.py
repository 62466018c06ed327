"""Treaties on the year and on each claim, against enumeration, lattice sums and what a spreadsheet would give."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import dmrisk
from tests.exact.compare import assert_figures
from tests.exact.figures import Books, ExactOwn, euler_weights, figures_of
from tests.exact.ledger import after_claim, booked, ceded_to, compound_years, nothing_paid
from tests.support import cli, cli_json, write_spec

FREE = {"dependence": {"center": {"family": "independence"}}}
POISSON = {"family": "poisson", "mean": 3}
LOMAX = {"family": "lomax", "alpha": 1.5, "scale": 10}
LAYERS = [{"retention": 20, "limit": 30, "annual_limit": 90}, {"retention": 50, "limit": 50, "annual_limit": 100}]


def on_claims(name, *layers, covers="large", **keys):
    return {"name": name, "covers": covers, "per": "claim", "layers": list(layers), **keys}


def compound(name, frequency, severity):
    return {"name": name, "family": "compound", "frequency": frequency, "severity": severity}


def tower(*layers):
    marginals, treaties = [compound("large", POISSON, LOMAX)], [on_claims("tower", *layers)]
    return FREE | {"level": 0.99, "marginals": marginals, "treaties": treaties, "sampling": {"samples": 2**18}}


def assert_the_means_add_up(result):
    assert result.gross.mean.value - result.ceded.mean.value == pytest.approx(result.net.mean.value)
    assert sum(treaty.mean.value for treaty in result.treaties.values()) == pytest.approx(result.ceded.mean.value)


def statement_of(treaties, gross, ceded, law, level):
    losses = {"gross": gross, "ceded": ceded.sum(axis=0), "net": gross - ceded.sum(axis=0)}
    losses |= {f"treaties.{treaty['name']}": paid for treaty, paid in zip(treaties, ceded, strict=True)}
    return {key: value for name, x in losses.items() for key, value in figures_of(name, x, law, level).items()}


def test_the_tower():
    """By FFT in one and two dimensions. The net VaR and ES are from 32 million years, with errors of 0.2 and 0.04."""
    result = dmrisk.evaluate(tower(*LAYERS))
    assert_figures(result, {"gross.mean": 60, "ceded.mean": 16.52686, "net.mean": 43.47314}, 1e-5)
    assert_figures(result, {"gross.es": 1390.281, "ceded.es": 151.7062, "treaties.tower.es": 151.7062}, 1e-3)
    assert_figures(result, {"gross.var": 491.2, "ceded.var": 125.1}, 0.1)
    assert_figures(result, {"var": 389.9}, 2 * 0.2)
    assert_figures(result, {"es": 1290.15}, 2 * 0.04)
    assert_the_means_add_up(result)


def test_the_first_layer_alone():
    fewer = {"sampling.samples": 2**17}
    assert_figures(dmrisk.evaluate(tower(LAYERS[0]), overrides=fewer), {"ceded.var": 60, "ceded.es": 72.6795}, 1e-4)
    result = dmrisk.evaluate(tower({"retention": 20, "limit": 30}), overrides=fewer)
    assert_figures(result, {"net.mean": 49.85388, "var": 447.5255, "es": 1347.6252}, 1e-4)


CLAIMS = {"family": "discrete", "values": [10, 30, 80], "probabilities": [0.7, 0.2, 0.1]}
LOW, HIGH = {"retention": 20, "limit": 30, "annual_limit": 60}, {"retention": 50, "limit": 20}
COUNTS = {
    "poisson": ({"family": "poisson", "mean": 2}, stats.poisson(2)),
    "negative binomial": ({"family": "negative_binomial", "r": 2.5, "p": 0.6}, stats.nbinom(2.5, 0.6)),
    "binomial": ({"family": "binomial", "n": 6, "p": 0.4}, stats.binom(6, 0.4)),
}
PROGRAMMES = {
    "a tower": [on_claims("xl", LOW, HIGH, share=0.75)],
    "a quota first": [{"name": "quota", "covers": "large", "share": 0.25}, on_claims("xl", LOW)],
    "a quota after": [on_claims("xl", LOW), {"name": "quota", "covers": "large", "share": 0.25}],
    "two towers": [on_claims("first", LOW), on_claims("second", {"retention": 25, "limit": 40, "annual_limit": 50})],
}
SMALL = FREE | {"level": 0.98, "sampling": {"samples": 2**16}}


@pytest.mark.parametrize(
    ("count", "programme"),
    [
        *((count, "a tower") for count in COUNTS),
        ("poisson", "a quota first"),
        ("binomial", "a quota after"),
        ("binomial", "two towers"),
    ],
)
def test_discrete_claims_by_enumeration(count, programme):
    (frequency, law), treaties = COUNTS[count], PROGRAMMES[programme]
    result = dmrisk.evaluate(SMALL | {"marginals": [compound("large", frequency, CLAIMS)], "treaties": treaties})
    assert_figures(result, statement_of(treaties, *compound_years(law, CLAIMS, treaties), 0.98))
    assert_the_means_add_up(result)


@pytest.mark.parametrize("count", ["negative binomial", "binomial"])
def test_the_ceded_mean_of_continuous_claims(count):
    """With no annual limit it is the mean count times that of one claim."""
    frequency, law = COUNTS[count]
    treaties = [on_claims("xl", {"retention": 20, "limit": 30}), on_claims("any", {"retention": 10, "limit": 5})]
    result = dmrisk.evaluate(SMALL | {"marginals": [compound("large", frequency, LOMAX)], "treaties": treaties})
    means = [20 * law.mean() * ((1 + low / 10) ** -0.5 - (1 + high / 10) ** -0.5) for low, high in ((20, 50), (10, 15))]
    assert_figures(result, {"treaties.xl.mean": means[0], "treaties.any.mean": means[1]})


def test_two_lines_share_one_annual_limit():
    """Each gets of the limit in proportion to what its claims are due."""
    counts, unlimited = [COUNTS["poisson"], COUNTS["binomial"]], [on_claims("xl", {"retention": 20, "limit": 30})]
    marginals = [compound(name, count[0], CLAIMS) for name, count in zip("ab", counts, strict=True)]
    treaties = [on_claims("xl", LOW, covers=["a", "b"])]
    result = dmrisk.evaluate(SMALL | {"marginals": marginals, "treaties": treaties, "portfolios": {"first": "a"}})
    first, second = (compound_years(count[1], CLAIMS, unlimited) for count in counts)
    gross, due, chances = (np.reshape(np.meshgrid(x, y), (2, -1)) for x, y in zip(first, second, strict=True))
    ceded, law = np.minimum(due.sum(axis=0), 60), chances.prod(axis=0)
    kept = gross - due * ceded / np.maximum(due.sum(axis=0), 1)
    shares = kept @ euler_weights(gross.sum(axis=0) - ceded, law, "es", 0.98)
    truths = statement_of(treaties, gross.sum(axis=0), ceded[None], law, 0.98)
    truths |= figures_of("portfolios.first", kept[0], law, 0.98)
    assert_figures(result, truths | {"allocation.a": shares[0], "allocation.b": shares[1]})


LINE = {"family": "discrete", "values": [0, 20, 50, 200], "probabilities": [0.5, 0.3, 0.17, 0.03]}
NAMES = ["de_motor", "de_cat", "uk_cat"]
ON_THE_YEAR = {
    "level": 0.95,
    "capital": {"measure": "es", "less_mean": True},
    "portfolios": {"de": "de_*"},
    "treaties": [
        {"name": "quota", "covers": "*_cat", "share": 0.4},
        {"name": "stop", "covers": "de", "share": 0.8, "layers": [{"retention": 40, "limit": 60}, {"retention": 150}]},
    ],
}
BAD_YEARS = {
    "regions": [{"name": "bad", "distortion": "own", "from": 0.8, "to": 1}],
    "candidates": [{"name": "together", "family": "comonotonic"}],
}
OWN = ON_THE_YEAR | {
    "marginals": [LINE | {"name": name, "weight": weight} for name, weight in zip(NAMES, (1, 2, 0.5), strict=True)],
    "dependence": {"center": {"family": "gaussian", "correlation": 0.2}} | BAD_YEARS,
    "sampling": {"samples": 2**16},
}
COLUMNS = [*NAMES, "ceded_quota", "ceded_stop"]


def assert_the_columns_sum_to_the_net(frame):
    """They are the gross positions, and what each treaty pays as a gain."""
    assert frame.columns == COLUMNS
    rows = frame.to_numpy().T
    np.testing.assert_allclose(rows[3:], -booked(OWN, NAMES, rows[:3])[1].astype(float), atol=1e-9)


def test_own_regions_are_those_of_the_net_loss():
    result = dmrisk.worstcase(OWN)
    mixes = {side: result.capital[side].mix for side in ("worst", "best")}
    assert_figures(result, ExactOwn(OWN).worstcase(result.es.worst.mix, mixes))
    assert_the_means_add_up(result)


def test_the_worst_years_are_written_with_their_recoveries(tmp_path):
    file, output = write_spec(tmp_path / "own.yaml", OWN), tmp_path / "worst.csv"
    result = cli_json("worstcase", file, "-o", output, "-n", 2000, "--set", "sampling.samples=8192")
    assert_the_columns_sum_to_the_net(frame := pl.read_csv(output))
    assert result["output"]["es"] == pytest.approx(np.sort(frame.to_numpy().sum(axis=1))[-100:].mean())
    assert cli("report", result["run_dir"]).exit_code == 0


def test_a_sample_has_a_column_for_each_treaty(tmp_path):
    file, output = write_spec(tmp_path / "free.yaml", OWN | FREE), tmp_path / "years.csv"
    assert cli_json("sample", file, "-n", 500, "-o", output)["columns"] == COLUMNS
    assert_the_columns_sum_to_the_net(pl.read_csv(output))
    assert cli_json("sample", file, "-n", 500, "--uniforms")["columns"] == NAMES


def test_a_sample_of_a_tower_has_only_years_that_can_happen():
    (frequency, count), treaties = COUNTS["binomial"], PROGRAMMES["a tower"]
    years = dmrisk.sample(SMALL | {"marginals": [compound("large", frequency, CLAIMS)], "treaties": treaties}, 5000)
    gross, (ceded,), _ = compound_years(count, CLAIMS, treaties)
    drawn = zip(np.round(years["large"], 6), np.round(years["ceded_xl"], 6), strict=True)
    assert set(drawn) <= set(zip(gross, -ceded, strict=True))


def test_a_sweep_over_a_treatys_terms(tmp_path):
    spec = SMALL | {"marginals": [{"name": "a", "family": "normal", "mean": 100, "sd": 10}]}
    spec |= {"capital": {"measure": "var", "less_mean": True}, "treaties": [{"name": "q", "covers": "a", "share": 0.1}]}
    file = write_spec(tmp_path / "quota.yaml", spec)
    rows = cli_json("sweep", file, "--vary", "treaties.q.share=0.25,1", "--command", "evaluate")["rows"]
    for row, share in zip(rows, (0.25, 1), strict=True):
        assert_figures(row["result"], {"capital": (1 - share) * 10 * stats.norm.ppf(0.98), "ceded.mean": 100 * share})


def write_table(file, **columns):
    pl.DataFrame(columns).write_parquet(file)
    return {"file": str(file)}


@pytest.mark.parametrize("weighted", [False, True])
def test_treaties_on_the_years_of_a_table(tmp_path, weighted):
    rng = np.random.default_rng(0)
    losses, weights = 20 * rng.lognormal(size=(3, 1000)) - 10, rng.uniform(0.2, 2, 1000) ** weighted
    table = write_table(tmp_path / "years.parquet", w=weights, **dict(zip(NAMES, losses, strict=True)))
    result = dmrisk.evaluate(ON_THE_YEAR | {"simulations": table | {"weights": "w"}})
    assert_figures(result, Books(ON_THE_YEAR, NAMES, losses).evaluate(weights / weights.sum()), errors=0)


def test_the_worst_case_of_a_table_pairs_the_gross_losses_of_the_worst_net_years(tmp_path):
    losses, output = 20 * np.random.default_rng(0).lognormal(size=(3, 1000)), tmp_path / "worst.parquet"
    table = write_table(tmp_path / "years.parquet", **dict(zip(NAMES, losses, strict=True)))
    spec = ON_THE_YEAR | {"treaties": [ON_THE_YEAR["treaties"][0], ON_THE_YEAR["treaties"][1] | {"share": 0.3}]}
    result = dmrisk.worstcase(spec | {"simulations": table, "dependence": BAD_YEARS}, output=output)
    paired, bad = losses.copy(), np.argsort(Books(spec, NAMES, losses).total)[-200:]
    paired[:, bad] = np.sort(losses[:, bad], axis=1)
    truths = Books(spec, NAMES, paired).evaluate(np.full(1000, 0.001))
    assert_figures(result, {"capital.worst": truths.pop("capital")} | truths, errors=0)
    written = pl.read_parquet(output).select(NAMES).to_numpy()
    assert sorted(map(tuple, written)) == sorted(map(tuple, paired.T))


YEARS = 400
EVENT_PROGRAMMES = {
    "a tower": [on_claims("xl", *LAYERS, covers="*", share=0.75)],
    "in sequence": [
        {"name": "quota", "covers": "*", "share": 0.25},
        on_claims("first", LOW, covers="*"),
        on_claims("second", {"retention": 15, "limit": 40, "annual_limit": 50}, covers="*"),
    ],
}


@pytest.mark.parametrize("programme", EVENT_PROGRAMMES)
@pytest.mark.parametrize("shape", ["wide", "long", "weighted"])
def test_each_row_of_an_event_table_is_a_claim(tmp_path, shape, programme):
    """The rows are in no order, and some years have none. A wide row hits both lines, and a long one just one."""
    rng, treaties = np.random.default_rng(0), EVENT_PROGRAMMES[programme]
    year, (wind, flood) = rng.integers(1, YEARS + 1, 1200), 10 * rng.lognormal(0, 1.2, (2, 1200))
    keys, columns, weights = {"year": "year", "years": YEARS}, {"wind": wind, "flood": flood}, np.ones(YEARS)
    if shape == "long":
        columns = {"lob": rng.choice(["wind", "flood"], year.size), "amount": wind + flood}
        keys |= {"line": "lob", "loss": "amount"}
    elif shape == "weighted":
        year[:YEARS], weights = np.arange(1, YEARS + 1), rng.uniform(0.2, 2, YEARS)
        columns, keys = columns | {"w": weights[year - 1]}, keys | {"weights": "w"}
    table = write_table(tmp_path / "events.parquet", year=year, **columns) | keys
    result = dmrisk.evaluate({"level": 0.95, "simulations": table, "treaties": treaties})
    paid = [nothing_paid(treaties)] * YEARS
    for index, claim in zip(year - 1, wind + flood, strict=True):
        paid[index] = after_claim(treaties, paid[index], claim)
    gross, ceded = np.bincount(year - 1, wind + flood, YEARS), np.transpose([ceded_to(treaties, own) for own in paid])
    assert_figures(result, statement_of(treaties, gross, ceded, weights / weights.sum(), 0.95), errors=0)


def test_a_lines_recoveries_go_with_its_year_when_events_are_paired_anew(tmp_path):
    rng = np.random.default_rng(0)
    year, (wind, flood) = rng.integers(0, YEARS, 4000), 10 * rng.lognormal(0, 1.2, (2, 4000))
    table = write_table(tmp_path / "events.parquet", year=year + 1, wind=wind, flood=flood) | {"year": "year"}
    spec = {"level": 0.95, "simulations": table, "treaties": [on_claims("xl", LOW, covers="wind")]}
    result = dmrisk.worstcase(spec | {"dependence": BAD_YEARS})
    wind, flood, due = (np.bincount(year, x, YEARS) for x in (wind, flood, np.clip(wind - 20, 0, 30)))
    ceded = np.minimum(due, 60)
    bad = np.argsort(wind + flood - ceded)[-80:]
    flood[bad[np.argsort(wind[bad])]] = np.sort(flood[bad])
    truths = statement_of(spec["treaties"], wind + flood, ceded[None], np.full(YEARS, 1 / YEARS), 0.95)
    assert_figures(result, truths | {"es.worst": truths["net.es"]}, errors=0)


GOOD = """\
level: 0.99
marginals:
  - {name: motor, family: gamma, shape: 3}
  - {name: large, family: compound, frequency: {family: poisson, mean: 3}, severity: {family: gamma, shape: 2}}
treaties:
  - {name: quota, covers: [motor, large], share: 0.4}
  - name: xl
    covers: large
    per: claim
    layers:
      - {retention: 2, limit: 3}
      - {retention: 5, limit: 5}
dependence:
  center: {family: independence}
"""


def assert_refused(file, place, cure):
    done = cli("evaluate", file)
    assert done.exit_code == 2 and cure in done.stderr.partition(f"{file}:{place}")[2], done.stderr


@pytest.mark.parametrize(
    ("old", "new", "place", "cure"),
    [
        ("covers: large", "covers: lage", "8: treaties.xl.covers names lage", "did you mean large?"),
        ("covers: large", "covers: uk_*", "8: treaties.xl.covers has the pattern uk_*", "make it match"),
        ("retention: 5", "retention: 4", "12: treaties.xl.layers.1 starts at 4 and overlaps", "start it at 5"),
        (", limit: 3", "", "12: treaties.xl.layers.1 starts at 5 and overlaps", "give that one a limit"),
        ("covers: large", "covers: motor", "9: treaties.xl.per is claim, but motor has no claims", "use per: year"),
        ("share: 0.4", "layers: [{retention: 9}]", "9: treaties.xl.per is claim, but it follows quota", "claim first"),
        (", share: 0.4", "", "6: treaties.quota has neither layers nor a share", "share: 0.4"),
        ("share: 0.4", "share: 40", "6: treaties.quota.share is 40", "at most 1"),
        ("0.99", "0.99\naggregation: 0.5 * total", "2: aggregation stands beside treaties", "remove it"),
    ],
)
def test_refusals(tmp_path, runs_dir, old, new, place, cure):
    (file := tmp_path / "spec.yaml").write_text(GOOD.replace(old, new))
    assert_refused(file, place, cure)
    assert not runs_dir.exists()


@pytest.mark.parametrize(
    ("keys", "cure"), [("", "simulations.year"), (", year: year, combine: max", "remove simulations.combine")]
)
def test_a_table_without_events_has_no_claims(tmp_path, keys, cure):
    write_table(tmp_path / "years.parquet", year=[1, 2, 3], large=[1.5, 7.5, 2.5])
    treaty = "{name: xl, covers: large, per: claim, layers: [{retention: 2}]}"
    (file := tmp_path / "spec.yaml").write_text(
        f"level: 0.9\nsimulations: {{file: years.parquet{keys}}}\ntreaties:\n  - {treaty}\n"
    )
    assert_refused(file, "4: treaties.xl.per is claim", cure)


def test_each_line_gets_what_its_own_claims_were_paid(tmp_path):
    """The claim of a uses up the first treaty, so that of b goes whole to the second."""
    table = write_table(tmp_path / "events.parquet", year=[1, 1, 2], a=[30.0, 0, 1], b=[0.0, 30, 2]) | {"year": "year"}
    first = on_claims("xl", {"limit": 30, "annual_limit": 30}, covers="*")
    spec = {"level": 0.5, "simulations": table, "portfolios": {"A": "a", "B": "b"}}
    result = dmrisk.evaluate(spec | {"treaties": [first, on_claims("xb", {"retention": 5}, covers="b")]})
    assert_figures(result, {"portfolios.A.es": 0, "portfolios.B.es": 5, "treaties.xb.es": 25}, errors=0)


@pytest.mark.parametrize("on_a_table", [False, True])
@pytest.mark.parametrize("measure", ["var", "es"])
def test_the_worst_capital_when_a_stop_loss_leaves_only_the_mean_to_differ(tmp_path, measure, on_a_table):
    """The VaR and the ES are the retention under any mix, so the capital is largest where most is ceded."""
    line = {"family": "discrete", "values": [0, 60], "probabilities": [0.5, 0.5]}
    spec = {"level": 0.9, "capital": {"measure": measure, "less_mean": True}, "sampling": {"samples": 2**16}}
    spec["treaties"] = [{"name": "stop", "covers": "*", "layers": [{"retention": 80}]}]
    spec["dependence"] = BAD_YEARS | {"regions": [{"name": "all", "distortion": "own", "from": 0.25, "to": 1}]}
    if on_a_table:
        spec["simulations"] = write_table(tmp_path / "years.parquet", a=[0.0, 0, 60, 60] * 50, b=[0.0, 60, 0, 60] * 50)
    else:
        spec |= {"marginals": [line | {"name": name} for name in "ab"]}
        spec["dependence"] |= FREE["dependence"]
    result = dmrisk.worstcase(spec)
    truths = {"capital.worst": 40, "capital.best": 30, "capital.mean": 40, "effects.all.own": -10}
    assert_figures(result, truths | {"capital.allocation.a": 20}, 0.1 * (not on_a_table))
    assert result.capital.worst.mix == {"all": {"together": 1}}


def test_claims_after_a_shared_limit_cannot_be_paired_anew(tmp_path):
    table = write_table(tmp_path / "events.parquet", year=[1, 1, 2], a=[30.0, 0, 1], b=[0.0, 30, 2]) | {"year": "year"}
    treaties = [on_claims("xl", {"annual_limit": 30}, covers="*"), on_claims("xb", {"retention": 5}, covers="b")]
    with pytest.raises(dmrisk.InputError, match="follows xl, whose annual limit several marginals share"):
        dmrisk.worstcase({"level": 0.5, "simulations": table, "treaties": treaties})
