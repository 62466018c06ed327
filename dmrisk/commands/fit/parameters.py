"""Fitted parameters: in a line of text for the summary, and one by one as numbers."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from dmrisk.methods.fit.results import CopulaResult
from dmrisk.report.numbers import Figure, number, with_error


def _shown(value: float, stderr: float | None) -> str:
    return with_error(value, stderr) if stderr else number(value, 5)


def _is_matrix(key: object, value: object) -> bool:
    return key == "correlation" and isinstance(value, list)


def parameter_text(params: Mapping[str, Any], stderr: Mapping[str, Any] | None) -> str:
    words = []
    for key, value in params.items():
        if _is_matrix(key, value):
            pairs = [entry for k, row in enumerate(value) for entry in row[:k]]
            words.append(f"ρ {min(pairs):.2f} to {max(pairs):.2f}")
        elif key == "groups":
            words.append(_groups(value, (stderr or {}).get(key) or [{}] * len(value)))
        elif key == "edges":
            words.append(value[0]["family"] if len(value) == 1 else f"{len(value)} edges")
        elif isinstance(value, int | float) and not isinstance(value, bool):
            words.append(f"{'ρ' if key == 'correlation' else key} {_shown(value, (stderr or {}).get(key))}")
    return ", ".join(words)


def _groups(groups: list[dict[str, Any]], stderr: list[dict[str, Any]]) -> str:
    """Blocks have their parameters under `copula`, and a grouped t has them in the group itself."""
    each = zip(groups, stderr, strict=True)
    return " ".join(f"[{parameter_text(own.get('copula', own), errors.get('copula', errors))}]" for own, errors in each)


def copula_text(fit: CopulaResult) -> str:
    params, stderr = fit.params, fit.stderr or {}
    if fit.family != "dm":
        return parameter_text(params, stderr)
    words = [f"centre: {parameter_text(params['center'], stderr.get('center', {}))}"]
    for k, (region, copula) in enumerate(zip(params["regions"], params["candidates"], strict=True)):
        errors = stderr["regions"][k] | stderr["candidates"][k] if stderr else {}
        words.append(f"{region['name']} {copula['family']}: {parameter_text(region | copula, errors)}")
    return "; ".join(words)


def tenths(value: float | None) -> Figure | None:
    return None if value is None else Figure(f"{round(value, 1) + 0.0:,.1f}", value)


def _leaves(node: Any, stderr: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any, Any]]:
    """Each number or matrix under its keys, with its error. Items of a list count from 1."""
    if isinstance(node, Mapping):
        for key, value in node.items():
            yield from _leaves(value, stderr.get(key) if isinstance(stderr, Mapping) else None, (*path, key))
    elif isinstance(node, list) and not _is_matrix(path[-1], node):
        for index, value in enumerate(node):
            yield from _leaves(value, stderr[index] if isinstance(stderr, list) else None, (*path, str(index + 1)))
    elif isinstance(node, int | float | list) and not isinstance(node, bool):
        yield path, node, stderr


def each_parameter(params: Mapping[str, Any], stderr: Mapping[str, Any] | None) -> list[tuple[str, Figure]]:
    """By their dotted names, but for correlation matrices, which have tables of their own."""
    return [
        (".".join(path), Figure(_shown(value, error), value, error))
        for path, value, error in _leaves(params, stderr)
        if not isinstance(value, list)
    ]


def matrices(fit: CopulaResult, columns: Sequence[str]) -> Iterator[tuple[str, Sequence[str], list[list[float]]]]:
    """The place of each correlation matrix in a copula, the columns that it joins, and its entries."""
    for path, value, _ in _leaves(fit.params, None):
        if isinstance(value, list):
            group = fit.params["groups"][int(path[1]) - 1] if path[0] == "groups" else {}
            place = " ".join(key for key in path[:-1] if key != "copula").replace("groups", "group")
            yield place, group.get("marginals", columns), value
