"""The risk measures. Each is defined here once, for any distribution that has quantiles and stop-loss premiums."""

from typing import Protocol, SupportsFloat

from dmrisk.core.frozen import frozen


class Distribution(Protocol):
    """The distribution of a loss L: a marginal, a table of outcomes, or a mixture of simulated curves."""

    def ppf(self, level: float, /) -> SupportsFloat:
        """The lower quantile, inf{x: P(L <= x) >= level}."""

    def stop_loss(self, x: float, /) -> SupportsFloat:
        """E(L - x)+."""


@frozen
class VaR:
    """Value at risk: the lower quantile."""

    level: float
    title = "VaR"

    def of(self, loss: Distribution) -> float:
        return float(loss.ppf(self.level))


@frozen
class ES:
    """Expected shortfall, in the form of Rockafellar and Uryasev, which is right with atoms too."""

    level: float
    title = "ES"

    def of(self, loss: Distribution) -> float:
        var = VaR(self.level).of(loss)
        return var + float(loss.stop_loss(var)) / (1 - self.level)


@frozen
class StopLoss:
    """The stop-loss premium: the mean excess of the loss over a retention."""

    retention: float
    level = None

    @property
    def title(self) -> str:
        return f"stop-loss premium at {self.retention:g}"

    def of(self, loss: Distribution) -> float:
        return float(loss.stop_loss(self.retention))


RiskMeasure = VaR | ES | StopLoss
