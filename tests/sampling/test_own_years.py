"""Regions of a sampled model's own years."""

import itertools

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import dmrisk
from tests.commands.test_simulations import read, shortfall
from tests.support import CONFIGS, assert_within_error, cli, cli_json, small_spec, study, write_spec

OWN_YEARS = CONFIGS / "own_years.yaml"
TOGETHER = {"dependence.candidates": [{"family": "comonotonic"}]}
ROUGH = {"sampling": {"rtol": 0.01, "max_samples": 2**18}}


def own(start, end=1, name="bad", **keys):
    return {"name": name, "distortion": "own", "from": start, "to": end, **keys}


def test_the_reference_values():
    """From 8 runs of 2^22 Sobol years by another program. The last number is three of its errors."""
    result = dmrisk.worstcase(OWN_YEARS)
    assert result.converged and not result.warnings and result.es.best.value == result.es.center.value
    assert_within_error(result.es.center, 26.0246, 0.0024)
    assert_within_error(result.es.worst, 31.3035, 0.0027)
    assert_within_error(result.var.center, 21.203, 0.009)
    assert_within_error(result.var.best, 19.827, 0.015)
    assert_within_error(result.var.worst, 21.673, 0.015)
    assert result.saa.gap < 1e-3 and result.sa.gap < 0.1 and "only a little" in result.notes[0]


def test_the_reference_values_under_a_comonotonic_candidate():
    result = dmrisk.worstcase(OWN_YEARS, overrides=TOGETHER | ROUGH)
    assert_within_error(result.es.worst, 35.371, 0.006)
    assert_within_error(result.var.best, 18.169, 0.003)
    assert result.var.worst.mix == {"bad_years": {"own": 1}}


def exact_years(marginals, total, regions):
    """The totals and probabilities when independent discrete losses are made independent again inside each region."""
    losses = np.array(list(itertools.product(*(m["values"] for m in marginals)))).T * [
        [m.get("weight", 1)] for m in marginals
    ]
    chances = np.prod(list(itertools.product(*(m["probabilities"] for m in marginals))), axis=1)
    sums = total(losses, axis=0)
    below, through = (np.array([chances[compare(sums, x)].sum() for x in sums]) for compare in (np.less, np.less_equal))
    masses = chances.copy()
    for start, end in regions:
        inside = chances * np.maximum(np.minimum(through, end) - np.maximum(below, start), 0) / (through - below)
        margins = [[inside[column == x].sum() / (end - start) for x in column] for column in losses]
        masses += (end - start) * np.prod(margins, axis=0) - inside
    return sums, masses


DISCRETE = [
    {"name": "a", "family": "discrete", "values": [0, 3, 10, 4000], "probabilities": [0.8, 0.15, 0.04999, 0.00001]},
    {"name": "b", "family": "discrete", "values": [0, 3, 12], "probabilities": [0.7, 0.27, 0.03]},
    {"name": "c", "family": "discrete", "values": [0, 2], "probabilities": [0.6, 0.4], "weight": -1},
]


@pytest.mark.parametrize(
    "sampling", [{}, study({"method": "random"}), {"importance": "threshold_direct"}, study({"control": False})]
)
@pytest.mark.parametrize(
    ("aggregation", "total", "regions"),
    [("sum", np.sum, [(0.85, 1)]), ("max(a, b, c)", np.max, [(0.5, 0.9), (0.93, 1)]), ("sum", np.sum, [(0, 1)])],
)
def test_against_the_exact_law_with_ties_gains_and_a_rare_loss(sampling, aggregation, total, regions):
    fixed = [own(*region, name=f"r{k}", default="independence") for k, region in enumerate(regions)]
    dependence = {"center": {"family": "independence"}, "regions": fixed, "candidates": [{"family": "independence"}]}
    spec = {"level": 0.95, "marginals": DISCRETE, "aggregation": aggregation, "dependence": dependence}
    result = dmrisk.evaluate(spec | {"sampling": sampling | {"samples": 2**16}})
    sums, masses = exact_years(DISCRETE, total, regions)
    assert_within_error(result.es, shortfall(sums, 0.95, masses))
    assert result.es.stderr < 0.05 * result.es.value


def test_the_bias_of_pairing_few_rows_is_in_the_error(monkeypatch):
    monkeypatch.setattr("dmrisk.estimation.plan.LEAST_ROWS", 4)
    changes = TOGETHER | {"dependence.regions.0.default": "comonotonic", "sampling.samples": 2**13}
    figures = [dmrisk.evaluate(OWN_YEARS, overrides=changes, seed=seed).es for seed in range(12)]
    bias, spread = np.mean([each.value for each in figures]) - 35.371, np.std([each.value for each in figures])
    assert abs(bias) > 2 * spread and all(abs(each.value - 35.371) < 4 * each.stderr for each in figures)


MARGINALS = st.sampled_from(
    [
        {"family": "lognormal", "mu": 0, "sigma": 1},
        {"family": "lomax", "alpha": 2.5, "limit": 6},
        {"family": "normal", "weight": -1},
        {"family": "discrete", "values": [0, 1, 5], "probabilities": [0.8, 0.15, 0.05]},
    ]
)
COPULAS = st.sampled_from(
    [
        {"family": "independence"},
        {"family": "comonotonic"},
        {"family": "clayton", "theta": 2},
        {"family": "gumbel", "tau": 0.3},
    ]
)


