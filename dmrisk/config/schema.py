"""The JSON Schema of a spec, for editors."""

from typing import Any

from dmrisk.config.spec import Spec

SCHEMA_FILE = "dmrisk.schema.json"
SCHEMA_COMMENT = f"yaml-language-server: $schema={SCHEMA_FILE}"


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
        if "name" in keys:
            keys["name"] = {"type": ["string", "number", "boolean"]}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": "dmrisk spec"}
