"""Fitting a list of copulas to one sample, and ranking them."""

from collections.abc import Sequence
from functools import partial

from dmrisk.copulas.base import Unavailable
from dmrisk.copulas.elliptical.base import Elliptical
from dmrisk.copulas.one_parameter import OneParameter
from dmrisk.copulas.vine.regular import Vine
from dmrisk.core.errors import listing, under
from dmrisk.methods.fit.copulas.distorted import fit_distorted
from dmrisk.methods.fit.copulas.elliptical import fit_elliptical
from dmrisk.methods.fit.copulas.fitted import CopulaFit
from dmrisk.methods.fit.copulas.groups import fit_blocks, fit_grouped_t
from dmrisk.methods.fit.copulas.one_parameter import fit_one_parameter
from dmrisk.methods.fit.copulas.pseudo_observations import PseudoObservations
from dmrisk.methods.fit.copulas.vines import fit_vine
from dmrisk.methods.fit.settings import COPULA_KINDS, CopulaChoice, MixSettings

_BLIND_TO_TIES = ("tau", "pearson", "approximate")


def fit_copula(
    choice: CopulaChoice, sample: PseudoObservations, mix: MixSettings | None = None, errors: bool = True
) -> CopulaFit:
    """Raises `Unavailable` if this family cannot be fitted to this sample."""
    if choice.family == "dm":
        return fit_distorted(mix or MixSettings(), sample, errors)
    if choice.groups:
        if choice.family == "grouped_t":
            return fit_grouped_t(choice.groups, sample, errors)
        each = partial(fit_copula, choice.model_copy(update={"groups": None}), errors=errors)
        return fit_blocks(choice.groups, sample, each)
    kind = COPULA_KINDS[choice.family]
    if issubclass(kind, OneParameter):
        return fit_one_parameter(choice.family, choice.chosen_method, sample, errors)
    if issubclass(kind, Elliptical):
        return fit_elliptical(choice.family, choice.chosen_method, sample, errors)
    if issubclass(kind, Vine):
        return fit_vine(choice.criterion, sample, errors)
    # What is left has no parameter to estimate.
    loglik = float(kind().bind(sample.names).logpdf(sample.points).sum())
    return CopulaFit(family=choice.family, params={}, parameters=0, loglik=loglik, likelihood=sample.likelihood)


def rank_copulas(
    choices: Sequence[CopulaChoice], sample: PseudoObservations, mix: MixSettings, where: str
) -> tuple[dict[str, CopulaFit], list[str]]:
    """The fits by name, the best first, and warnings. `where` names the sample in them, as in "in the band upper"."""
    fits, warnings = {}, []
    for index, choice in enumerate(choices):
        try:
            with under("copulas", index):
                fits[choice.label] = fit_copula(choice, sample, mix)
        except Unavailable as lack:
            warnings.append(f"{choice.label} is left out {where}: {lack}")
    if edges := [f"{name} ({fit.edge})" for name, fit in fits.items() if fit.edge]:
        warnings.append(f"{where}, fitted at the edge of the range: {listing(edges)}")
    if unsettled := [name for name, fit in fits.items() if not fit.converged]:
        warnings.append(f"{where}, the search did not settle for {listing(unsettled)}")
    warnings += [f"{where}, {name} {fit.doubt}" for name, fit in fits.items() if fit.doubt]
    blind = [name for name, fit in fits.items() if fit.method in _BLIND_TO_TIES or fit.likelihood == "ranks"]
    if sample.intervals and blind:
        warnings.append(f"{where}, many values are tied, which biases {listing(blind)}")
    return dict(sorted(fits.items(), key=lambda item: item[1].order(sample.likelihood))), warnings
