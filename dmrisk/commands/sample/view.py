"""What `sample` shows."""

from dmrisk.commands.sample.result import SampleResult
from dmrisk.commands.simulated_result import PICTURES, CopulaPictures
from dmrisk.commands.simulated_view import scatter_plot
from dmrisk.report.blocks import Block, Cell, Paragraph, Table
from dmrisk.report.numbers import number
from dmrisk.report.units import Unit
from dmrisk.store.codec import decode
from dmrisk.store.folder import RunFolder

LEADING = {"effective_sample_size": "effective sample size"}


def summary(result: SampleResult) -> list[Block]:
    what = "the copula's uniforms" if result.uniforms else "the joint losses"
    text = f"{number(result.rows)} draws of {what} are in {result.file}."
    if result.importance != "none":
        text += " Give each row the probability weight / rows, and do not rescale the weights."
    unit = Unit.of_largest(result.unit, (end for ends in result.ranges.values() for end in (ends.min, ends.max)))
    cell = (Unit() if result.uniforms else unit).cell
    rows: list[list[Cell]] = [[name, cell(ends.min), cell(ends.max)] for name, ends in result.ranges.items()]
    return [Paragraph(text, lead=True), Table("", ["column", "least", "greatest"], rows, most=12, name="ranges")]


def details(result: SampleResult, folder: RunFolder | None) -> list[Block]:
    if folder is None:
        return []
    return scatter_plot("The copula", decode(CopulaPictures, folder.read_json(PICTURES)).scatter)


def assumptions(result: SampleResult) -> list[str]:
    sentences = [
        f"The file's SHA-256 is {result.sha256}.",
        "Losses are positions: after retention, limit and weight.",
    ]
    if result.method != "random":
        sentences.append(
            "The rows are quasi-random: they cover the distribution more evenly than independent draws, so they are "
            "not independent of each other. Use them all or the first ones, never every second row."
        )
    return sentences
