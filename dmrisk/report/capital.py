"""What the commands that work on a table of losses share."""

from collections.abc import Mapping

from dmrisk.report.blocks import Cell, Json, Plot, Table
from dmrisk.report.charts import tail_plot
from dmrisk.report.numbers import estimate, share
from dmrisk.store.folder import RunFolder


def capital_table(result: Json, titles: Mapping[str, str], strong: str = "") -> Table:
    """VaR and ES at every level, for each key of `titles` that the result has."""
    shown = [(key, each) for each in result.get("by_level", [result]) for key in titles if key in each]
    rows: list[list[Cell]] = [
        [titles[key], share(each["level"], 6), estimate(each[key]["var"]), estimate(each[key]["es"])]
        for key, each in shown
    ]
    bold = [row for row, (key, _) in enumerate(shown) if key == strong]
    return Table("Capital", ["", "level", "VaR", "ES"], rows, note="± is one standard error.", strong=bold)


def saved_tails(title: str, result: Json, folder: RunFolder) -> Plot:
    curves = {name: (curve["loss"], curve["probability"]) for name, curve in folder.read_json("tails.json").items()}
    return tail_plot(title, curves, result["level"])
