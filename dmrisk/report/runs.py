"""What the `runs` commands show."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dmrisk.report.blocks import Block, Cell, Paragraph, Table
from dmrisk.results.runs import DiffResult, VerifyResult
from dmrisk.store.catalog import Entry

_MOST_ROWS = 30
"""About a screenful; `--json` has all."""


def listing_json(entries: Sequence[Entry]) -> dict[str, Any]:
    def headline(value: float | None) -> dict[str, Any] | None:
        return None if value is None else {"value": None, "infinite": True} if math.isinf(value) else {"value": value}

    runs = [
        {
            "run": entry.folder.label,
            "run_dir": entry.folder.path.as_posix(),
            "command": entry.command,
            "status": entry.status,
            "started": entry.started,
            "headline": headline(entry.headline),
        }
        for entry in entries
    ]
    return {"runs": runs}


def listing_blocks(entries: Sequence[Entry], runs_dir: Path) -> list[Block]:
    if not entries:
        return [Paragraph(f"There are no runs in {runs_dir}.")]
    rows: list[list[Cell]] = [
        [entry.folder.label, entry.command, entry.started[:16].replace("T", " "), entry.status, entry.headline]
        for entry in entries
    ]
    return [Table("", ["run", "command", "started (UTC)", "status", "headline"], rows)]


def diff_blocks(found: DiffResult) -> list[Block]:
    first, second = found.runs
    blocks: list[Block] = [Paragraph("The inputs are the same.")]
    if found.inputs:
        rows: list[list[Cell]] = [[row.key, row.before, row.after] for row in found.inputs]
        blocks = [Table("Inputs that changed", ["key", first, second], rows, most=_MOST_ROWS)]
    figures = found.figures
    if not figures:
        return [*blocks, Paragraph("The runs have no figure in common.")]
    rows = [
        [row.name, row.before, row.after, "moved" if row.moved else "same" if row.change == 0 else "noise"]
        for row in figures
    ]
    moved = [index for index, row in enumerate(figures) if row.moved]
    note = (
        f"{len(moved)} of {len(figures)} figures moved by more than their error: two standard errors of the difference."
    )
    return [*blocks, Table("Figures", ["figure", first, second, ""], rows, note, moved, _MOST_ROWS)]


def verification_blocks(found: VerifyResult) -> list[Block]:
    run, match = found.run, found.match
    if not found.verified:
        verdict = f"{run} is not verified."
    elif match == "identical":
        verdict = f"{run} is verified: its files have their hashes, and a new run gives the same figures."
    else:
        agreeing = f"its {found.compared:,} figure(s) agree with those of a new run within their errors"
        verdict = f"{run} is verified: its files have their hashes, and {agreeing}."
    blocks: list[Block] = [Paragraph(verdict)]
    if match:
        reason = "; ".join(found.changes) or "the release, the libraries and the machine are the same"
        blocks.append(Paragraph(f"match: {match}, as {reason}."))
    if found.differences:
        blocks.append(Table("", ["difference"], [[item] for item in found.differences], most=_MOST_ROWS))
    return blocks
