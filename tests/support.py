"""Helpers for all tests."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

ROOT = Path(__file__).parent.parent
CONFIGS = ROOT / "configs"
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the real data sets are not beside the checkout")


def study(*values, **keys):
    """A case of a parametrized test that only `make validate` runs."""
    return pytest.param(*values, marks=pytest.mark.study, **keys)


def cli(*args):
    """Run the command line in this process. The result has exit_code, stdout and stderr."""
    from dmrisk.cli.app import build_app

    words = [str(arg) for arg in args]
    return CliRunner().invoke(build_app(*words[:1]), words, catch_exceptions=False)


def cli_json(*args):
    """The JSON result of a command that must succeed."""
    done = cli(*args, "--json", "--no-report")
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout)


def assert_within_error(figure, truth, truth_error=0.0):
    """An estimate must lie within four of its own standard errors, plus the error of the reference."""
    assert abs(figure["value"] - truth) <= 4 * figure["stderr"] + truth_error, (figure, truth)


def small_spec(**changes):
    """A spec that runs in a fraction of a second."""
    spec = {
        "name": "small",
        "level": 0.95,
        "marginals": [
            {"name": "motor", "family": "gamma", "shape": 3, "scale": 2},
            {"name": "fire", "family": "lognormal", "mu": 1, "sigma": 0.6},
        ],
        "dependence": {
            "center": {"family": "gaussian", "correlation": 0.3},
            "regions": [{"name": "upper", "distortion": "band", "from": 0.8, "to": 1}],
            "candidates": [
                {"name": "free", "family": "independence"},
                {"name": "gumbel", "family": "gumbel", "theta": 2},
            ],
        },
        "sampling": {"rtol": 0.01},
    }
    return spec | changes


def write_spec(path, document):
    from dmrisk.config.writer import dump

    path.write_text(dump(document), encoding="utf-8")
    return path


def simulate(spec, seed=0):
    """The answers about the spec's own copulas at its level, without the figures that are shown beside them."""
    from dmrisk.estimation.adaptive import estimate
    from dmrisk.estimation.plan import prepare
    from dmrisk.estimation.query import Question
    from dmrisk.parallel.executors import Threads

    question = Question.of(spec.aggregate, {"model": spec.copula}, [spec.level], spec.sampling, seed)
    return estimate(prepare(question), Threads(1))


def other_warnings(result):
    """All but the one that bands get when they set the answer."""
    return [warning for warning in result["warnings"] if "the regions alone" not in warning]
