"""`dmrisk worstcase`: the worst ES over the candidate copulas."""

from dmrisk.commands.command import Command, Implementation, Request, has_copula


def _flags() -> Request:
    """The largest ES over the candidate copulas.

    The headline for --fail-above is the worst ES.
    """
    return Request()


def _load() -> Implementation:
    from dmrisk.commands.worstcase import result, run, view

    return Implementation(result.WorstCaseResult, run.run, view)


COMMAND = Command("worstcase", _flags, _load, cluster=True, takes_model=has_copula, uses_copula=has_copula)
