"""`dmrisk tail`: tail dependence, measured or built."""

from dmrisk.commands.command import Command, Implementation, Request, has_copula, has_one_copula


def _flags() -> Request:
    """Tail dependence of a copula, or a copula for given coefficients.

    With tail.coefficients, tail.like or tail.function, the run holds built.yaml, a spec for evaluate and sample. The
    headline for --fail-above is the upper coefficient of all risks. Under --strict, incompatible coefficients exit
    with 4.
    """
    return Request()


def _load() -> Implementation:
    from dmrisk.commands.tail import result, run, view

    return Implementation(result.TailResult, run.run, view)


COMMAND = Command(
    "tail",
    _flags,
    _load,
    needs_level=False,
    own_input=lambda spec: spec.tail is not None,
    takes_model=lambda spec: has_one_copula(spec) and not (spec.simulations or spec.copula.settled().own),
    uses_copula=lambda spec: has_copula(spec) and not (spec.tail and spec.tail.builds),
)
