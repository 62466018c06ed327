"""Comparing two runs, and verifying one against a fresh run of its own spec."""

import math
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

from dmrisk.commands.context import Context
from dmrisk.config.loading import read_document
from dmrisk.config.overrides import item_name
from dmrisk.config.paths import relocate
from dmrisk.config.writer import flow
from dmrisk.core.version import RESULT_FORMAT, VERSION
from dmrisk.report.figures import figures_of
from dmrisk.report.numbers import Figure
from dmrisk.results.common import RunResult
from dmrisk.results.runs import DiffResult, FigureChange, InputChange, VerifyResult
from dmrisk.runner.agreement import differences_beyond_errors, differences_in_digits
from dmrisk.runner.registry import read_result
from dmrisk.runner.runner import changed_inputs, execute, stored_spec
from dmrisk.store.folder import RESULT, SPEC, RunFolder
from dmrisk.store.machine import changes

_ROUNDING = 1e-9
"""Another processor may round sums differently; relative differences below this are not differences."""


def _leaves(node: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Values by dotted key, with named list items by name and plain lists whole."""
    items: Any = ()
    if isinstance(node, Mapping):
        items = node.items()
    elif isinstance(node, list | tuple) and any(isinstance(item, Mapping) for item in node):
        items = [(item_name(item) or index, item) for index, item in enumerate(node)]
    else:
        yield name, node
    for key, item in items:
        yield from _leaves(item, f"{name}.{key}" if name else str(key))


def _inputs(folder: RunFolder) -> dict[str, Any]:
    manifest = folder.manifest()
    named = {
        entry["path"]: f"{Path(entry['file']).name} (SHA-256 {entry['sha256'][:10]})" for entry in manifest["inputs"]
    }
    document = relocate(read_document(folder.path / SPEC).value, lambda path: named.get(path, path))
    around = {"command": manifest["command"], "options": manifest["options"], "dmrisk": manifest["versions"]["dmrisk"]}
    return dict(_leaves({**around, **document, "seed": manifest["seed"]}))


def _figure_change(name: str, old: Figure, new: Figure) -> FigureChange:
    same = old == new or math.isclose(old.middle, new.middle, rel_tol=_ROUNDING)
    change, margin = 0.0 if same else new.middle - old.middle, math.hypot(old.margin, new.margin)
    finite = change if math.isfinite(change) else None
    moved = not abs(change) <= margin  # A change that is not known counts as a move.
    return FigureChange(name=name, before=old.text, after=new.text, change=finite, margin=margin, moved=moved)


def diff(first: RunFolder, second: RunFolder) -> DiffResult:
    """The inputs that changed, and for each figure whether it moved by more than its error."""
    before, after = (figures_of(read_result(folder.result())) for folder in (first, second))
    old, new = _inputs(first), _inputs(second)
    inputs = [
        InputChange(
            key=key, before=flow(old[key]) if key in old else None, after=flow(new[key]) if key in new else None
        )
        for key in old | new
        if old.get(key) != new.get(key)
    ]
    figures = [_figure_change(name, figure, after[name]) for name, figure in before.items() if name in after]
    return DiffResult(format=RESULT_FORMAT, runs=[first.label, second.label], inputs=inputs, figures=figures)


def _run_again(folder: RunFolder, context: Context) -> tuple[dict[str, Any], RunResult]:
    """The manifest and the result of a new run of the stored spec, which leaves no file behind."""
    manifest = folder.manifest()
    with tempfile.TemporaryDirectory() as scratch:
        options = dict(manifest["options"])
        if options.get("output"):
            # The run may come from Windows, and this kind of path takes either slash.
            options["output"] = str(Path(scratch, PureWindowsPath(options["output"]).name))
        fresh = execute(
            manifest["command"], stored_spec(folder), replace(context, options=options), Path(scratch, "runs")
        )
        assert fresh.folder is not None
        return fresh.folder.manifest(), fresh.result


def verify(folder: RunFolder, context: Context) -> VerifyResult:
    """Check the hashes of a run's inputs and files, run it again, and compare the results.

    The same release, libraries and machine must give the same digits. Any others must agree within the errors.
    """
    manifest, stored = folder.manifest(), folder.result()
    differences = [f"the input {path} is missing or has changed" for path in changed_inputs(folder)]
    differences += [f"{name} is missing or has changed" for name in folder.changed(manifest.get("outputs", {}))]
    if manifest["status"] != "complete":
        differences.append("the run did not finish")
    elif RESULT not in manifest.get("outputs", {}):
        differences.append(f"the manifest has lost the hash of {RESULT}")
    match, changed, compared = None, [], None
    if rerun := not differences:
        now, fresh = _run_again(folder, context)
        if changed := changes(manifest, now):
            match, (differences, compared) = "within_errors", differences_beyond_errors(read_result(stored), fresh)
        else:
            match, differences = "identical", list(differences_in_digits(stored, fresh))
    return VerifyResult(
        format=RESULT_FORMAT,
        run=folder.label,
        verified=not differences,
        rerun=rerun,
        match=match,
        compared=compared,
        versions={"then": manifest["versions"]["dmrisk"], "now": VERSION},
        changes=changed,
        differences=differences,
    )
