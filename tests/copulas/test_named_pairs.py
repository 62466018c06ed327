"""Single correlations by name."""

import numpy as np
import pytest

import dmrisk
from tests.support import cli, write_spec

NAMES = ["a", "b", "c"]
MATRIX = [[1, 0.2, 0.2], [0.2, 1, 0.2], [0.2, 0.2, 1]]
CHANGED = [[1, 0.2, 0.6], [0.2, 1, 0.2], [0.6, 0.2, 1]]
GAUSSIAN = {"family": "gaussian", "correlation": 0.2}


def spec(center, **more):
    marginals = [{"name": name, "family": "normal", "mean": 0, "sd": 1} for name in NAMES]
    return {"level": 0.99, "marginals": marginals, "dependence": {"center": center}} | more


def blocks(copula, members=NAMES):
    return {"family": "blocks", "groups": [{"marginals": members, "copula": copula}]}


def matrix_of(document, **pairs):
    loaded = dmrisk.load_spec(document, {f"dependence.center.pairs.{key}": value for key, value in pairs.items()})
    return loaded.copula.center.leaves()[0].structure.matrix


@pytest.mark.parametrize("center", [GAUSSIAN, {"family": "t", "df": 4, "correlation": MATRIX}, blocks(GAUSSIAN)])
@pytest.mark.parametrize("key", ["a.c", "c.a"])
def test_one_entry_changes(center, key):
    np.testing.assert_allclose(matrix_of(spec(center), **{key: 0.6}), CHANGED)


def test_one_entry_of_a_file_changes(tmp_path):
    (file := tmp_path / "matrix.csv").write_text(",c,a,b\nc,1,0.1,0.2\na,0.1,1,0.2\nb,0.2,0.2,1\n")
    center = {"family": "gaussian", "correlation": str(file)}
    np.testing.assert_allclose(matrix_of(spec(center), **{"a.c": 0.6}), CHANGED)


def test_an_entry_is_on_the_scale_of_its_matrix():
    found = matrix_of(spec({"family": "gaussian", "tau": 0.2}), **{"a.c": 0.6})
    np.testing.assert_allclose(found, np.sin(np.pi / 2 * np.array(CHANGED)))


def test_a_name_with_a_count_stands_for_its_copies():
    normal = {"family": "normal", "mean": 0, "sd": 1}
    document = spec(GAUSSIAN, marginals=[{"name": "a", "count": 2, **normal}, {"name": "b", **normal}])
    np.testing.assert_allclose(matrix_of(document, **{"a.a": 0.5, "a.b": 0}), [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]])


@pytest.mark.parametrize(
    ("center", "entry", "words"),
    [
        (GAUSSIAN, "aa.b=0.5", "pairs.aa is not a marginal of this copula; did you mean a"),
        (GAUSSIAN, "a.cc=0.5", "pairs.a.cc is not a marginal of this copula; did you mean c"),
        (GAUSSIAN, "a.a=0.5", "name two different marginals"),
        (GAUSSIAN, "a.b=1.5", "pairs.a.b"),
        (GAUSSIAN, "a=0.5", "pairs.a"),
        (GAUSSIAN, "a.b=-0.99", "with the entries of pairs"),
        (GAUSSIAN | {"pairs": {"b": {"a": 0.1}}}, "a.b=0.5", "same pair as pairs.b.a; write both in that order"),
        (blocks(GAUSSIAN, ["a", "b"]), "a.c=0.5", "put both in one group"),
        (blocks({"family": "gumbel", "theta": 2}), "a.c=0.5", "make it gaussian or t"),
        (blocks(GAUSSIAN | {"pairs": {"b": {"a": 0.1}}}), "a.c=0.5", "set it in groups.0.copula"),
    ],
)
def test_a_bad_entry_is_refused_with_a_cure(tmp_path, center, entry, words):
    done = cli("check", write_spec(tmp_path / "spec.yaml", spec(center)), "--set", f"dependence.center.pairs.{entry}")
    assert done.exit_code == 2
    assert words in " ".join(done.stderr.split())


def test_an_entry_set_on_the_matrix_itself_is_sent_to_pairs():
    spec = {"marginals": [{"name": name, "family": "normal"} for name in "ab"]}
    spec["dependence"] = {"center": {"family": "gaussian", "correlation": 0.2}}
    with pytest.raises(dmrisk.InputError, match=r"set one entry as dependence\.center\.pairs\.a\.b"):
        dmrisk.load_spec(spec, {"dependence.center.correlation.a.b": 0.5})
