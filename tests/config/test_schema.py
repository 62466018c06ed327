"""The JSON Schema allows what the loader allows, and refuses what it can see to be wrong."""

import json

import pytest

import dmrisk
from dmrisk.config.loading import read_document
from dmrisk.config.parser import parse
from dmrisk.config.schema import spec_schema
from tests.support import CONFIGS, ROOT

jsonschema = pytest.importorskip("jsonschema")


@pytest.fixture(scope="module")
def allows():
    jsonschema.Draft202012Validator.check_schema(schema := spec_schema())
    validator = jsonschema.Draft202012Validator(schema)
    return lambda document: validator.is_valid(json.loads(json.dumps(document)))


def test_every_bundled_spec_is_allowed(allows):
    specs = [*CONFIGS.glob("*.yaml"), *ROOT.glob("dmrisk/config/templates/*"), *ROOT.glob("tests/promises/**/*.yaml")]
    assert len(specs) > 20 and [spec for spec in specs if not allows(read_document(spec).value)] == []


@pytest.mark.parametrize(
    ("text", "valid"),
    [
        ("fit: {data: {file: a.csv}, copulas: [gaussian, t, {family: gumbel}], center: t}", True),
        ("fit: {data: {file: a.csv, sheet: 2024, columns: [1, 2]}, marginals: {a: }}", True),
        ("seed:\nsampling:\nlevels:\nsolver: {sa: }", True),
        ("marginals: [{name: 7, family: gamma, shape: 2, scale: , limit: }]", True),
        ("sampling: {samples: 1e6}", True),
        ("marginals: [{family: gamma, shape: }]", False),
        ("sampling: {samples: -1}", False),
        ("sampling: {max_samples: 1e18}", False),
        ("seed: -1", False),
        ("fit: {data: {file: a.csv}, copulas: [[t]]}", False),
    ],
)
def test_the_schema_and_the_loader_agree(allows, text, valid):
    document = parse(text, "x").value
    assert allows(document) == valid
    if valid:
        dmrisk.load_spec(document)
    else:
        with pytest.raises(dmrisk.InputError):
            dmrisk.load_spec(document)
