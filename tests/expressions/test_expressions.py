import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dmrisk.core.errors import InputError
from dmrisk.expressions import parse

A, B = np.array([-1.0, 0.5, 2.0, 3.0]), np.array([4.0, 0.25, 2.0, -1.0])
COLUMNS = {"a": A, "b": B, "net loss": A - B, "max": B, "é": A}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a - b - 1", A - B - 1),
        ("a / b / 2", A / B / 2),
        ("a + b * 2", A + 2 * B),
        ("-a^2", -(A**2)),
        ("2^3**2", 512),
        ("2^-a * 3", 3 * 2**-A),
        ("min(max(a + b - 1, 0), 2.5)", np.clip(A + B - 1, 0, 2.5)),
        ("MAX(a, b, 1)", [4, 1, 2, 3]),
        ("log(exp(abs(a)))", np.abs(A)),
        ("`net loss` + max + é", 2 * A),
        ("1e2 − .5E+1", 95),
    ],
)
def test_arithmetic(text, expected):
    np.testing.assert_allclose(parse(text).evaluate(COLUMNS), expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0 < a <= 2", [0, 1, 1, 0]),
        ("a == b or a < 0 and b < 0", [0, 0, 1, 0]),
        ("not a > 0 or b != 2 and a ≥ 3", [1, 0, 0, 1]),
        ("log(a) > 0", [np.nan, 0, 1, 1]),
        ("not log(a) > 0", [np.nan, 1, 0, 0]),
        ("a > 0 and log(a) > 0", [0, 0, 1, 1]),
    ],
)
def test_conditions(text, expected):
    np.testing.assert_array_equal(parse(text, condition=True).evaluate(COLUMNS), expected)


@pytest.mark.parametrize(
    ("text", "condition", "message"),
    [
        ("a +", False, "at its end, a name, a number"),
        ("a b", False, "character 3, an operator is missing"),
        ("(a", False, "closing bracket is missing"),
        ("a)", False, "closes nothing"),
        ("a * 1,5", False, "write 1.5"),
        ("a, b", False, "1234.5"),
        ("mx(a)", False, "did you mean max"),
        ("abs(a, b)", False, "one argument"),
        ("a.__class__", False, "is not allowed"),
        ("__import__(os)", False, "not a function"),
        ("1e999", False, "too large"),
        ("a > 1", False, "must be a number"),
        ("a", True, "must be a condition"),
        ("a = 1", True, "write =="),
        ("a > 1 & b > 1", True, "write and"),
        ("a and b > 1", True, "and takes conditions"),
        ("(a > 1) + 1 > 0", True, "takes numbers"),
        pytest.param("(" * 5000 + "a" + ")" * 5000, False, "nested too deeply", id="brackets"),
        pytest.param("-" * 5000 + "a", False, "nested too deeply", id="signs"),
        pytest.param("a+" * 20_000 + "a", False, "the limit is 20,000", id="length"),
    ],
)
def test_refusals(text, condition, message):
    with pytest.raises(InputError, match=message):
        parse(text, condition=condition)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 * (a - b / 4) + a", {"a": 3, "b": -0.5}),
        ("-a * 2^2 + 1 - 1", {"a": -4}),
        ("a * max(1, 3)", {"a": 3}),
        *[(text, None) for text in ("a + 1", "a * b", "1 / a", "a / 0", "abs(a)", "a^2", "0")],
    ],
)
def test_linear(text, expected):
    assert parse(text).linear() == expected


def test_a_flat_sum_of_a_thousand_names_evaluates_hashes_and_pickles():
    names = tuple(f"risk_{k}" for k in range(1000))
    expression = parse(" + ".join(names))
    assert expression.names == names
    assert expression.linear() == dict.fromkeys(names, 1.0)
    np.testing.assert_allclose(expression.evaluate(dict.fromkeys(names, A)), 1000 * A)
    assert {expression} == {pickle.loads(pickle.dumps(expression))}


def test_unknown_names_get_a_cure():
    with pytest.raises(InputError, match="did you mean motor"):
        parse("moter + 1").check_names(["motor", "fire"])
    with pytest.raises(InputError, match="`motor-eu` in backticks"):
        parse("motor-eu + 1").check_names(["motor-eu"])


FORMULAS = st.recursive(
    st.sampled_from(["a", "b", "two"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner).map(" ".join),
        st.tuples(st.sampled_from(["-{}", "({})", "abs({})"]), inner).map(lambda pair: pair[0].format(pair[1])),
    ),
    max_leaves=8,
)


@settings(max_examples=300)
@given(FORMULAS)
def test_precedence_is_pythons(text):
    columns = {"a": A, "b": B, "two": np.full(4, 2.0)}
    with np.errstate(all="ignore"):
        expected = eval(text, {}, columns)
    np.testing.assert_array_equal(parse(text).evaluate(columns), expected)


WORDS = [*"ab()+-*/^,<>`. 019e", "**", "<=", "==", " and ", " or ", "not ", "min(", "log(", "1e308", "²", "٣"]


@settings(max_examples=600)
@given(st.lists(st.sampled_from(WORDS), max_size=12).map("".join) | st.text(max_size=20), st.booleans())
def test_any_text_gives_a_value_or_a_refusal(text, condition):
    try:
        expression = parse(text, condition=condition)
    except InputError as error:
        assert error.problem.startswith("is ")
        return
    values = expression.evaluate(dict.fromkeys(expression.names, A))
    assert values.shape in ((), A.shape)
    if linear := expression.linear():
        assert tuple(linear) == expression.names
