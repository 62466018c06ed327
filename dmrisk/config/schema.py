"""The JSON Schema of a spec, for editors."""

from typing import Any

from dmrisk.config.spec import Spec

SCHEMA_FILE = "dmrisk.schema.json"
SCHEMA_COMMENT = f"yaml-language-server: $schema={SCHEMA_FILE}"
SCHEMA_TITLE = "dmrisk spec"

_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
"""Pydantic leaves a bound under its own name when the type has a validator."""
_ANNOTATIONS = ("title", "description", "default")
_EMPTY = {"type": "null"}


def _or_empty(schema: dict[str, Any]) -> dict[str, Any]:
    """A key with nothing after it counts as left out."""
    notes = {key: schema[key] for key in _ANNOTATIONS if key in schema}
    rule = {key: item for key, item in schema.items() if key not in notes}
    choices = rule["anyOf"] if rule.keys() == {"anyOf"} else [rule]
    return schema if _EMPTY in choices else notes | {"anyOf": [*choices, _EMPTY]}


def _as_read(node: Any) -> Any:
    """A part of pydantic's schema, changed to allow what the loader allows."""
    if isinstance(node, list):
        return [_as_read(item) for item in node]
    if not isinstance(node, dict):
        return node
    schema = {
        _BOUNDS.get(key, key) if isinstance(item, int | float) else key: _as_read(item) for key, item in node.items()
    }
    if schema.get("type") == "object":
        for key, rule in schema.get("properties", {}).items():
            if key not in schema.get("required", ()):
                schema["properties"][key] = _or_empty(rule)
        if isinstance(values := schema.get("additionalProperties"), dict):
            schema["additionalProperties"] = _or_empty(values)
    return schema


def spec_schema() -> dict[str, Any]:
    schema = Spec.model_json_schema()
    for name, definition in schema["$defs"].items():
        keys = definition.get("properties", {})
        required = definition.get("required", [])
        if "distortion" in keys and not name.endswith("Region"):
            # An override takes its region's weight.
            required = [key for key in required if key != "weight"]
        # A tag has a default in Python, but a spec must state it.
        definition["required"] = required + [tag for tag in ("family", "distortion") if "const" in keys.get(tag, {})]
    schema = _as_read(schema)
    # A copula to fit may be given by its family's name alone.
    schema["$defs"]["CopulaChoice"]["type"] = ["object", "string"]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": SCHEMA_TITLE}
