"""`report.html`: one self-contained page, built from the run folder alone."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dmrisk.core.process import without_collection
from dmrisk.core.text import without_controls
from dmrisk.report.blocks import Block, Paragraph, Plot, Table, View, main_table
from dmrisk.report.plots import svgs
from dmrisk.report.repairs import repair_tables
from dmrisk.results.common import RunResult
from dmrisk.store.folder import REPORT, SPEC, RunFolder

_LONG_TABLE = 20
"""More rows than these fill a screen."""
_SPEC_CHARACTERS = 20_000
"""A longer spec is cut short on the page; the run folder has it whole."""


def _in_order(summary: Sequence[Block], details: Sequence[Block]) -> list[Block]:
    """Long tables go last, so that they do not stand between the answer and its plots."""
    main = main_table(summary)

    def long(block: Block) -> bool:
        return isinstance(block, Table) and block is not main and len(block.shown()) > _LONG_TABLE

    shown = [block for block in (*summary, *details) if not isinstance(block, Table) or block.most_on_page != 0]
    return sorted(shown, key=long)


def _parts(blocks: Sequence[Block]) -> list[dict[str, Any]]:
    parts: list[dict[str, Any]] = []
    drawn = iter(svgs([block for block in blocks if isinstance(block, Plot)]))
    for block in blocks:
        if isinstance(block, Plot):
            parts.append({"kind": "plot", "block": block, "svg": next(drawn)})
        else:
            parts.append({"kind": "text" if isinstance(block, Paragraph) else "table", "block": block})
    return parts


@without_collection()
def write_report(folder: RunFolder, result: RunResult, view: View[Any]) -> Path:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    from dmrisk.report.markup import PageTable, css_string, prose

    spec = folder.read_text(SPEC)
    environment = Environment(
        loader=PackageLoader("dmrisk.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"prose": prose, "css_string": css_string, "laid_out": PageTable.of}
    page = environment.get_template("report.html.j2").render(
        result=result,
        manifest=folder.manifest(),
        run="/".join((result.run_dir or "").split("/")[-2:]),
        parts=_parts(_in_order(view.summary(result), [*repair_tables(result.repaired), *view.details(result, folder)])),
        assumptions=view.assumptions(result),
        spec=spec[:_SPEC_CHARACTERS],
        spec_is_cut=len(spec) > _SPEC_CHARACTERS,
    )
    folder.write_text(REPORT, without_controls(page))
    return folder.path / REPORT
