"""`dmrisk check`."""

from functools import partial
from pathlib import Path

import typer

from dmrisk.cli.exits import gravest, guarded
from dmrisk.cli.options import DEFAULT_SPEC, AsJson, Overrides, Specs
from dmrisk.cli.terminal import complain, print_blocks, print_json, print_line
from dmrisk.core.process import load_numpy
from dmrisk.report.numbers import counted
from dmrisk.report.repairs import repair_tables
from dmrisk.results.base import Result


def _check(path: Path, overrides: list[str], as_json: bool, found: list[Result]) -> None:
    load_numpy()
    from dmrisk.config.loading import load_spec
    from dmrisk.runner.check import check

    found.append(facts := check(load_spec(path, overrides)))
    if not as_json:
        counts = {"marginal": len(facts.marginals), "region": len(facts.regions)}
        held = ", ".join(counted(count, noun) for noun, count in counts.items() if count)
        print_line(f"{path} is valid{f' ({held})' if held else ''}. It serves: {', '.join(facts.commands)}.")
        if tables := repair_tables(facts.repaired):
            print_blocks(tables)
    for warning in facts.warnings:
        complain(f"warning: {warning}")


def check(specs: Specs = None, overrides: Overrides = None, as_json: AsJson = False) -> None:
    """Check a spec without running it."""
    paths, found = specs or [DEFAULT_SPEC], list[Result]()
    codes = [guarded(partial(_check, path, overrides or [], as_json, found))[0] for path in paths]
    if as_json and found:
        codes.append(guarded(partial(print_json, found[0] if len(paths) == 1 else {"runs": found}))[0])
    raise typer.Exit(gravest(codes))
