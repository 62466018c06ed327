"""What must hold for every spec whose aggregate is a sum with positive weights."""

import copy
import math

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import dmrisk


def between(low, high):
    return st.integers(round(low * 100), round(high * 100)).map(lambda hundredths: hundredths / 100)


def keys(**fields):
    return st.fixed_dictionaries(
        {name: v if isinstance(v, st.SearchStrategy) else st.just(v) for name, v in fields.items()}
    )


LAWS = st.one_of(
    keys(family="normal", mean=between(-5, 5), sd=between(0.1, 3)),
    keys(family="student_t", df=between(2.5, 9)),
    keys(family="uniform", low=-3, high=between(-2, 4)),
    keys(family="lognormal", mu=between(-1, 1), sigma=between(0.1, 2.5)),
    keys(family="gamma", shape=between(0.1, 9)),
    keys(family="weibull", shape=between(0.4, 3)),
    keys(family="lomax", alpha=between(1.2, 5)),
    keys(family="gpd", xi=between(-0.8, 0.6)),
    keys(family="discrete", values=[0, 1, 6], probabilities=[0.9, 0.07, 0.03]),
    keys(family="discrete", values=[2.5], probabilities=[1]),
    keys(family="empirical", values=st.lists(between(-2, 20), min_size=2, max_size=40)),
)
TERMS = st.fixed_dictionaries(
    {"weight": between(0.1, 3)}, optional={"retention": between(0, 2), "limit": between(0.5, 9)}
)
COPULAS = st.one_of(
    keys(family=st.sampled_from(["independence", "comonotonic"])),
    keys(family="gaussian", correlation=between(-0.3, 1)),
    keys(family="t", correlation=between(-0.3, 1), df=between(0.5, 20)),
    keys(family=st.sampled_from(["clayton", "gumbel", "frank", "joe"]), tau=between(0, 0.97), survival=st.booleans()),
)
REGIONS = st.one_of(
    st.just([]),
    st.sampled_from([0.5, 0.9, 0.99]).map(lambda edge: [{"distortion": "band", "from": edge, "to": 1}]),
    st.just([{"distortion": "band", "from": 0.4, "to": 0.9}, {"distortion": "band", "from": 0.95, "to": 1}]),
    st.lists(
        keys(distortion=st.sampled_from(["fractional", "power", "exponential", "identity"]), weight=between(0.01, 0.3)),
        min_size=1,
        max_size=1,
    ),
)
SPECS = keys(
    level=st.sampled_from([0.5, 0.9, 0.99, 0.99999]),
    marginals=st.lists(st.builds(dict.__or__, LAWS, TERMS), min_size=1, max_size=4),
    dependence=keys(center=COPULAS, regions=REGIONS, candidates=st.lists(COPULAS, min_size=1, max_size=3)),
)


def solve(spec):
    spec = copy.deepcopy(spec)
    for number, candidate in enumerate(spec["dependence"]["candidates"]):
        candidate["name"] = f"c{number}"
    sampling = {"samples": 2**14, "importance": "auto" if spec["level"] > 0.999 else "none"}
    # A NaN cannot reach a result, which is strict JSON: the run would raise.
    return dmrisk.worstcase(spec | {"sampling": sampling, "solver": {"sa": {"max_iterations": 2}}}, workers=1)


def slack(*figures):
    return 5 * math.hypot(*(figure.stderr for figure in figures)) + 1e-9 * (1 + max(abs(f.value) for f in figures))


def check_order(spec):
    result = solve(spec)
    es, var = result.es, result["var"]
    # The comonotonic cap and the allocation's sum are forced, with a warning if that takes more than the errors allow.
    assert not [warning for warning in result.warnings if "was cut" in warning or "made to sum" in warning]
    assert es.best.value <= es.worst.value <= es.comonotonic.value and var.best.value <= var.worst.value
    assert all(var[rung].value <= es[rung].value + slack(var[rung], es[rung]) for rung in es)
    assert sum(share.value for share in result.allocation.values()) == pytest.approx(es.worst.value, abs=1e-9)
    for measure in ("es", "var"):
        best, worst, outer = result[measure].best, result[measure].worst, result.bounds[measure]
        assert outer.best.lower <= best.value + slack(best) and worst.value <= outer.worst.upper + slack(worst)


def check_a_further_candidate(spec, extra):
    wider = spec | {"dependence": spec["dependence"] | {"candidates": [*spec["dependence"]["candidates"], extra]}}
    before, after = solve(spec).es.worst, solve(wider).es.worst
    assert after.value >= before.value - slack(before, after)


def check_scale_shift_and_order(spec, factor):
    shift = {"family": "discrete", "values": [1000], "probabilities": [1], "weight": 1}
    marginals = [marginal | {"weight": marginal["weight"] * factor} for marginal in [*spec["marginals"][::-1], shift]]
    plain, moved = solve(spec), solve(spec | {"marginals": marginals})
    for measure in ("es", "var"):
        a, b = plain[measure].worst, moved[measure].worst
        b = dmrisk.Result(value=b.value / factor - 1000, stderr=b.stderr / factor)
        assert abs(a.value - b.value) <= slack(a, b) + 1e-6


def within_three(spec):
    """With the constant that shifts it, a spec must still allow a correlation of -0.3."""
    return len(spec["marginals"]) <= 3


PROPERTIES = {
    "order": (check_order, [SPECS]),
    "candidate": (check_a_further_candidate, [SPECS, COPULAS]),
    "scale": (check_scale_shift_and_order, [SPECS.filter(within_three), st.sampled_from([1e9, 1e-9])]),
}


@pytest.mark.parametrize("name", PROPERTIES)
@pytest.mark.parametrize("examples", [5, pytest.param(100, marks=pytest.mark.study)])
def test_property(name, examples):
    check, strategies = PROPERTIES[name]
    settings(max_examples=examples, phases=[Phase.generate])(given(*strategies)(check))()
