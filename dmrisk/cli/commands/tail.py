"""`dmrisk tail`."""

from dmrisk.cli.running import Request, runs


@runs("tail")
def command() -> Request:
    """Tail dependence of a copula, or a copula for given coefficients.

    With tail.coefficients or tail.like, the run holds built.yaml, a spec for evaluate and sample. The headline for
    --fail-above is the upper coefficient of all risks. Under --strict, incompatible coefficients exit with 4.
    """
    return Request()
