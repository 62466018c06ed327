"""The public surface as flat names, so that a test can say which were lost."""

import inspect

import typer

import dmrisk
from dmrisk.api import Settings
from dmrisk.cli.app import build_app
from dmrisk.config.schema import spec_schema


def python_names():
    yield from (f"python keyword {name}" for name in Settings.__annotations__)
    for name in dmrisk.__all__:
        yield f"python {name}"
        if inspect.isfunction(function := getattr(dmrisk, name)):
            parameters = inspect.signature(function).parameters.values()
            yield from (f"python {name} {k} {p.name}" for k, p in enumerate(parameters) if p.kind != p.VAR_KEYWORD)


def flags(command, prefix="dmrisk"):
    yield prefix
    yield from (f"{prefix} {flag}" for parameter in command.params for flag in parameter.opts if flag.startswith("-"))
    for name, child in getattr(command, "commands", {}).items():
        yield from flags(child, f"{prefix} {name}")


def spec_keys(node, definitions, path="spec", inside=()):
    """Every key and fixed word. A class is spelt out under its family's name, once, so that nesting ends."""
    if name := node.get("$ref", "").rpartition("/")[2]:
        node = definitions[name]
        tags = [
            keys["const"]
            for key, keys in node.get("properties", {}).items()
            if key in ("family", "distortion") and "const" in keys
        ]
        if name in inside:
            return
        if tags:
            yield f"{path} = {tags[0]}"
            if any(
                "survival" in definitions[outer].get("properties", {})
                or "retention" in definitions[outer].get("properties", {})
                for outer in inside
            ):
                return
            path = f"{path}({tags[0]})"
        inside = (*inside, name)
    yield from (f"{path} = {word}" for word in node.get("enum", ()))
    for key, child in node.get("properties", {}).items():
        yield f"{path}.{key}"
        yield from spec_keys(child, definitions, f"{path}.{key}", inside)
    for child in (*node.get("anyOf", ()), *node.get("oneOf", ()), node.get("items"), node.get("additionalProperties")):
        if isinstance(child, dict):
            yield from spec_keys(child, definitions, path, inside)


def surface():
    schema = spec_schema()
    return {*python_names(), *flags(typer.main.get_command(build_app())), *spec_keys(schema, schema["$defs"])}


def fields(node, path=""):
    """The paths of a JSON document's fields, with list items merged."""
    if isinstance(node, dict):
        for key, item in node.items():
            yield f"{path}.{key}"
            # The keys of a mix are its candidates, which may change with the numbers.
            if key != "mix":
                yield from fields(item, f"{path}.{key}")
    elif isinstance(node, list):
        for item in node:
            yield from fields(item, path)
