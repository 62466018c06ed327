"""`check`: all that can be refused without running anything, and what the spec holds."""

from typing import Any

from dmrisk.commands.copula_notes import copula_fields, copula_warnings
from dmrisk.config.spec import Spec
from dmrisk.core.version import RESULT_FORMAT
from dmrisk.methods.worstcase.ascent import starting_mix
from dmrisk.model.tails import diagnose_tails

_OWN_INPUT = ("fit", "tail", "scenarios", "replicate")
"""Sections with which a spec need not have marginals."""


def check(spec: Spec) -> dict[str, Any]:
    sections = [name for name in _OWN_INPUT if getattr(spec, name, None) is not None]
    commands, warnings, regions = list(sections), spec.warnings, {}
    with spec.origin.locating():
        if not {"fit", "tail"} & set(sections):
            spec.need("level")
        if spec.dependence or not sections:
            spec.need("marginals")
        spec.origin.need_files()
        if spec.marginals and spec.expression is None:
            commands.append("bounds")
        if spec.dependence:
            copula = spec.copula
            starting_mix(copula, spec.solver.sa)
            commands += [
                "worstcase",
                *([] if set(copula.free) - set(copula.defaults) else ["evaluate", "sample", "tail"]),
            ]
            warnings += copula_warnings("check", spec)
            warnings += diagnose_tails(spec.aggregate).warnings(spec.aggregate.additive)
            regions = {name: [copula.components[k].candidate for k in copula.indices(name)] for name in copula.regions}
    return {
        "format": RESULT_FORMAT,
        "command": "check",
        "name": spec.name,
        "valid": True,
        "marginals": [position.name for position in spec.positions] if spec.marginals else [],
        "regions": regions,
        "commands": sorted(set(commands)),
        **copula_fields("check", spec),
        "warnings": warnings,
    }
