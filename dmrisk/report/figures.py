"""Every figure of any result by its dotted name, for sweeps and for comparing runs."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from dmrisk.report.numbers import Figure, bracket, estimate, number

_NOT_FIGURES = {
    "format",
    "level",
    "seed",
    "sampling",
    "mix",
    "vary",
    "set",
    "warnings",
    "errors",
    "dependence",
    "given",
}


@dataclass(frozen=True)
class Found:
    shown: Figure

    @property
    def middle(self) -> float:
        ends = [end for end in (self.shown.lower, self.shown.upper) if end is not None]
        return self.shown.value if self.shown.value is not None else sum(ends) / len(ends) if ends else math.nan

    @property
    def margin(self) -> float:
        """Half the width of a bracket, or two standard errors."""
        if self.shown.lower is not None and self.shown.upper is not None:
            return (self.shown.upper - self.shown.lower) / 2
        return 2 * (self.shown.stderr or 0.0)

    def columns(self) -> list[tuple[str, float]]:
        parts = {
            "": self.shown.value,
            ".stderr": self.shown.stderr,
            ".lower": self.shown.lower,
            ".upper": self.shown.upper,
        }
        return [(suffix, value) for suffix, value in parts.items() if value is not None]


def _is_end(value: Any) -> bool:
    return value is None or isinstance(value, int | float)


def _walk(node: Any, name: str) -> Iterator[tuple[str, Figure | None]]:
    if isinstance(node, Mapping):
        if "value" in node and _is_end(node["value"]):
            yield name, estimate(node)
        elif "proven" in node and _is_end(node.get("lower", "")) and _is_end(node.get("upper", "")):
            yield name, bracket(node)
        else:
            for key, item in node.items():
                if key not in _NOT_FIGURES or name.startswith(("allocation", "effects", "views", "marginals")):
                    yield from _walk(item, f"{name}.{key}" if name else key)
    elif isinstance(node, list) and name in ("by_level", "stop_loss", "rows", "ratios", "functions"):
        for place, item in enumerate(node, 1):
            mark = next((item[key] for key in ("level", "retention", "probability") if key in item), place)
            yield from _walk({key: item[key] for key in item if key != "probability"}, f"{name}.{mark}")
    elif isinstance(node, float):
        yield name, Figure(number(node), node)


def figures_of(result: Mapping[str, Any] | None) -> dict[str, Found]:
    figures = {name: figure for name, figure in _walk(result, "") if figure is not None}
    # A plain number has its error, if it has one, under the same name in `errors`.
    for name, error in _walk((result or {}).get("errors"), ""):
        if error and error.value and name in figures:
            figures[name] = estimate({"value": figures[name].value, "stderr": error.value}) or figures[name]
    return {name: Found(figure) for name, figure in figures.items()}
