"""Which columns and copulas `fit` plots, and the points that it saves for them."""

from dmrisk.commands.fit.spec import FittedSpec, bound_section
from dmrisk.methods.fit import diagnostics
from dmrisk.methods.fit.marginals.fitted import MarginalFit
from dmrisk.methods.fit.results import FitPictures, MeanExcessPoints
from dmrisk.report.charts import MOST_LINES

_MOST_WARNED = 8 * MOST_LINES
"""Columns with a warning get further QQ plots, up to about four pages of them."""


def _mean_excess(fitted: FittedSpec, index: int) -> MeanExcessPoints:
    """Of a compound's claims, and else of the position's losses."""
    marginal = fitted.marginals[fitted.data.names[index]]
    if marginal.check and marginal.result.frequency:
        return diagnostics.mean_excess(marginal.check[0].values)
    return diagnostics.mean_excess(fitted.book.directions[index] * fitted.data.values[index])


def _misfit(fit: MarginalFit) -> float:
    """The largest Anderson-Darling statistic of its parts."""
    each = [(fit.result.severity or fit.result).tests, *(tail.tests for tail in (fit.result.tails or {}).values())]
    return max((tests["anderson_darling"].statistic for tests in each if tests), default=0.0)


def _by_interest(fitted: FittedSpec) -> list[str]:
    """Columns with a warning first, and of those the worst fits. Then those that vary most."""
    spreads = dict(zip(fitted.data.names, fitted.data.values.std(axis=1), strict=True))
    fits = fitted.marginals
    return sorted(fits, key=lambda name: (0, -_misfit(fits[name])) if fits[name].warnings else (1, -spreads[name]))


def pictures(fitted: FittedSpec) -> FitPictures:
    data, fit, names = fitted.data, fitted.dependence, _by_interest(fitted)
    checks = [(name, check) for name in names if (check := fitted.marginals[name].check)]
    warned = sum(bool(fitted.marginals[name].warnings) for name, _ in checks)
    return FitPictures(
        qq={
            name: diagnostics.qq_points(*check) for name, check in checks[: min(max(warned, MOST_LINES), _MOST_WARNED)]
        },
        mean_excess={name: _mean_excess(fitted, data.names.index(name)) for name in names[:MOST_LINES]},
        levels=diagnostics.LEVELS,
        observed=diagnostics.observed_concentration(fit.sample) if fit.overall else None,
        models={
            name: diagnostics.model_concentration(bound_section(model.dependence, data.names))
            for name, model in list(fit.overall.items())[:MOST_LINES]
        },
    )
