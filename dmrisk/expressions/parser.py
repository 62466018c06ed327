"""Text into an `Expression`: a tokenizer and a precedence-climbing parser."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, NoReturn

from dmrisk.core.errors import InputError, suggestion
from dmrisk.core.limits import EXPRESSION_LENGTH
from dmrisk.core.spelling import doubtful_commas, how_to_write
from dmrisk.expressions.expression import Expression, Instruction

DEPTH = 100
"""Brackets, signs and powers inside one another. A flat sum has a depth of two, however long it is."""

_TOKEN = re.compile(
    r"""(?P<space>\s+)
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<word>[^\W\d]\w*)
      | (?P<quoted>`[^`]+`)
      | (?P<symbol>\*\*|[<>=!]=|[-+*/^<>(),−≤≥])""",
    re.VERBOSE,
)
_TEXT = re.compile(r""""[^"]*"|'[^']*'|[“„][^“”]*[“”]|‘[^’]*’""")
"""In straight quotes, or in those that a word processor makes of them."""
_NUMBER_RULE = "it must be a number, such as a + b"
_TEXT_RULE = 'text can only be compared with a column, by == or !=, as in peril == "wind"'
_DIGITS = re.compile(r"[0-9]+(?:[,.'’_\s][0-9]+)+")
"""A number as it may have been meant, with whatever separates its digits."""
_SPELLINGS = {"**": "^", "−": "-", "≤": "<=", "≥": ">="}
_CURES = {
    "=": "write == to compare",
    "&": "write and",
    "|": "write or",
    "!": "write not, or != to compare",
    "%": "write a share as a decimal, such as 0.3",
    **dict.fromkeys("\"'", "text needs both its quotes and can only stand in where; a name goes in backticks"),
    "`": "a name in backticks needs a closing one",
}
_FUNCTIONS = ("min", "max", "abs", "exp", "log")

_OR, _AND, _NOT, _COMPARE, _ADD, _MULTIPLY, _SIGN, _POWER = range(1, 9)
_PRECEDENCE = {
    "or": _OR,
    "and": _AND,
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), _COMPARE),
    **dict.fromkeys("+-", _ADD),
    **dict.fromkeys("*/", _MULTIPLY),
    "^": _POWER,
}
_EXCERPT = 40  # characters that a message quotes on each side of a fault, so that it fits on a line


class _Token(NamedTuple):
    """A number, name, operator or bracket, and the index of its first character."""

    kind: str
    """`number`, `name`, `text`, `end`, or the operator or bracket itself."""
    text: str
    position: int


class _Argument(NamedTuple):
    """One argument of a call: where it starts, its text, and whether it is free of names."""

    start: int
    text: str
    constant: bool


def parse(
    text: str, *, condition: bool = False, with_text: bool = False, for_a_condition: str = _NUMBER_RULE
) -> Expression:
    """Parse a formula or, with `condition`, something that is true or false. `with_text` lets it compare text.

    `for_a_condition` is the cure to give if a formula is wanted and the text is a condition.
    """
    if len(text) > EXPRESSION_LENGTH:
        raise InputError(f"has {len(text):,} characters; the limit is {EXPRESSION_LENGTH:,}")
    parser = _Parser(text, with_text)
    is_condition = parser.expression(_OR)
    parser.close("end")
    if any(step.operation == "text" for step in parser.steps):
        raise InputError(f'is "{_excerpt(text, 0)}"; {_TEXT_RULE}')
    if condition and not is_condition:
        raise InputError(f'is "{_excerpt(text, 0)}", a number; it must be a condition, such as loss >= 100')
    if is_condition and not condition:
        raise InputError(f'is "{_excerpt(text, 0)}", a condition; {for_a_condition}')
    return Expression(text, tuple(parser.steps), condition, tuple(parser.doubts))


def _excerpt(text: str, position: int) -> str:
    start, end = max(position - _EXCERPT, 0), position + _EXCERPT
    return ("…" if start > 0 else "") + " ".join(text[start:end].split()) + ("…" if end < len(text) else "")


def _refuse(text: str, position: int, problem: str) -> NoReturn:
    place = "at its end" if position >= len(text) else f"at character {position + 1}"
    for digits in _DIGITS.finditer(text):
        if digits.start() < position < digits.end() and (cure := how_to_write(digits.group())):
            problem = f"{digits.group()} is not a plain number; {cure}"
    raise InputError(f'is "{_excerpt(text, position)}"; {place}, {problem}')


def _tokens(text: str, with_text: bool) -> Iterator[_Token]:
    position = 0
    while position < len(text):
        if with_text and (literal := _TEXT.match(text, position)):
            yield _Token("text", literal.group()[1:-1], position)
            position = literal.end()
            continue
        match = _TOKEN.match(text, position)
        if match is None:
            cure = _CURES.get(text[position], "a name with such a character goes in backticks, as in `a.b`")
            _refuse(text, position, f"{text[position]!r} is not allowed; {cure}")
        word = match.group()
        if match.lastgroup == "number":
            yield _Token("number", word, position)
        elif match.lastgroup == "symbol":
            yield _Token(_SPELLINGS.get(word, word), word, position)
        elif word.lower() in ("and", "or", "not"):
            yield _Token(word.lower(), word, position)
        elif match.lastgroup != "space":
            yield _Token("name", word.strip("`"), position)
        position = match.end()
    yield _Token("end", "", position)


