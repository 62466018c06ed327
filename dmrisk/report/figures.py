"""Every figure of a result by its dotted name, for sweeps and for comparing runs."""

from collections.abc import Iterator

from dmrisk.report.numbers import Figure, bracket, estimate, number, sampled
from dmrisk.results.base import Fields
from dmrisk.results.common import BracketResult, EstimateResult, RiskResult


def _walk(node: object, name: str, size: float) -> Iterator[tuple[str, Figure]]:
    if isinstance(node, Fields):
        node = node.reported()
    if isinstance(node, float):
        yield name, Figure(number(node / size), node)
    elif isinstance(node, EstimateResult):
        if figure := estimate(node, size=size):
            yield name, figure
        yield from _walk(node.further(), name, size)
    elif isinstance(node, BracketResult):
        yield name, bracket(node, size=size)
    elif isinstance(node, dict):
        for key, item in (node.with_figures() if isinstance(node, Fields) else node).items():
            dotted = f"{name}.{key}" if name else key
            if isinstance(node, RiskResult) and key in ("var", "es") and item.stderr is None:
                yield dotted, sampled(item, size)
            else:
                yield from _walk(item, dotted, size)
    elif isinstance(node, list):
        for index, item in enumerate(node, 1):
            if isinstance(item, Fields) and (label := item.label(index)) is not None:
                yield from _walk(item, f"{name}.{label}", size)


def figures_of(result: Fields | None, size: float = 1.0) -> dict[str, Figure]:
    """The estimates, brackets and floats in a result. Of a list, only the items that have a label count.

    Their texts count in multiples of `size`.
    """
    return dict(_walk(result, "", size))
