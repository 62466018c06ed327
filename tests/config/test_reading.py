"""Specs as people write and save them, and the parsers under fuzzing."""

import contextlib

import numpy as np
import pytest
import yaml
from hypothesis import example, given, settings
from hypothesis import strategies as st

import dmrisk
from dmrisk.config.overrides import as_document
from dmrisk.config.parser import parse
from dmrisk.config.writer import dump
from tests.support import CONFIGS, small_spec, study, write_spec

TEXT = (CONFIGS / "two_lines.yaml").read_text()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e6", 1e6),
        ("1.0e6", 1e6),
        ("1e-4", 1e-4),
        ("NO", "NO"),
        ("0700", 700),
        ("1:30", "1:30"),
        ("1_000", 1000),
        ("2024-13-45", "2024-13-45"),
    ],
)
def test_scalars_mean_what_they_look_like(text, value):
    assert parse(text, "x").value == value


@pytest.mark.parametrize("name", ["2024", "1.50", "007", "true", "null", "no", "1e6"])
def test_a_name_is_text_as_typed(tmp_path, name):
    path = tmp_path / "a.yaml"
    path.write_text(TEXT.replace("name: two-lines", f"name: {name}").replace("name: property", f"name: {name}"))
    spec = dmrisk.load_spec(path, [f"marginals.{name}.mean=3"])
    assert (spec.name, spec.positions[0].name, spec.marginals[0].mean) == (name, name, 3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_encoding_and_line_ends_do_not_matter(tmp_path, encoding):
    text = TEXT.replace("property", "Gebäude")
    (tmp_path / "a.yaml").write_text(text, encoding="utf-8")
    (tmp_path / "b.yaml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert dmrisk.load_spec(tmp_path / "a.yaml") == dmrisk.load_spec(tmp_path / "b.yaml")


def test_an_override_does_not_reach_through_an_alias(tmp_path):
    path = tmp_path / "a.yaml"
    path.write_text(
        "marginals:\n  - &a {name: a, family: gamma, shape: 2}\n  - {<<: *a, name: b}\n  - {<<: *a, name: c}\n"
    )
    spec = dmrisk.load_spec(path, ["marginals.a.shape=1e1", "marginals.c=null", "sampling.samples=1e6"])
    assert [marginal.shape for marginal in spec.marginals] == [10, 2]
    assert (spec.name, spec.sampling.samples) == ("a", 1_000_000)


def test_an_unnamed_candidate_goes_by_its_family():
    spec = dmrisk.load_spec(CONFIGS / "five_lines.yaml", ["dependence.candidates.gumbel.theta=3"])
    assert spec.dependence.candidates[3].theta == 3


def test_a_labelled_triangle_is_matched_by_name(tmp_path):
    (tmp_path / "r.csv").write_text(",other,Fire,motor\nother,1,,\nFire,0.1,1,\nmotor,0.2,0.6,1\n")
    path = write_spec(tmp_path / "a.yaml", small_spec())
    center = dmrisk.load_spec(path, ["dependence.center.correlation=r.csv"]).copula.center
    np.testing.assert_array_equal(center.structure.matrix, [[1, 0.6], [0.6, 1]])


SCALARS = (
    st.none()
    | st.booleans()
    | st.integers(-(10**30), 10**30)
    | st.floats(allow_nan=False, allow_infinity=False)
    | st.text(max_size=12)
)
VALUES = st.recursive(
    SCALARS, lambda inner: st.lists(inner, max_size=20) | st.dictionaries(st.text(max_size=8), inner, max_size=4)
)


@pytest.mark.parametrize("examples", [30, study(100)])
def test_what_is_written_reads_back_here_and_in_pyyaml(examples):
    @given(st.dictionaries(st.text(max_size=8), VALUES, min_size=1))
    @settings(max_examples=examples)
    @example({"<<": None})
    def check(document):
        text = dump(document, {(): "a comment\nof two lines"})
        assert parse(text, "x").value == as_document(document)
        assert yaml.safe_load(text) == document

    check()


@given(
    st.lists(
        st.tuples(
            st.integers(0, len(TEXT)), st.integers(0, 9), st.text("-:,[]{}&*!|>'\"#%?<\n\t .01e_a\x00é", max_size=4)
        ),
        min_size=1,
        max_size=3,
    )
)
@settings(max_examples=600)
def test_a_damaged_spec_gives_a_spec_or_a_refusal(tmp_path_factory, edits):
    text = TEXT
    for start, length, new in edits:
        text = text[:start] + new + text[start + length :]
    path = tmp_path_factory.getbasetemp() / "damaged.yaml"
    path.write_text(text, encoding="utf-8")
    try:
        assert dmrisk.load_spec(path).name
    except dmrisk.InputError as error:
        assert str(error).startswith(str(path))


KEYS = [
    *("level", "levels", "seed", "name", "version", "aggregation", "marginals", "dependence", "sampling.samples"),
    *(f"marginals.property.{key}" for key in ("name", "family", "mean", "count", "weight", "limit", "file")),
    *(f"dependence.center.{key}" for key in ("family", "correlation", "tau", "survival")),
    *(
        f"dependence.regions.upper.{key}"
        for key in ("distortion", "weight", "beta", "mix", "overrides", "candidates", "overrides.property")
    ),
    *(
        f"dependence.candidates.{key}"
        for key in ("t.df", "t.spearman", "gumbel.theta", "frank.tau", "0", "9", "clayton.theta")
    ),
    *("solver.sa.start", "bounds.points", "scenarios", "replicate.gains", "evaluate.stop_loss", "fit.data", "tail"),
]


@pytest.mark.parametrize("examples", [150, study(600)])
def test_any_value_under_any_key_gives_a_spec_or_a_refusal(examples):
    @given(st.sampled_from(KEYS), VALUES)
    @settings(max_examples=examples)
    def check(key, value):
        try:
            assert dmrisk.load_spec(CONFIGS / "two_lines.yaml", {key: value}).name
        except dmrisk.InputError as error:
            assert "Input should" not in error.problem

    check()


@given(
    st.text("abl.=evm0-[]{},: '\"&*\\\n", max_size=20)
    | st.tuples(st.sampled_from(KEYS), st.text(max_size=8)).map("=".join)
)
@settings(max_examples=400)
def test_any_override_gives_a_spec_or_a_refusal(text):
    with contextlib.suppress(dmrisk.InputError):
        assert dmrisk.load_spec(small_spec(), [text]).name
