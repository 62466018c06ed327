"""Comparing two runs, and verifying one against a fresh run of its own spec."""

import math
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from dmrisk.config.loading import read_document
from dmrisk.config.overrides import item_name
from dmrisk.config.paths import relocate
from dmrisk.config.writer import flow
from dmrisk.core.version import RESULT_FORMAT, VERSION
from dmrisk.pipelines.job import Job
from dmrisk.pipelines.runner import changed_inputs, execute, stored_spec
from dmrisk.report.figures import figures_of
from dmrisk.store.folder import SPEC, RunFolder
from dmrisk.store.record import sha256

_ROUNDING = 1e-9
"""Another processor may round sums differently; relative differences below this are not differences."""


def _leaves(node: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Values by dotted key, with named list items by name and plain lists whole."""
    items: Any = ()
    if isinstance(node, Mapping):
        items = node.items()
    elif isinstance(node, list | tuple) and any(isinstance(item, Mapping) for item in node):
        items = [(item_name(item) or place, item) for place, item in enumerate(node)]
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
    around = {
        "command": manifest["command"],
        "options": manifest["options"],
        "dmrisk": manifest["versions"]["dmrisk"],
    }
    return dict(_leaves({**around, **document, "seed": manifest["seed"]}))


def diff(first: RunFolder, second: RunFolder) -> dict[str, Any]:
    """The inputs that changed, and for each figure whether it moved by more than its error."""
    old, new = _inputs(first), _inputs(second)
    inputs = [
        {
            "key": key,
            "before": flow(old[key]) if key in old else None,
            "after": flow(new[key]) if key in new else None,
        }
        for key in {**old, **new}
        if old.get(key) != new.get(key)
    ]
    before, after = figures_of(first.result()), figures_of(second.result())
    figures = []
    for name in (name for name in before if name in after):
        a, b = before[name], after[name]
        same = a.shown == b.shown or math.isclose(a.middle, b.middle, rel_tol=_ROUNDING)
        change, margin = 0.0 if same else b.middle - a.middle, math.hypot(a.margin, b.margin)
        figures.append(
            {
                "name": name,
                "before": a.shown.text,
                "after": b.shown.text,
                "change": change if math.isfinite(change) else None,
                "margin": margin,
                "moved": not abs(change) <= margin,
            }
        )
    return {
        "format": RESULT_FORMAT,
        "runs": [first.label, second.label],
        "inputs": inputs,
        "figures": figures,
    }


def _differences(old: Any, new: Any, name: str = "") -> Iterator[str]:
    """Where a new result departs from an old one. A later dmrisk may have added fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            yield from _differences(old[key], new.get(key), f"{name}.{key}" if name else key)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for place, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(*pair, f"{name}.{place}")
    elif old != new and not (
        isinstance(old, float) and isinstance(new, float) and math.isclose(old, new, rel_tol=_ROUNDING)
    ):
        yield f"{name} was {str(old)[:60]} and is now {str(new)[:60]}"


def _without_places(node: Any) -> Any:
    """A result without what names where it ran: paths, and the wording of messages, which may quote them."""
    if isinstance(node, list):
        return [_without_places(item) for item in node]
    if not isinstance(node, dict):
        return node
    places = ("run_dir", "file", "output", "warnings", "error")
    return {key: _without_places(item) for key, item in node.items() if key not in places or isinstance(item, dict)}


def verify(folder: RunFolder, job: Job) -> dict[str, Any]:
    """Check the hashes of a run's inputs and files, run it again, and compare every figure."""
    manifest, stored = folder.manifest(), folder.result()
    differences = [f"the input {path} is missing or has changed" for path in changed_inputs(folder)]
    differences += [
        f"{name} is missing or has changed"
        for name, digest in manifest.get("outputs", {}).items()
        if not folder.has(name) or sha256(folder.path / name) != digest
    ]
    if manifest["status"] != "complete":
        differences.append("the run did not finish")
    if rerun := not differences:
        with tempfile.TemporaryDirectory() as scratch:
            options = dict(manifest["options"])
            if options.get("output"):
                options["output"] = str(Path(scratch, Path(options["output"]).name))
            fresh = execute(
                manifest["command"], stored_spec(folder), replace(job, options=options), Path(scratch, "runs")
            )
        differences += _differences(_without_places(stored), _without_places(fresh.result))
    versions = {"then": manifest["versions"]["dmrisk"], "now": VERSION}
    return {
        "format": RESULT_FORMAT,
        "run": folder.label,
        "verified": not differences,
        "rerun": rerun,
        "versions": versions,
        "differences": differences,
    }
