from dmrisk.cli.running import Request, runs


@runs("evaluate", cluster=True)
def command() -> Request:
    """VaR, ES and contributions of one given model.

    Every region needs a mix, as in the worst.yaml of a run. The headline for --fail-above is the ES.
    """
    return Request()
