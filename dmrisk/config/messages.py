"""Pydantic's errors, reworded to give the key, the value and what would be right."""

import re
import typing
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from dmrisk.config.writer import flow
from dmrisk.core.errors import InputError, Key, listing, suggestion
from dmrisk.core.spelling import how_to_write

_RULES = {
    "greater_than": "be above {gt:g}",
    "greater_than_equal": "be at least {ge:,.12g}",
    "less_than": "be below {lt:g}",
    "less_than_equal": "be at most {le:,.12g}",
    "finite_number": "be a finite number",
    "float_type": "be a number",
    "int_type": "be a whole number",
    "bool_type": "be true or false",
    "string_type": "be text",
    "string_too_short": "not be empty",
    "tuple_type": "be a list",
    "dict_type": "be a mapping of keys to values",
    "model_type": "be a mapping of keys to values",
    "model_attributes_type": "be a mapping of keys to values",
    "literal_error": "be {expected}",
}
_LONGEST_SHOWN = 60  # characters of a value, so that the rule after it is not lost from sight
_MOST_ERRORS = 200  # a long list can fail in every item, and only one error is shown


def _shown(value: Any) -> str:
    try:
        text = "empty" if value is None else flow(value)
    except (TypeError, ValueError):
        text = repr(value)
    return text if len(text) <= _LONGEST_SHOWN else text[: _LONGEST_SHOWN - 3] + "..."


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        annotation.model_rebuild()  # a family that contains another is completed only on demand
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models_in(argument)


def _tags(model: type[BaseModel]) -> list[Any]:
    literals = (item.annotation for item in model.model_fields.values())
    return [tag for kind in literals if typing.get_origin(kind) is typing.Literal for tag in typing.get_args(kind)]


def _known_keys(root: type[BaseModel], location: Key) -> list[str]:
    """The keys of the mapping at a pydantic location, whose steps include the tags of unions."""
    models = [root]
    for step in location:
        fields = [item for model in models for name, item in model.model_fields.items() if (item.alias or name) == step]
        if tagged := [model for model in models if len(models) > 1 and step in _tags(model)]:
            models = tagged
        elif fields:
            models = [model for item in fields for model in _models_in(item.annotation)]
    return list(dict.fromkeys(item.alias or name for model in models for name, item in model.model_fields.items()))


def _spec_key(document: Any, location: Key, missing: bool) -> Key:
    """A pydantic location without the tags and type names that unions put in it."""
    key: list[str | int] = []
    node, untagged = document, None
    for index, step in enumerate(location):
        if isinstance(node, Mapping) and node is not untagged and step in (node.get("family"), node.get("distortion")):
            untagged = node
            if step not in node or index + 1 < len(location):
                continue
        if (isinstance(node, Mapping) and step in node) or (isinstance(node, tuple) and step in range(len(node))):
            node = typing.cast(Any, node)[step]
            key.append(step)
        elif missing and index == len(location) - 1:
            key.append(step)
    return tuple(key)


def _reword(root: type[BaseModel], document: Any, error: Mapping[str, Any]) -> InputError:
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    key = _spec_key(document, error["loc"], kind == "missing")
    if isinstance(raised := context.get("error"), InputError):
        problem = raised.problem if raised.file is None else f"cannot be used: {raised}"
        return InputError(problem, (*key, *raised.key))
    if kind == "missing":
        return InputError("is missing; add it", key)
    if kind == "extra_forbidden":
        cure = suggestion(str(key[-1]), _known_keys(root, error["loc"][:-1]))
        return InputError(f"is not a known key; {cure}", key)
    if kind.startswith("union_tag"):
        tag = context["discriminator"].strip("'")
        if kind == "union_tag_not_found":
            return InputError("is missing; add it", (*key, tag))
        cure = suggestion(context["tag"], re.findall(r"'([^']*)'", context["expected_tags"]))
        return InputError(f"is {_shown(value.get(tag))}, which is not known; {cure}", (*key, tag))
    if kind in ("too_short", "too_long"):
        bound = f"at least {context['min_length']}" if kind == "too_short" else f"at most {context['max_length']:,}"
        return InputError(f"has {len(value):,} items; it must have {bound}", key)
    rule = _RULES[kind].format(**context).replace("'", "") if kind in _RULES else f"be valid ({error['msg']})"
    if kind == "tuple_type" and key and isinstance(key[-1], int):
        rule += ", as a row of a matrix is"
    if kind in ("float_type", "int_type") and isinstance(value, str) and re.search(r"\d", value):
        spelling = how_to_write(value)
        rule += f", so {spelling}" if spelling else ", written like 0.995 or 1e6, without quotes, commas or a unit"
    if kind.startswith("less_than") and max(context.values()) <= 1 < value <= 100:
        rule += f"; if you mean {_shown(value)}%, {how_to_write(f'{value:.12g}%')}"
    return InputError(f"is {_shown(value)}; it must {rule}", key)


def first_error(root: type[BaseModel], document: Any, failure: ValidationError) -> InputError:
    """The error most likely to be the cause: a misspelt key also shows as a missing one."""
    errors = failure.errors(include_url=False)[:_MOST_ERRORS]
    errors.sort(key=lambda error: error["type"] != "extra_forbidden")
    worded = [(error["type"], _reword(root, document, error)) for error in errors]
    key = worded[0][1].key
    # The branches of a union each complain. One that got past the value's type knows best.
    rivals = [(kind, error) for kind, error in worded if error.key[: len(key)] == key]
    for kind, error in sorted(rivals, key=lambda rival: -len(rival[1].key)):
        if (not kind.endswith("_type") and kind != "too_short") or len(error.key) > len(key):
            return error
    start = rivals[0][1].problem.partition("; it must be ")[0]
    rules = dict.fromkeys(error.problem.partition("; it must be ")[2] for _, error in rivals)
    if len(rules) == 1 or "" in rules:
        return rivals[0][1]
    return InputError(f"{start}; it must be one of: {listing(rules)}", key)
