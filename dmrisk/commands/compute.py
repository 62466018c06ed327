"""Runs one command on one spec, and adds to its result what every result has."""

from dmrisk.commands.command import Command
from dmrisk.commands.context import Context
from dmrisk.config.spec import Spec
from dmrisk.copulas.correlation import Correlation
from dmrisk.core.version import RESULT_FORMAT
from dmrisk.model.ties import tie_warnings
from dmrisk.results.common import Header, RepairResult, RunResult
from dmrisk.store.codec import plain


def _as_in_a_spec(correlation: Correlation) -> float | list[list[float]]:
    return correlation.matrix.tolist() if correlation.common is None else correlation.common


def copula_notes(spec: Spec) -> tuple[list[RepairResult], list[str]]:
    """The copula's repaired correlation matrices, and the warnings about it and about ties in the losses."""
    repaired = [
        RepairResult(
            copula=repair.label,
            marginals=list(repair.names),
            stated=_as_in_a_spec(repair.stated),
            correlation=_as_in_a_spec(repair.used),
        )
        for repair in spec.copula.repairs()
    ]
    return repaired, [*spec.copula.notes(), *([] if spec.simulations else tie_warnings(spec.copula, spec.positions))]


def compute(command: Command, spec: Spec, context: Context) -> RunResult:
    """The result is what reading it back from `result.json` would give."""
    with spec.origin.locating():
        if command.needs_level:
            spec.need("level", spec.level)
        own = command.load().run(spec, context)
    header = Header(
        format=RESULT_FORMAT,
        command=command.name,
        name=spec.name,
        level=spec.level,
        seed=spec.seed,
        run_dir=context.record.folder.path.as_posix() if context.record else None,
    )
    repaired, doubts = copula_notes(spec) if command.uses_copula(spec) else ([], [])
    warnings = list(dict.fromkeys([*spec.warnings, *own.warnings, *doubts]))
    verdict = RunResult(converged=bool(own.converged), repaired=repaired or None, warnings=warnings)
    figures = {key: value for key, value in own.items() if key not in verdict}
    # The JSON has `converged` before the figures, and the rest of the verdict after them.
    return command.read(plain({**header, "converged": verdict.converged, **figures, **verdict}))
