"""The language of aggregations and view conditions. Text is parsed here and never passed to `eval`."""

from dmrisk.expressions.expression import Expression
from dmrisk.expressions.parser import parse

__all__ = ["Expression", "parse"]
