"""The `estimation` section that `dmrisk fit` writes: the data, the recipe, the warnings and the fingerprint."""

from collections.abc import Mapping, Sequence
from typing import Any

from dmrisk.config.spec import Spec
from dmrisk.methods.fit.marginals.fitted import MarginalFit
from dmrisk.methods.fit.regions.book import Book
from dmrisk.methods.fit.regions.dependence import DependenceFit
from dmrisk.methods.fit.resampling import fingerprints
from dmrisk.methods.fit.resampling.settings import RESAMPLES
from dmrisk.methods.fit.series import Observations
from dmrisk.methods.fit.settings import FitSettings

_RIVAL_AIC = 10.0  # a family that is further behind the best would hardly ever win in a resample
_SLOW_RESAMPLES = 40  # for fits of which each takes a tenth of a second or more


def _marginal(fit: MarginalFit) -> str | list[str]:
    """The families that a resample chooses among, or the kind of a marginal that has no such choice."""
    ranking = (fit.result.severity or fit.result).ranking
    if not ranking:
        return fit.result.family
    rivals = [rival.family for rival in ranking if rival.aic <= ranking[0].aic + _RIVAL_AIC]
    # Every Lomax law is a GPD, so one search serves both.
    return [family for family in rivals if family != "lomax" or "gpd" not in rivals]


def _center(settings: FitSettings, dependence: DependenceFit) -> dict[str, Any]:
    label, fit = next(iter(dependence.center.items()))
    choices = [settings.center] if settings.center else settings.copulas
    choice = next((each for each in choices if each.label == label), None)
    if choice is None:
        return {"family": fit.family}
    return choice.model_dump(mode="json", exclude={"name"}, exclude_defaults=True)


def estimation_section(
    spec: Spec,
    settings: FitSettings,
    data: Observations,
    book: Book,
    marginals: Mapping[str, MarginalFit],
    dependence: DependenceFit,
    warnings: Sequence[str],
) -> dict[str, Any]:
    section: dict[str, Any] = {
        "data": spec.origin.document["fit"]["data"] | {"file": settings.data.file, "columns": list(data.names)},
        "marginals": {name: _marginal(fit) for name, fit in marginals.items()},
    }
    if free := [name for name, fit in marginals.items() if fit.stands_in]:
        section["free_tails"] = free
    fingerprint = {
        "data": fingerprints.of_data(data),
        "marginals": {name: fingerprints.of_marginal(fit.keys) for name, fit in marginals.items()},
    }
    slow = any(fit.result.frequency for fit in marginals.values())
    if dependence.own:
        section["center"] = center = _center(settings, dependence)
        slow = slow or center["family"] == "vine" or center.get("method") == "cvm"
        fingerprint["center"] = fingerprints.of_copula(dependence.section()["center"], data.names)
        candidates, names = dependence.own.candidates, book.signed(data.names)
        fingerprint["candidates"] = {keys["name"]: fingerprints.of_copula(keys, names) for keys in candidates}
    section["resamples"] = _SLOW_RESAMPLES if slow else RESAMPLES
    return section | ({"warnings": list(warnings)} if warnings else {}) | {"fingerprint": fingerprint}