@pytest.mark.parametrize("examples", [5, study(12)])
def test_the_centre_lies_between_the_best_and_the_worst(examples):
    @settings(max_examples=examples, phases=[Phase.generate], deadline=None, derandomize=True)
    @given(
        st.lists(MARGINALS, min_size=2, max_size=3),
        COPULAS,
        COPULAS,
        st.sampled_from([[own(0.9)], [own(0.95)], [own(0.5, 0.8, "low"), own(0.8)]]),
        st.sampled_from(["sum", "max(x1, x2)"]),
    )
    def check(marginals, center, candidate, regions, aggregation):
        dependence = {"center": center, "regions": regions, "candidates": [candidate]}
        spec = {"level": 0.95, "marginals": marginals, "aggregation": aggregation, "dependence": dependence}
        result = dmrisk.worstcase(spec | {"sampling": {"samples": 2**14}, "solver": {"sa": {"max_iterations": 1}}})
        for figures in (result.es, result.var):
            assert figures.best.value <= figures.center.value <= figures.worst.value

    check()


def test_evaluate_gives_the_users_own_model():
    spec = dmrisk.load_spec(OWN_YEARS, ROUGH)
    plain = dmrisk.evaluate(spec, overrides={"dependence.regions": None, "dependence.candidates": None})
    assert dmrisk.evaluate(spec).es == plain.es


def test_the_worst_model_can_be_evaluated_sampled_and_written(tmp_path):
    result = cli_json("worstcase", OWN_YEARS, "--set", "sampling.samples=262144", "-o", tmp_path / "y.csv", "-n", 2e5)
    worst, written = f"{result['run_dir']}/worst.yaml", read(tmp_path / "y.csv").to_numpy()
    assert_within_error(cli_json("evaluate", worst)["es"], 31.3035, 0.0027)
    assert written.shape == (200_000, 5) and result["output"]["es"] == pytest.approx(
        shortfall(written.sum(axis=1), 0.99)
    )
    drawn = np.array(list(dmrisk.sample(worst, 100_001).values()))
    # Plain Monte Carlo would have errors of 0.6 and 0.003.
    assert shortfall(drawn.sum(axis=0), 0.99) == pytest.approx(31.3035, abs=1.2) and drawn.shape == (5, 100_001)
    assert np.log(drawn).std(axis=1) == pytest.approx(0.8, abs=0.006)
    assert cli("report", result["run_dir"]).exit_code == 0
    assert all(cli(*words, worst).exit_code == 2 for words in (["tail"], ["sample", "--uniforms"]))


def test_the_workers_do_not_change_the_numbers():
    first, second = (dmrisk.worstcase(OWN_YEARS, overrides=ROUGH, workers=workers) for workers in (1, 3))
    assert first == second


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"regions": [own(0.9), {"distortion": "band", "from": 0.5, "to": 0.6}]}, "cannot stand beside an own"),
        ({"regions": [own(0.9), own(0.8, 0.95, "other")]}, "overlaps bad"),
        ({"regions": [own(0.9)], "candidates": [{"name": "own", "family": "comonotonic"}]}, "choose another name"),
        ({"regions": [own(0.999999)]}, "must hold 1e-05 or more"),
        ({"center": None}, "center is missing"),
    ],
)
def test_refusals(tmp_path, change, message):
    spec = small_spec()
    done = cli("worstcase", write_spec(tmp_path / "s.yaml", spec | {"dependence": spec["dependence"] | change}))
    assert done.exit_code == 2 and message in done.stderr


def test_bands_that_set_the_answer_get_a_warning(tmp_path):
    band = {"distortion": "band", "from": 0.95, "to": 1}
    changes = ROUGH | {
        "dependence.regions": [band],
        "dependence.candidates": [{"family": "gaussian", "correlation": 0.3}],
    }
    (warning,) = (each for each in dmrisk.worstcase(OWN_YEARS, overrides=changes).warnings if "regions alone" in each)
    assert "from 26.0" in warning and "(+45." in warning and "distortion: own" in warning


def test_a_figure_below_the_centres_is_not_said_to_be_as_large_as(tmp_path):
    dependence = {"center": {"family": "comonotonic"}, "candidates": [{"family": "independence"}]}
    spec = small_spec(dependence=dependence | {"regions": [{"distortion": "identity", "weight": 0.5}]})
    done = cli("worstcase", write_spec(tmp_path / "s.yaml", spec), "--no-report")
    assert "as large as" not in done.stdout and "at most" in done.stdout and "regions alone" in done.stderr


def test_a_far_level_fills_its_region_by_importance_sampling():
    changes = {
        "level": 0.9999,
        "dependence.regions.0.from": 0.9998,
        "sampling.rtol": 0.02,
        "sampling.max_samples": 2**17,
    }
    result = dmrisk.worstcase(OWN_YEARS, overrides=changes | TOGETHER)
    assert result.converged and result.sampling.samples < 2**20
    assert result.es.center.value < result.es.worst.value < result.es.comonotonic.value
