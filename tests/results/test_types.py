"""Results are plain dicts to `json`, and typed objects to mypy."""

import copy
import json
import pickle
import re
import subprocess
import sys

import pytest

import dmrisk
from dmrisk.results.base import OPTIONAL, Fields, field_types
from dmrisk.runner.registry import read_result
from dmrisk.store.codec import decode
from tests.promises.test_promises import stored_runs
from tests.support import ROOT, small_spec

PROGRAM = """
import dmrisk
from dmrisk.results.common import EstimateResult

result = dmrisk.worstcase("config.yaml")
fine: float | None = result.es.worst.value
EstimateResult(value=1.0, stderr=0.1)
result.es.wurst
result.es.worst.stdev
EstimateResult(value=1.0, stdev=0.1)
EstimateResult(stderr=0.1)
any_result: dmrisk.Result = result
any_result.es
"""


def test_mypy_finds_a_misspelt_field_where_it_is_read_and_where_it_is_written(tmp_path):
    """As with an installed package, mypy reads dmrisk's signatures and does not check its code."""
    (script := tmp_path / "script.py").write_text(PROGRAM)
    flags = ["--follow-imports=silent", "--cache-dir", tmp_path / "cache"]
    done = subprocess.run([sys.executable, "-m", "mypy", *flags, script], cwd=ROOT, capture_output=True, text=True)
    faulty = [int(line) for line in re.findall(r"script\.py:(\d+): error", done.stdout)]
    assert faulty == [8, 9, 10, 11], done.stdout + done.stderr


def undeclared(node):
    if isinstance(node, Fields):
        yield from node.keys() - field_types(type(node)).keys()
    for item in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from undeclared(item)


@stored_runs
def test_a_stored_result_is_declared_whole_and_stays_the_same_dict(path):
    document = json.loads((path / "result.json").read_text())
    result = read_result(document)
    assert not list(undeclared(result)) and "warnings" in dir(result)
    for same in (json.loads(json.dumps(result)), pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert same == document


class Band(Fields):
    from_: float
    note: str | None = OPTIONAL
    rows: int = 0


def test_defaults_optional_fields_and_reserved_words():
    band = Band(from_=0.9, note=None)
    assert band == {"from": 0.9} and (band.from_, band.note, band.rows) == (0.9, None, 0)
    with pytest.raises(AttributeError):
        _ = band.width
    with pytest.raises(KeyError, match="lacks from"):
        decode(Band, {"rows": 3})
    assert decode(Band, {"from": 0.9, "later": {"added": 1}}).later.added == 1


def test_a_user_sees_only_the_keys_that_are_there():
    result = dmrisk.bounds(small_spec(), method="standard")
    assert not hasattr(result, "by_level") and getattr(result.es.worst, "infinite", "absent") == "absent"
    assert result.headline == result.var.worst.upper


def test_a_result_that_the_first_release_pickled_loads():
    result = pickle.loads(b"cdmrisk.api\nResult\n)\x81Vlevel\nF0.99\ns.")
    assert isinstance(result, dmrisk.Result) and result.level == 0.99


def test_the_headline_needs_no_capital():
    worst = dmrisk.worstcase(small_spec())
    evaluated = dmrisk.evaluate(small_spec(), overrides={"dependence.regions.upper.default": "free"})
    assert (evaluated.headline, worst.headline) == (evaluated.es.value, worst.es.worst.value)
