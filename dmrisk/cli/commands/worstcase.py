from dmrisk.cli.running import Request, runs


@runs("worstcase", cluster=True)
def command() -> Request:
    """The largest ES over the candidate copulas.

    The headline for --fail-above is the worst ES.
    """
    return Request()
