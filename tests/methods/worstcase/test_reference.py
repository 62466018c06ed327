"""The worst case against values from quadrature and from long runs of another program."""

from functools import cache

import pytest

import dmrisk
from tests.exact import quadrature as oracle
from tests.support import CONFIGS, SHARED, assert_within_error, needs_shared

EXAMPLES = SHARED / "examples"
# Worst ES, best ES, worst VaR, best VaR and comonotonic ES. The ES are good to 5e-6; cyber's and the VaRs to 1e-4.
REFERENCE = {
    ("two_lines", 0.99): (14.76283, 12.85696, 10.99732, 10.16977, 15.49795),
    ("two_lines", 0.95): (9.180934, 8.665865, 6.222617, 6.040065, 9.654806),
    ("two_lines", 0.995): (17.44708, 14.74983, None, None, 18.25538),
    ("interior_optimum", 0.9): (11.64986, 11.64582, 9.452367, 9.211771, 11.77398),
    ("five_lines", 0.995): (1001.289, 931.353, 704.58, 691.27, 1037.280),
    ("danish_fire", 0.99): (67.7002, 64.1846, 31.695, 30.129, 70.33421),
    ("cyber", 0.95): (6.33610e10, None, None, None, 6.33656e10),
}


@cache
def solved(name, level):
    bundled = CONFIGS / f"{name}.yaml"
    return dmrisk.worstcase(
        bundled if name in ("two_lines", "interior_optimum", "five_lines") else EXAMPLES / bundled.name,
        overrides={"level": level},
    )


def cases():
    for name, level in REFERENCE:
        yield pytest.param(name, level, marks=[needs_shared] if name in ("danish_fire", "cyber") else [])


@pytest.mark.parametrize(("name", "level"), list(cases()))
def test_reference_values(name, level):
    result, (worst, best, worst_var, best_var, comonotonic) = solved(name, level), REFERENCE[name, level]
    for figure, truth in ((result.es.worst, worst), (result.es.best, best), (result.es.comonotonic, comonotonic)):
        if truth:
            assert_within_error(figure, truth, truth * (1e-4 if name == "cyber" else 5e-6))
    if worst_var:
        assert_within_error(result["var"].worst, worst_var, 1e-4 * worst_var)
        assert_within_error(result["var"].best, best_var, 1e-4 * best_var)
    # An allocation or an ES that had to be forced by more than its error would be a warning.
    assert result.converged and not result.warnings
    assert sum(share.value for share in result.allocation.values()) == pytest.approx(result.es.worst.value, rel=1e-12)


def test_the_centre_alone():
    result = solved("two_lines", 0.99)
    assert_within_error(result.es.center, 13.89062, 1e-5)
    assert_within_error(result["var"].center, 10.53373, 1e-5)


def test_the_papers_stages_find_gumbel_in_the_upper_tail():
    result = solved("two_lines", 0.99)
    assert result.es.worst.mix.upper == {"gumbel": 1.0}
    assert result.sa.mix.upper.gumbel > 0.6 and 10 <= result.sa.iterations <= 50
    assert result.reduce.kept.upper[0] == "gumbel" and len(result.reduce.kept.upper) == 2
    assert result.saa.gap <= result.es.worst.stderr
    assert all(effect.tied for effect in result.effects.lower.values())
    assert [name for name, effect in result.effects.upper.items() if effect.tied] == ["gumbel"]


def test_an_interior_optimum_beats_every_vertex():
    result = solved("interior_optimum", 0.9)
    assert len(result.es.worst.mix.upper) == 2 and len(result.saa.mix.upper) == 2
    best_vertex = result.es.worst.value + max(effect.value for effect in result.effects.upper.values())
    assert best_vertex == pytest.approx(11.64814, abs=4 * result.es.worst.stderr)
    assert result.saa.gap < result.es.worst.stderr


def test_infinite_variance_against_quadrature():
    result = dmrisk.worstcase(oracle.LOMAX_SPEC)
    truths = [oracle.lomax_case(copula) for copula in (oracle.independence, oracle.gumbel(1.5), oracle.clayton(2))]
    for measure, values in zip(("var", "es"), zip(*truths, strict=True), strict=True):
        assert_within_error(result[measure].worst, max(values), 1e-6 * max(values))
        assert_within_error(result[measure].best, min(values), 1e-6 * min(values))
    assert result.converged


@pytest.mark.parametrize(
    ("copula", "es"),
    [
        ({"family": "gaussian", "correlation": 0.7}, 8.840455),
        ({"family": "t", "correlation": 0.7, "df": 1}, 9.074381),
        ({"family": "gumbel", "theta": 1.7095}, 9.078412),
    ],
)
def test_one_copula_everywhere(copula, es):
    result = dmrisk.evaluate(CONFIGS / "two_lines.yaml", overrides={"level": 0.95, "dependence": {"center": copula}})
    assert_within_error(result.es, es, 1e-5)


def test_the_uniform_mix():
    even = dict.fromkeys(("t", "clayton", "gumbel", "frank", "independent"), 0.2)
    changes = {f"dependence.regions.{region}.mix": even for region in ("lower", "upper")}
    assert_within_error(dmrisk.evaluate(CONFIGS / "two_lines.yaml", overrides=changes).es, 13.80898, 1e-5)
