"""`dmrisk init` and `dmrisk schema`."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer

from dmrisk.cli.exits import exit_after
from dmrisk.cli.options import DEFAULT_SPEC
from dmrisk.cli.terminal import print_blocks, print_json, print_line
from dmrisk.config.starters import starter, starters
from dmrisk.core.errors import InputError
from dmrisk.report.blocks import Table
from dmrisk.store.atomic import write_text
from dmrisk.store.outputs import check_outputs, followed


def _is_our_schema(path: Path) -> bool:
    from dmrisk.config.schema import SCHEMA_TITLE

    try:
        return json.loads(path.read_bytes())["title"] == SCHEMA_TITLE
    except (OSError, ValueError, LookupError, TypeError):
        return False


def _write(template: str, output: Path, force: bool) -> None:
    from dmrisk.config.schema import SCHEMA_COMMENT, SCHEMA_FILE, spec_schema

    text, schema = starter(template), output.parent / SCHEMA_FILE
    check_outputs("init", [output, schema])
    for path in [output] if _is_our_schema(schema) else [output, schema]:
        if os.path.exists(path) and not force:
            raise InputError(f"{path} already exists; choose another place with -o, or replace it with --force")
    write_text(followed(output), f"# {SCHEMA_COMMENT}\n{text}")
    write_text(followed(schema), json.dumps(spec_schema(), indent=1) + "\n")
    print_line(f"Wrote {output}, and {SCHEMA_FILE} for your editor.")
    print_line(f"Next: dmrisk {template}{'' if output == DEFAULT_SPEC else f' {output}'}")


def _list() -> None:
    rows = [[name, text.partition("\n")[0].lstrip("# ")] for name, text in starters().items()]
    print_blocks([Table("", ["template", "what it holds"], rows)])


def init(
    template: Annotated[str, typer.Argument(help="The command that the spec is for; see --list.")] = "worstcase",
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help="Where to write it.")] = DEFAULT_SPEC,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    show_all: Annotated[bool, typer.Option("--list", help="List the templates.")] = False,
) -> None:
    """Write a spec to start from."""
    exit_after(_list if show_all else lambda: _write(template, output, force))


def schema() -> None:
    """Print the JSON Schema of a spec."""

    def work() -> None:
        from dmrisk.config.schema import spec_schema

        print_json(spec_schema())

    exit_after(work)
