"""`runs verify` across releases and machines, and the rule by which figures agree."""

import copy
import json
from pathlib import Path

import numpy as np
import pytest

import dmrisk
from dmrisk.results.common import EstimateResult
from dmrisk.runner.agreement import differences_beyond_errors
from dmrisk.runner.registry import read_result
from dmrisk.store.folder import RunFolder, sha256
from tests.support import CONFIGS, ROOT, cli, cli_json, small_spec, write_spec

TIED = small_spec(sampling={"samples": 4096}, levels=[0.9, 0.99])
TIED["dependence"]["candidates"].append({"name": "twin", "family": "gumbel", "theta": 2.001})


def stored(command):
    return json.loads((ROOT / "tests/promises/format1" / command / "0001/result.json").read_text())


def changed(document, dotted, change):
    """A copy of a JSON document, in which a function has changed one field."""
    node = document = copy.deepcopy(document)
    *parents, last = (int(part) if part.isdecimal() else part for part in dotted.split("."))
    for part in parents:
        node = node[part]
    node[last] = change(node[last])
    return document


@pytest.fixture
def run(tmp_path):
    spec = write_spec(tmp_path / "a.yaml", small_spec(dependence={"center": {"family": "gumbel", "theta": 2}}))
    return RunFolder(Path(cli_json("evaluate", spec)["run_dir"]))


def forge(run, dotted, change):
    """Change a result together with its hash, as if another release had written it."""
    run.write_json("result.json", changed(run.result(), dotted, change))
    manifest = run.manifest()
    manifest["outputs"]["result.json"] = sha256(run.path / "result.json")
    run.write_json("manifest.json", manifest)


def verdict(run):
    done = cli("runs", "verify", run.path, "--json")
    return done.exit_code, json.loads(done.stdout)["match"]


def test_the_same_surroundings_must_give_the_same_digits(run):
    machine = run.manifest()["machine"]
    assert machine["processor"] and machine["blas"] and verdict(run) == (0, "identical")
    forge(run, "es.value", lambda value: value * (1 + 1e-7))
    assert verdict(run) == (5, "identical")


@pytest.mark.parametrize(
    ("field", "other"),
    [("versions.dmrisk", "0.1.9"), ("versions.numpy", "2"), ("machine.processor", "x"), ("machine.blas", ["mkl 1"])],
)
def test_other_surroundings_must_agree_within_errors(run, field, other):
    run.write_json("manifest.json", changed(run.manifest(), field, lambda _: other))
    stderr = run.result()["es"]["stderr"]
    forge(run, "es.value", lambda value: value + 2 * stderr)
    forge(run, "sampling.samples", lambda count: 2 * count)
    done = cli("runs", "verify", run.path)
    assert done.exit_code == 0 and f"match: within_errors, as {field.split('.')[1]} was" in done.stdout


def test_other_surroundings_excuse_neither_another_figure_nor_a_changed_file(run):
    run.write_json("manifest.json", changed(run.manifest(), "versions.dmrisk", lambda _: "0.1.9"))
    forge(run, "es", lambda es: es | {"value": es["value"] + 12 * es["stderr"], "ci": None})
    assert verdict(run) == (5, "within_errors")
    run.write_json("result.json", run.result(), indent=1)
    assert verdict(run) == (5, None)


def bracket(lower, upper):
    return lambda old: old | {"lower": lower, "upper": upper}


@pytest.mark.parametrize(
    ("command", "field", "change", "agrees"),
    [
        ("bounds", "es.best", bracket(17.1744, 17.2), True),
        ("bounds", "es.best", bracket(None, 18.0), True),
        ("bounds", "es.best", bracket(17.175, 17.2), False),
        ("bounds", "steps", lambda _: [], True),
        ("evaluate", "comonotonic.es.value", lambda value: value * (1 + 1e-8), True),
        ("evaluate", "comonotonic.es", lambda _: {"value": 28.1, "stderr": 0.0}, False),
        ("evaluate", "es", lambda _: {"value": None, "infinite": True}, False),
        ("evaluate", "allocation", lambda _: None, False),
        ("evaluate", "by_level.1.es", lambda es: es | {"value": 40.0, "ci": None}, False),
        ("worstcase", "sa.value", lambda value: 2 * value, True),
        ("worstcase", "effects.upper.free.tied", lambda _: True, True),
        ("worstcase", "allocation.fire", lambda share: share | {"value": 1.0, "ci": None}, False),
        ("sweep", "rows.1.result.es", lambda es: es | {"value": 1.0, "ci": None}, False),
        ("sweep", "rows.1.result", lambda _: None, False),
        ("sample", "sha256", lambda _: "0", True),
        ("sample", "rows", lambda _: 9, False),
        ("tail", "pairs.upper.0.1", lambda value: value + 1e-4, False),
        ("fit", "marginals.fire.params.mu", lambda value: value + 1, False),
        ("fit", "copulas.gumbel.params.theta", lambda value: value + 2, False),
        ("fit", "kendall_tau.0.1", lambda value: value + 1e-4, False),
        ("replicate", "coefficients.g1", lambda value: value + 0.5, False),
        ("scenarios", "views.bad.before", lambda value: value + 0.5, False),
    ],
    ids=lambda item: "" if callable(item) else None,
)
def test_each_kind_of_figure_has_its_rule(command, field, change, agrees):
    old, new = read_result(stored(command)), read_result(changed(stored(command), field, change))
    assert (not differences_beyond_errors(old, new)[0]) == agrees


def test_another_of_the_tied_mixes_may_have_another_allocation():
    other = changed(stored("worstcase"), "allocation.fire", lambda share: share | {"value": 1.0, "ci": None})
    other = changed(other, "es.worst.mix", lambda _: {"upper": {"free": 1.0}})
    assert differences_beyond_errors(read_result(stored("worstcase")), read_result(other))[0] == []


def test_a_result_of_many_figures_does_not_fail_by_chance():
    """With a fixed four errors, one in four of these pairs would fail."""
    rng = np.random.default_rng(0)

    def noisy():
        scrambles = rng.normal(size=(2000, 32))
        figures = zip(scrambles.mean(axis=1), scrambles.std(axis=1, ddof=1) / 32**0.5, strict=True)
        return {"figures": [EstimateResult(value=value, stderr=stderr) for value, stderr in figures]}

    assert [differences_beyond_errors(noisy(), noisy()) for _ in range(15)] == [([], 2000)] * 15


@pytest.mark.study
@pytest.mark.parametrize(
    ("command", "spec", "overrides"),
    [
        ("worstcase", TIED, {}),
        ("evaluate", CONFIGS / "evaluate_gumbel_five.yaml", {"sampling.samples": 8192}),
        ("bounds", CONFIGS / "bounds_mixed.yaml", {"bounds.method": "ra"}),
        ("scenarios", CONFIGS / "scenarios_normal.yaml", {"scenarios.samples": 20_000}),
        ("replicate", CONFIGS / "replicate_arithmetic.yaml", {}),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_other_draws_agree_within_errors(command, spec, overrides):
    """Another seed stands for a release whose draws have nothing in common with ours."""
    runs = (getattr(dmrisk, command)(spec, seed=seed, overrides=overrides) for seed in range(20))
    results = [read_result(json.loads(json.dumps(run))) for run in runs]
    alarms = [differences_beyond_errors(old, new)[0] for old, new in zip(results[::2], results[1::2], strict=True)]
    assert alarms == [[]] * 10
