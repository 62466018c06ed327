"""The one list of the commands that run a spec, in the order of the help page.

A command's code is imported when it is needed, so `--help` loads no numerical library and no command loads another.
"""

from collections.abc import Mapping
from typing import Any

from dmrisk.commands import bounds, breach, evaluate, fit, replicate, sample, scenarios, sweep, tail, worstcase
from dmrisk.commands.command import Command
from dmrisk.core.errors import InputError
from dmrisk.report.blocks import View
from dmrisk.results.common import RunResult

_LISTED = (
    worstcase.COMMAND,
    bounds.COMMAND,
    breach.COMMAND,
    evaluate.COMMAND,
    fit.COMMAND,
    sample.COMMAND,
    tail.COMMAND,
    scenarios.COMMAND,
    replicate.COMMAND,
)
COMMANDS = {command.name: command for command in (*_LISTED, sweep.command(_LISTED))}


def command_named(name: str) -> Command:
    """A stored run may come from a later release, which has more commands."""
    if name not in COMMANDS:
        raise InputError(f"this is a run of {name}, which this dmrisk does not have; upgrade dmrisk")
    return COMMANDS[name]


def read_result(document: Mapping[str, Any]) -> RunResult:
    """The typed result that a `result.json` states."""
    return command_named(document["command"]).read(document)


def view_of(result: RunResult) -> View[Any]:
    return command_named(result.command).load().view
