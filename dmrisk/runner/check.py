"""`check`: all that can be refused without running anything, and what the spec holds."""

from dmrisk.commands.compute import copula_notes
from dmrisk.config.spec import Spec
from dmrisk.core.version import RESULT_FORMAT
from dmrisk.methods.worstcase.ascent import starting_mix
from dmrisk.model.tails import diagnose_tails
from dmrisk.results.base import OPTIONAL, Fields
from dmrisk.results.common import RepairResult
from dmrisk.runner.registry import COMMANDS


class CheckResult(Fields):
    """What a valid spec holds, and the commands that it serves. `regions` has each region's candidates."""

    format: int
    command: str
    name: str
    valid: bool
    marginals: list[str]
    regions: dict[str, list[str]]
    commands: list[str]
    repaired: list[RepairResult] | None = OPTIONAL
    warnings: list[str]


def check(spec: Spec) -> CheckResult:
    with_own_input = [command for command in COMMANDS.values() if command.own_input(spec)]
    warnings, regions, repaired = spec.warnings, {}, list[RepairResult]()
    with spec.origin.locating():
        if all(command.needs_level for command in with_own_input):
            spec.need("level", spec.level)
        if spec.dependence or not with_own_input:
            _ = spec.positions
        spec.origin.need_files()
        if spec.dependence:
            copula = spec.copula
            starting_mix(copula, spec.solver.sa)
            repaired, doubts = copula_notes(spec)
            warnings += doubts
            warnings += [] if spec.simulations else diagnose_tails(spec.aggregate).warnings(spec.aggregate.divisible)
            regions = {name: [copula.components[k].candidate for k in copula.indices(name)] for name in copula.regions}
    return CheckResult(
        format=RESULT_FORMAT,
        command="check",
        name=spec.name,
        valid=True,
        marginals=[position.name for position in spec.positions] if spec.has_positions else [],
        regions=regions,
        commands=sorted(
            name for name, command in COMMANDS.items() if command.own_input(spec) or command.takes_model(spec)
        ),
        repaired=repaired or None,
        warnings=warnings,
    )
