"""Copulas of groups of columns: independent blocks, each fitted on its own, and the grouped t copula."""

from collections.abc import Callable, Sequence

from dmrisk.copulas.base import Unavailable
from dmrisk.copulas.families.grouped_t import GroupedStudent
from dmrisk.core.errors import listing
from dmrisk.methods.fit.copulas.elliptical import fit_elliptical
from dmrisk.methods.fit.copulas.fitted import PERFECT, CopulaFit, with_tuples
from dmrisk.methods.fit.copulas.pseudo_observations import PseudoObservations

Group = tuple[str, ...]


def _edge(fits: dict[Group, CopulaFit]) -> str | None:
    if any(fit.edge == PERFECT for fit in fits.values()):
        return PERFECT
    return " and ".join(f"{fit.edge} for {listing(group)}" for group, fit in fits.items() if fit.edge) or None


def fit_blocks(
    groups: Sequence[Group], sample: PseudoObservations, fit_group: Callable[[PseudoObservations], CopulaFit]
) -> CopulaFit:
    """What Kim and Weber call a grouped t copula, for any family. A column on its own needs no copula.

    The likelihood is a product over the groups, so the best fit of each is the best of the whole.
    """
    fits = {group: fit_group(sample.of_columns(group)) for group in groups if len(group) > 1}
    logliks = [fit.loglik for fit in fits.values() if fit.loglik is not None]
    # Pairs across groups add nothing to a sum over pairs, so only a vine's likelihood can be of another kind.
    other = [fit.likelihood for group, fit in fits.items() if fit.likelihood != sample.of_columns(group).likelihood]
    return CopulaFit(
        family="blocks",
        params={"groups": [{"marginals": list(group), "copula": fit.keys} for group, fit in fits.items()]},
        parameters=sum(fit.parameters for fit in fits.values()),
        loglik=sum(logliks) if len(logliks) == len(fits) else None,
        likelihood=other[0] if other else sample.likelihood,
        method=next(iter(fits.values())).method,
        stderr={"groups": [{"copula": fit.stderr} for fit in fits.values()]},
        edge=_edge(fits),
        converged=all(fit.converged for fit in fits.values()),
    )


def fit_grouped_t(groups: Sequence[Group], sample: PseudoObservations, errors: bool = True) -> CopulaFit:
    """The matrix from Kendall's tau, and each group's degrees of freedom from the t copula of that group alone.

    The whole density is an integral for each row, so it is worked out once, at the estimate, and not searched.
    """
    matrix = fit_elliptical("gaussian", "tau", sample, errors)
    fits = {group: fit_elliptical("t", "tau", sample.of_columns(group), errors) for group in groups}
    params = {"groups": [{"marginals": list(group), "df": fit.params["df"]} for group, fit in fits.items()]}
    params |= matrix.params
    try:
        copula = GroupedStudent.model_validate(with_tuples(params)).bind(sample.names)
        loglik = float(copula.logpdf(sample.points).sum())
    except Unavailable:
        loglik = None
    stderr = {"groups": [{"df": fit.stderr["df"]} for fit in fits.values()], **matrix.stderr}
    count = matrix.parameters + len(fits)
    return CopulaFit("grouped_t", params, count, loglik, "ranks", "tau", stderr, matrix.edge or _edge(fits))
