"""`breach`, against closed forms and the worst figures of a given doubt."""

import itertools

import pytest
from scipy import optimize, stats

import dmrisk
from tests.commands.test_capital import GROUP
from tests.commands.test_doubt import FIVE_LINES, TWENTY, assert_holds, lognormal_table, table_spec
from tests.exact.compare import assert_figures
from tests.support import cli, cli_json, write_spec

PAIR = {
    "level": 0.99,
    "capital": {"measure": "es"},
    "marginals": [{"name": "a", "family": "normal"}, {"name": "b", "family": "normal"}],
    "dependence": {"center": {"family": "gaussian", "correlation": 0.2}},
    "sampling": {"samples": 2**16, "rtol": 0.01},
}
NORMAL_ES = stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01


def test_the_doubt_of_five_lines():
    """Long runs give a worst ES of 33.023 at a doubt of 0.01."""
    result = dmrisk.breach(FIVE_LINES, 33.023)
    assert_holds(result.doubt, 0.01, 1e-4, width=0.05)
    assert result.reachable and not result.doubt.proven and result.converged and not result.warnings
    assert_figures(result, {"own": 26.0246}, 0.0016)


@pytest.mark.parametrize(("measure", "width"), [("es", 5e-3), ("var", 0.2)])
def test_the_worst_figure_of_a_doubt_gives_that_doubt_back(tmp_path, measure, width):
    spec = table_spec(tmp_path, lognormal_table(5, 20_000), 0.99, capital={"measure": measure, "less_mean": True})
    worst = dmrisk.bounds(spec, doubt=0.007).capital.worst
    result = dmrisk.breach(spec, worst.lower)
    assert_holds(result.doubt, 0.007, 0.007 * width / 5, width)
    assert result.doubt.proven and result.uplift is None
    first, *_, last = result.curve
    assert (first.doubt, last.doubt) == (0, 1) and first.lower == pytest.approx(result.own.value)
    assert last.upper == pytest.approx(dmrisk.bounds(spec).capital.worst.upper)
    assert all(a.lower <= b.lower and a.upper <= b.upper for a, b in itertools.pairwise(result.curve))


def test_twenty_years(tmp_path):
    """The worst ES rises by 40 for each unit of doubt, from 40.25."""
    assert_holds(dmrisk.breach(table_spec(tmp_path, TWENTY, 0.8), 43.25).doubt, 0.075, width=2e-3)


def test_the_sentence_shows_on_which_side_of_the_limit_the_capital_is(tmp_path):
    file = write_spec(tmp_path / "spec.yaml", table_spec(tmp_path, TWENTY, 0.8, bounds={"trust": "a < 3"}))
    done = cli("breach", file, "--limit", 40.2)
    assert "own capital is 40.25." in " ".join(done.stdout.split()) and "bounds.trust is not used" in done.stderr


@pytest.mark.study
def test_the_uplift_of_the_group():
    assert_figures(
        dmrisk.breach(GROUP | {"sampling": {"samples": 2**17}}, 450), {"uplift": 0.4247416, "own": 354.35211}, 1e-5
    )


def test_the_uplift_is_that_of_the_positions():
    """The copula joins b before its weight, so the positions' correlation is -0.2."""
    spec = PAIR | {"marginals": [PAIR["marginals"][0], PAIR["marginals"][1] | {"weight": -1}]}
    assert_figures(dmrisk.breach(spec, NORMAL_ES * (2 + 2 * 0.4) ** 0.5), {"uplift": 0.5})


def test_varied_keys():
    result = dmrisk.breach(PAIR, 4.8, {"marginals.a.sd": (3, 0.5), "dependence.center.correlation": (-0.5, 0.3)})
    sd = optimize.brentq(lambda sd: NORMAL_ES * (sd**2 + 1 + 0.4 * sd) ** 0.5 - 4.8, 0, 3)
    found = result.vary["marginals.a.sd"]
    assert abs(found.value - sd) <= 4 * found.stderr < 0.02 and result.vary["dependence.center.correlation"] is None
    assert any("from -0.5 to 0.3 does not cross the limit: the capital stays below" in note for note in result.notes)


def test_a_limit_out_of_reach_is_an_answer(tmp_path):
    file = write_spec(tmp_path / "pair.yaml", PAIR)
    result = cli_json("breach", file, "--limit", 5.4)
    assert result["reachable"] is False and [result[key] for key in ("doubt", "curve", "uplift", "vary")] == [None] * 4
    assert "No dependence takes the capital to 5.4" in cli("breach", file, "--limit", 5.4).stdout


def test_a_limit_that_is_breached_already_is_an_answer(tmp_path):
    file = write_spec(tmp_path / "pair.yaml", PAIR)
    result = cli_json("breach", file, "--limit", 3)
    assert (result["doubt"]["lower"], result["doubt"]["upper"], result["uplift"]["value"]) == (0, 0, 0)
    assert result["reachable"] and cli("runs", "verify", result["run_dir"]).exit_code == 0


def test_a_stop_loss_leaves_the_uplift():
    """Half of all above 0 is ceded, and so half of the tail."""
    spec = PAIR | {"treaties": [{"name": "stop", "covers": "*", "share": 0.5, "layers": [{"retention": 0}]}]}
    result = dmrisk.breach(spec, NORMAL_ES * (2 + 2 * 0.6) ** 0.5 / 2)
    assert_figures(result, {"uplift": 0.5})
    assert result.reachable and result.doubt is None and "the treaty stop" in result.warnings[0]


@pytest.mark.parametrize(
    ("flags", "cure"),
    [
        ([], "as in --limit 1200"),
        (["--limit", "nan"], "as in --limit 1200"),
        (["--limit", 5, "--vary", "marginals.a.sd=1,2"], "KEY=FROM..TO"),
        (["--limit", 5, "--vary", "marginals.a.sd=2..2"], "two different, finite ends"),
        (["--limit", 5, "--vary", "seed=1..9"], "list the values for sweep"),
        (["--limit", 5, "--vary", "bounds.doubt=0..1"], "use sweep --command bounds"),
        (["--limit", 5, "--vary", "marginals.a.sdd=1..2"], "did you mean sd?"),
    ],
)
def test_refusals(tmp_path, flags, cure):
    done = cli("breach", write_spec(tmp_path / "pair.yaml", PAIR), *flags)
    assert done.exit_code == 2 and cure in " ".join(done.stderr.split()), done.stderr
