"""Runs one command on one spec, and adds to its result what every result has."""

from dmrisk.commands.command import Command
from dmrisk.commands.context import Context
from dmrisk.config.spec import Spec
from dmrisk.copulas.correlation import Correlation
from dmrisk.copulas.families.extremes import Independence
from dmrisk.core.errors import InputError, listing
from dmrisk.core.version import RESULT_FORMAT
from dmrisk.model.blur import blur_warnings
from dmrisk.model.ties import tie_warnings
from dmrisk.results.common import Header, RepairResult, RunResult
from dmrisk.store.codec import plain


def _as_in_a_spec(correlation: Correlation) -> float | list[list[float]]:
    return correlation.matrix.tolist() if correlation.common is None else correlation.common


def _unstated_joins(spec: Spec) -> list[str]:
    """A copula can join a gain as it is stated, or as the loss that its weight makes of it."""
    gains = [position.name for position in spec.positions if not position.increasing]
    alike = len(spec.positions) == 1 or (isinstance(spec.copula.center, Independence) and not spec.copula.regions)
    if alike or not gains or spec.dependence is None or "joins" in spec.dependence.model_fields_set:
        return []
    problem = (
        f"does not say what it joins, so it is taken to join {listing(gains, 4)} before the negative weight: a "
        "positive correlation makes large losses come with large gains; write joins: losses if that is meant, or "
        "joins: positions if bad outcomes go together, as in a regulator's matrix"
    )
    return [str(spec.origin.locate(InputError(problem, ("dependence",))))]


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
    doubts: list[str] = []
    if not spec.simulations:
        doubts += [*_unstated_joins(spec), *tie_warnings(spec.copula, spec.positions)]
        doubts += blur_warnings(spec.copula, spec.positions, max(spec.all_levels))
    return repaired, [*spec.copula.notes(), *doubts]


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
        unit=spec.unit,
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
