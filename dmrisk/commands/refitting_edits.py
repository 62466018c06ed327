"""Which parts of a fitted spec are still as they were fitted, and what to say of the others."""

import math
from dataclasses import replace

import numpy as np

from dmrisk.config.spec import Spec
from dmrisk.core.arrays import Array
from dmrisk.core.errors import listing
from dmrisk.marginals import Marginal
from dmrisk.marginals.families.empirical import Empirical
from dmrisk.marginals.families.nested import Spliced
from dmrisk.methods.fit.regions.book import Book
from dmrisk.methods.fit.resampling import fingerprints
from dmrisk.methods.fit.resampling.copulas import CenterRefit
from dmrisk.methods.fit.resampling.marginals import MarginalRefit
from dmrisk.methods.fit.resampling.refits import Recipe
from dmrisk.methods.fit.resampling.rows import block_length
from dmrisk.methods.fit.resampling.settings import EstimationSettings
from dmrisk.methods.fit.series import Observations

_SAME_MEAN = 1e-9  # relative to the values' size: two sums of the same values differ by less


def _holds(marginal: Marginal, column: Array) -> bool:
    """Whether the observed values in a marginal, if it has any, are this column's."""
    body = marginal.body if isinstance(marginal, Spliced) else marginal
    if not isinstance(body, Empirical):
        return True
    return math.isclose(body.expectation, column.mean(), rel_tol=0, abs_tol=_SAME_MEAN * np.abs(column).max())


def _marginals(spec: Spec, settings: EstimationSettings, data: Observations) -> dict[int, MarginalRefit]:
    written = dict(zip(map(id, spec.marginals), spec.origin.document["marginals"], strict=True))
    refits = {}
    for index, position in enumerate(spec.positions):
        marginal = position.marginal
        name, digest = marginal.name or position.name, fingerprints.of_marginal(written[id(marginal)])
        if name in data.names and name in settings.marginals and digest == settings.fingerprint.marginals.get(name):
            column = data.names.index(name)
            if _holds(marginal, data.values[column]):
                refits[index] = MarginalRefit(
                    data, column, marginal, settings.marginals[name], name in settings.free_tails
                )
    return refits


def _unchanged_candidates(spec: Spec, settings: EstimationSettings, names: tuple[str, ...]) -> list[str]:
    """Those that are as they were fitted, if that was to positions of these names."""
    written = spec.origin.document["dependence"].get("candidates", ())
    digests = {keys.get("name"): fingerprints.of_copula(keys, names) for keys in written}
    return [name for name, digest in settings.fingerprint.candidates.items() if digests.get(name) == digest]


def recipe_of(spec: Spec, settings: EstimationSettings, data: Observations) -> tuple[Recipe, list[str]]:
    """What can be fitted again, and the warnings about what was edited."""
    names, stored, written = spec.aggregate.names, settings.fingerprint, spec.origin.document["dependence"]
    marginals = _marginals(spec, settings, data)
    edited = [f"the marginal {name}" for index, name in enumerate(names) if index not in marginals]
    book = Book(np.array([position.marginal.weight for position in spec.positions], dtype=float))
    kept: list[str] = []
    as_fitted = False
    if names == data.names:
        kept = _unchanged_candidates(spec, settings, book.signed(names))
        as_fitted, kept = bool(kept), kept or _unchanged_candidates(spec, settings, names)
    # The candidates join the positions, so they move with the correlations of these and not of the columns.
    turns = book.directions if as_fitted and book.hedged else np.ones(len(data.names))
    center = None
    if settings.center and names == data.names and fingerprints.of_copula(written["center"], names) == stored.center:
        center = CenterRefit(data, spec.copula.center, settings.center, turns)
    elif len(names) > 1:
        edited.append("the centre")
    listed = {keys.get("name") for keys in written.get("candidates", ())}
    changed = [name for name in stored.candidates if name in listed and name not in kept]
    edited += [f"the candidate {name}" for name in changed]

    warnings = []
    if edited:
        warnings.append(f"edited since the fit, and so taken as exact in the error of estimation: {listing(edited)}")
    if gone := [name for name in stored.marginals if name not in {marginal.name for marginal in spec.marginals}]:
        warnings.append(f"the spec was edited since the fit, and no longer has {listing(gone)}")
    if changed and not kept and names == data.names:
        warnings.append(
            "no candidate is as it was fitted for weights of these signs; if you changed a sign, they no longer have "
            "the positions' correlations, so fit again with the new fit.positions"
        )
    if kept and not as_fitted:
        warnings.append(
            "weights of both signs were set since the fit; the candidates join the positions and still have the "
            "columns' correlations, so under them the hedges fail; fit again with fit.positions"
        )
    overlap = 1 if settings.data.period else settings.data.horizon
    turned = replace(data, values=turns[:, None] * data.values)
    return Recipe(turned, block_length(data.count, data.serial, overlap), marginals, center, kept), warnings
