"""What the commands that work on a table of losses share."""

from collections.abc import Iterable, Mapping

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.report.blocks import Cell, Plot, Table
from dmrisk.report.charts import tail_plot
from dmrisk.report.numbers import share
from dmrisk.report.units import Unit
from dmrisk.results.base import Fields
from dmrisk.results.common import RiskResult
from dmrisk.risk.measures import Distribution
from dmrisk.store.codec import decode
from dmrisk.store.folder import RunFolder

TAILS_FILE = "tails.json"


class TailCurve(Fields):
    """Losses, and the probabilities of exceeding them. `tails.json` has one for each name."""

    loss: Array
    probability: Array


def capital_table(figures: Iterable[tuple[str, float, RiskResult]], unit: Unit, strong: str = "") -> Table:
    """VaR and ES, in a row for each title, level and pair of figures. Rows with the title `strong` are bold."""
    rows: list[list[Cell]] = [
        [title, share(level, 6), unit.sampled(risk.var), unit.sampled(risk.es)] for title, level, risk in figures
    ]
    bold = [index for index, row in enumerate(rows) if row[0] == strong]
    return Table(
        "Capital", ["", "level", "VaR", "ES"], rows, note="± is one standard error.", strong=bold, name="figures"
    )


def tail_curves(losses: Mapping[str, Distribution], level: float) -> dict[str, TailCurve]:
    """Points of each survival function, from the median to a fiftieth of the tail beyond `level`."""
    tails = np.geomspace(max(0.5, 1 - level), (1 - level) / 50, 60)
    return {
        name: TailCurve(probability=tails, loss=np.array([loss.ppf(1 - tail) for tail in tails]))
        for name, loss in losses.items()
    }


def saved_tails(title: str, level: float, unit: Unit, folder: RunFolder) -> Plot:
    curves = decode(dict[str, TailCurve], folder.read_json(TAILS_FILE))
    return tail_plot(title, {name: (curve.loss, curve.probability) for name, curve in curves.items()}, level, unit)