class _Parser:
    """A precedence-climbing parser. Each rule appends postfix steps, and returns whether it read a condition."""

    def __init__(self, text: str, with_text: bool) -> None:
        self.text = text
        self.pending = list(_tokens(text, with_text))[::-1]
        self.steps: list[Instruction] = []
        self.depth = 0
        self.doubts: list[str] = []

    @property
    def next(self) -> _Token:
        return self.pending[-1]

    def refuse(self, token: _Token, problem: str) -> NoReturn:
        _refuse(self.text, token.position, problem)

    def close(self, kind: str) -> None:
        token = self.pending.pop()
        if token.kind == kind:
            return
        problems = {
            "end": "a closing bracket is missing",
            ")": "this bracket closes nothing",
            ",": "a comma can only part the arguments of min or max; write numbers as 1234.5",
        }
        missing = f"an operator is missing before {token.text}; a name with spaces goes in backticks"
        self.refuse(token, problems.get(token.kind, missing))

    def check_operand(self, operator: _Token, is_condition: bool) -> None:
        wants_condition = operator.kind in ("and", "or", "not")
        if is_condition != wants_condition:
            wanted = "conditions such as a > 0, not numbers" if wants_condition else "numbers, not conditions"
            self.refuse(operator, f"{operator.text} takes {wanted}")

    def operand(self, operator: _Token, precedence: int) -> None:
        self.check_operand(operator, self.expression(precedence))

    def expression(self, least: int) -> bool:
        """Read on while operators bind at least as tightly as `least`."""
        self.depth += 1
        if self.depth > DEPTH:
            self.refuse(self.next, f"it is nested too deeply; the limit is {DEPTH} levels")
        is_condition = self.primary()
        while (precedence := _PRECEDENCE.get(self.next.kind, 0)) >= least:
            self.check_operand(self.next, is_condition)
            if precedence == _COMPARE:
                self.comparisons()
            else:
                operator = self.pending.pop()
                self.operand(operator, _SIGN if precedence == _POWER else precedence + 1)
                self.steps.append(Instruction(operator.kind))
            is_condition = precedence <= _COMPARE
        self.depth -= 1
        return is_condition

    def comparisons(self) -> None:
        """`a < b < c` becomes `a < b and b < c`."""
        middle: list[Instruction] = []
        while _PRECEDENCE.get(self.next.kind) == _COMPARE:
            operator = self.pending.pop()
            self.steps += middle
            start, chained = len(self.steps), bool(middle)
            self.operand(operator, _ADD)
            middle = self.steps[start:]
            self.compare(operator)
            if chained:
                self.steps.append(Instruction("and"))

    def compare(self, operator: _Token) -> None:
        """Compare the last two values. A name and a text become one step, as neither is a number."""
        operands = {step.operation: step for step in self.steps[-2:]}
        if operands.keys() == {"name", "text"} and operator.kind in ("==", "!="):
            self.steps[-2:] = [Instruction("matches", operands["name"].name, text=operands["text"].text)]
            if operator.kind == "!=":
                self.steps.append(Instruction("not"))
        else:
            self.steps.append(Instruction(operator.kind))

    def primary(self) -> bool:
        token = self.pending.pop()
        if token.kind == "(":
            is_condition = self.expression(_OR)
            self.close(")")
            return is_condition
        if token.kind == "not":
            self.operand(token, _NOT)
            self.steps.append(Instruction("not"))
            return True
        if token.kind in ("+", "-"):
            self.operand(token, _SIGN)
            if token.kind == "-":
                self.steps.append(Instruction("negate"))
        elif token.kind == "number":
            if math.isinf(float(token.text)):
                self.refuse(token, "the number is too large; it must be below 1e308")
            self.steps.append(Instruction("number", number=float(token.text)))
        elif token.kind == "text":
            self.steps.append(Instruction("text", text=token.text))
        elif token.kind != "name":
            self.refuse(token, "a name, a number or an opening bracket is missing")
        elif self.next.kind == "(":
            self.call(token)
        else:
            self.steps.append(Instruction("name", token.text))
        return False

    def call(self, function: _Token) -> None:
        name = function.text.lower()
        if name not in _FUNCTIONS:
            self.refuse(function, f"{function.text} is not a function; {suggestion(name, _FUNCTIONS)}")
        folds = name in ("min", "max")
        arguments = [self.argument(function)]
        while self.next.kind == ",":
            if not folds:
                self.refuse(self.next, f"{name} takes one argument")
            arguments.append(self.argument(function))
            self.steps.append(Instruction(name))
        if not folds:
            self.steps.append(Instruction(name))
        self.close(")")
        self.check_commas(arguments)

    def argument(self, function: _Token) -> _Argument:
        """Read the bracket or comma before an argument, and the argument."""
        start, first_step = self.pending.pop().position + 1, len(self.steps)
        self.operand(function, _OR)
        constant = all(step.operation != "name" for step in self.steps[first_step:])
        return _Argument(start, self.text[start : self.next.position], constant)

    def check_commas(self, arguments: list[_Argument]) -> None:
        """Refuse `min(total, 1,000,000)`, and note a comma that could be meant either way."""
        # Only the commas of this call count. Those in an inner call or a quoted name are blanked out.
        items = ",".join(argument.text.replace(",", ";") for argument in arguments)
        # A second constant can never matter. Beside commas that have their space, it is part of a number.
        pointless = sum(argument.constant for argument in arguments) > 1
        for comma in doubtful_commas(items, least=2, suspect=pointless):
            if comma.certain or (pointless and ", " in items):
                _refuse(self.text, arguments[0].start + comma.position, replace(comma, certain=True).problem)
            self.doubts.append(f"may have a comma in a number: {comma.problem}")
