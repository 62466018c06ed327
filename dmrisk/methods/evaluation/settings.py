"""The spec's `evaluate` section."""

from pydantic import Field

from dmrisk.core import limits
from dmrisk.core.model import Frozen


class EvaluationSettings(Frozen):
    """The further figures that `evaluate` is to give."""

    stop_loss: tuple[float, ...] = Field(
        (),
        max_length=limits.LEVELS,
        description="Retentions of the aggregate at which to price a stop-loss cover.",
    )
