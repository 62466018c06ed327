from functools import partial
from pathlib import Path
from typing import Any

import typer

from dmrisk.cli.exits import gravest, guarded
from dmrisk.cli.running import DEFAULT_SPEC, AsJson, Overrides, Specs


def _check(path: Path, overrides: list[str], as_json: bool, found: list[dict[str, Any]]) -> None:
    from dmrisk.cli.terminal import complain, print_blocks, print_line
    from dmrisk.config.loading import load_spec
    from dmrisk.report.repairs import repair_tables
    from dmrisk.runner.check import check

    found.append(facts := check(load_spec(path, overrides)))
    if not as_json:
        counts = {"marginal": len(facts["marginals"]), "region": len(facts["regions"])}
        held = ", ".join(f"{count} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count)
        print_line(f"{path} is valid{f' ({held})' if held else ''}. It serves: {', '.join(facts['commands'])}.")
        if tables := repair_tables(facts):
            print_blocks(tables)
    for warning in facts["warnings"]:
        complain(f"warning: {warning}")


def command(specs: Specs = None, overrides: Overrides = None, as_json: AsJson = False) -> None:
    """Check a spec without running it."""
    from dmrisk.cli.terminal import print_json

    paths, found = specs or [DEFAULT_SPEC], list[dict[str, Any]]()
    codes = [guarded(partial(_check, path, overrides or [], as_json, found))[0] for path in paths]
    if as_json and found:
        codes.append(guarded(partial(print_json, found[0] if len(paths) == 1 else {"runs": found}))[0])
    raise typer.Exit(gravest(codes))
