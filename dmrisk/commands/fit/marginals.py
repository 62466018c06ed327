"""Which marginal each column of `dmrisk fit` gets."""

from dmrisk.commands.context import Context
from dmrisk.commands.fit.columns import by_column
from dmrisk.core.errors import InputError, under
from dmrisk.methods.fit.marginals.column import fit_marginal
from dmrisk.methods.fit.marginals.fitted import MarginalFit
from dmrisk.methods.fit.marginals.reaching import fit_reaching
from dmrisk.methods.fit.marginals.settings import Families
from dmrisk.methods.fit.regions.book import Book
from dmrisk.methods.fit.series import Observations
from dmrisk.methods.fit.settings import FitSettings


def _default(settings: FitSettings, has_threshold: bool) -> Families | None:
    """For a column without a choice. None leaves it to `fit_reaching`."""
    source = settings.data
    if source.period and (source.limits or settings.compound.severity == "spliced"):
        return "compound"
    if source.limits:
        return "spliced" if has_threshold else "auto"
    return None if settings.regions == "own" else "empirical"


def fit_marginals(
    data: Observations, settings: FitSettings, book: Book, seed: int, context: Context
) -> dict[str, MarginalFit]:
    given = settings.marginals if "marginals" in settings.model_fields_set else {}
    named = by_column(given, data.names, "marginals") if isinstance(given, dict) else dict.fromkeys(data.names, given)
    thresholds = by_column(settings.spliced.thresholds, data.names, "spliced", "thresholds")
    choices = {name: named.get(name) or _default(settings, name in thresholds) for name in data.names}
    for name in thresholds:
        compound = choices[name] == "compound"
        if (settings.compound.severity if compound else choices[name]) not in ("spliced", None):
            cure = "; set compound.severity: spliced" if compound else ""
            raise InputError(f"is given, but that marginal is not spliced{cure}", ("spliced", "thresholds", name))
    settings = settings.model_copy(update={"spliced": settings.spliced.model_copy(update={"thresholds": thresholds})})
    fits = {}
    for index, (name, choice) in enumerate(choices.items()):
        context.progress("marginals", index / len(data.names))
        with under("marginals", name):
            if choice is None:
                fits[name] = fit_reaching(data, index, settings, int(book.directions[index]), seed)
            else:
                fits[name] = fit_marginal(data, index, choice, settings, seed)
    return fits
