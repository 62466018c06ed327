"""`report.html`: one self-contained page, built from the run folder alone."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dmrisk.report.blocks import Block, Paragraph, Plot, presenter
from dmrisk.report.plots import svg
from dmrisk.store.folder import REPORT, SPEC, RunFolder

_SPEC_CHARACTERS = 20_000
"""A longer spec is cut short on the page; the run folder has it whole."""


def _parts(blocks: Sequence[Block]) -> list[dict[str, Any]]:
    parts: list[dict[str, Any]] = []
    for number, block in enumerate(blocks):
        if isinstance(block, Plot):
            parts.append({"kind": "plot", "block": block, "svg": svg(block, number)})
        else:
            parts.append({"kind": "text" if isinstance(block, Paragraph) else "table", "block": block})
    return parts


def write_report(folder: RunFolder) -> Path:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    result, manifest = folder.result(), folder.manifest()
    shown = presenter(result["command"])
    spec = folder.read_text(SPEC)
    environment = Environment(
        loader=PackageLoader("dmrisk.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("report.html.j2").render(
        result=result,
        manifest=manifest,
        run=folder.label,
        parts=_parts([*shown.summary(result), *shown.details(result, folder)]),
        assumptions=shown.assumptions(result),
        spec=spec[:_SPEC_CHARACTERS],
        spec_is_cut=len(spec) > _SPEC_CHARACTERS,
    )
    folder.write_text(REPORT, page)
    return folder.path / REPORT
