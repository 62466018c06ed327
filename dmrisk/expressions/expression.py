"""A parsed expression: a postfix program, and what can be computed from it."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from dmrisk.core.arrays import Array, BoolArray
from dmrisk.core.errors import InputError, suggestion
from dmrisk.core.frozen import frozen

# Conditions have three values, so that `x > 0 and log(x) < 1` is false, not undefined, where x is negative.
_UNDEFINED, _TRUE = np.int8(1), np.int8(2)


def _comparison(compare: np.ufunc) -> Callable[[Array, Array], Any]:
    def truth(left: Array, right: Array) -> Any:
        known = compare(left, right) * _TRUE
        undefined = np.isnan(left) | np.isnan(right)
        return np.where(undefined, _UNDEFINED, known) if undefined.any() else known

    return truth


UNARY: dict[str, Callable[[Any], Any]] = {
    "negate": np.negative,
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "not": lambda truth: _TRUE - truth,
}
BINARY: dict[str, Callable[[Any, Any], Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "and": np.minimum,
    "or": np.maximum,
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
}


class Instruction(NamedTuple):
    """Push a `number`, a `name` or whether a name `matches` a text, or apply an operation to the stack's top."""

    operation: str
    name: str = ""
    number: float = 0.0
    text: str = ""


@frozen(repr=False)
class Expression:
    """A formula or a condition over named columns. `parse` makes one."""

    text: str
    steps: tuple[Instruction, ...]
    is_condition: bool
    doubts: tuple[str, ...] = ()
    """Commas that may belong inside a number. Each continues a sentence that starts with the key."""

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"

    @property
    def names(self) -> tuple[str, ...]:
        """The names that it uses, in the order of first use."""
        return tuple(dict.fromkeys(step.name for step in self.steps if step.operation == "name"))

    @property
    def matches(self) -> tuple[tuple[str, str], ...]:
        """Each name that is compared with a text, and that text. These are not among `names`."""
        return tuple(dict.fromkeys((step.name, step.text) for step in self.steps if step.operation == "matches"))

    def check_names(self, known: Iterable[str]) -> None:
        """Refuse the first name that is not `known`."""
        choices = dict.fromkeys(known)
        for name in self.names:
            if name not in choices:
                unquoted = [c for c in choices if name in c and c in self.text and not c.isidentifier()]
                cure = f"write `{unquoted[0]}` in backticks" if unquoted else suggestion(name, choices)
                raise InputError(f"uses the unknown name {name}; {cure}")

    def evaluate(
        self, columns: Mapping[str, Array], matched: Mapping[tuple[str, str], BoolArray] | None = None
    ) -> Array:
        """The value in each row, which may be NaN or infinite. A condition gives 1, 0 or NaN.

        `matched` says in which rows each of `matches` holds.
        """
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for operation, name, number, text in self.steps:
                if operation == "number":
                    stack.append(np.float64(number))
                elif operation == "name":
                    stack.append(np.asarray(columns[name], dtype=float))
                elif operation == "matches":
                    stack.append((matched or {})[name, text] * _TRUE)
                elif operation in UNARY:
                    stack[-1] = UNARY[operation](stack[-1])
                else:
                    right = stack.pop()
                    stack[-1] = BINARY[operation](stack[-1], right)
        if self.is_condition:
            return np.asarray(np.array([0.0, np.nan, 1.0]).take(stack[0]))
        return np.asarray(stack[0]) if len(self.steps) > 1 else np.array(stack[0])

    def linear(self) -> dict[str, float] | None:
        """The coefficient of each name, if this is a linear combination with no constant."""
        if self.is_condition:
            return None
        stack: list[_Affine] = []
        for operation, name, number, _ in self.steps:
            form: _Affine | None
            if operation in ("number", "name"):
                form = _Affine({name: 1.0} if operation == "name" else {}, number)
            else:
                count = 1 if operation in UNARY else 2
                form = _combine(operation, stack[-count:])
                del stack[-count:]
            if form is None:
                return None
            stack.append(form)
        slopes, constant = stack[0]
        if constant != 0 or not slopes or not all(map(math.isfinite, slopes.values())):
            return None
        return {name: slopes[name] for name in self.names}


class _Affine(NamedTuple):
    """A linear combination of names, plus a constant."""

    slopes: dict[str, float]
    constant: float

    def times(self, factor: float) -> "_Affine":
        return _Affine({name: factor * slope for name, slope in self.slopes.items()}, factor * self.constant)


def _combine(operation: str, operands: list[_Affine]) -> _Affine | None:
    """The result of an operation on affine forms, if it is affine. The operands are used up."""
    left, right = operands[0], operands[-1]
    if not left.slopes and not right.slopes:
        function: Callable[..., Any] = UNARY.get(operation) or BINARY[operation]
        with np.errstate(all="ignore"):
            return _Affine({}, float(function(*(operand.constant for operand in operands))))
    if operation == "negate":
        return left.times(-1.0)
    if operation in ("+", "-"):
        added = right if operation == "+" else right.times(-1.0)
        for name, slope in added.slopes.items():
            left.slopes[name] = left.slopes.get(name, 0.0) + slope
        return _Affine(left.slopes, left.constant + added.constant)
    if operation == "*" and not (left.slopes and right.slopes):
        return left.times(right.constant) if left.slopes else right.times(left.constant)
    if operation == "/" and not right.slopes and right.constant != 0:
        return left.times(1 / right.constant)
    return None
