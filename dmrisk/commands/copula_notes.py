"""What every command that uses the spec's copula says about it: repaired matrices, and ties in the losses."""

from typing import Any

from dmrisk.config.spec import Spec
from dmrisk.copulas.correlation import Correlation
from dmrisk.model.ties import tie_warnings


def _uses_copula(command: str, spec: Spec) -> bool:
    if command == "scenarios":
        return spec.scenarios is not None and spec.scenarios.table is None
    if command == "tail":
        return spec.dependence is not None and not (spec.tail and spec.tail.builds)
    return spec.dependence is not None and command in ("check", "evaluate", "sample", "worstcase")


def _as_in_a_spec(correlation: Correlation) -> float | list[list[float]]:
    return correlation.matrix.tolist() if correlation.common is None else correlation.common


def copula_fields(command: str, spec: Spec) -> dict[str, Any]:
    """The field `repaired`, if the command used a correlation matrix that was."""
    repaired = [
        {
            "copula": repair.label,
            "marginals": list(repair.names),
            "stated": _as_in_a_spec(repair.stated),
            "correlation": _as_in_a_spec(repair.used),
        }
        for repair in (spec.copula.repairs() if _uses_copula(command, spec) else [])
    ]
    return {"repaired": repaired} if repaired else {}


def copula_warnings(command: str, spec: Spec) -> list[str]:
    if not _uses_copula(command, spec):
        return []
    return [*spec.copula.notes(), *tie_warnings(spec.copula, spec.positions)]
