"""A regular vine, chosen tree by tree with pyvinecopulib (Dißmann, Brechmann, Czado and Kurowicka 2013)."""

from typing import Any

import numpy as np

from dmrisk.copulas.base import Unavailable
from dmrisk.copulas.pairs import LIBRARY_NAMES, RANGES, vine_library
from dmrisk.methods.fit.fitted import CopulaFit
from dmrisk.methods.fit.ranked import Ranked
from dmrisk.methods.fit.search import short

_FAMILIES = ("indep", "gaussian", "student", "clayton", "gumbel", "frank", "joe", "bb1")
_LEAST_ROWS = 10


def _edge(names: list[str], bicop: Any) -> dict[str, Any]:
    """`names` are the pair, and then those that are given."""
    family = LIBRARY_NAMES.get(bicop.family.name, bicop.family.name)
    ranges = zip(bicop.parameters.ravel(), RANGES[family], strict=True)
    params = [min(max(short(value), low), high) for value, (_, low, high) in ranges]
    keys = {"pair": names[:2], "given": names[2:], "family": family, "rotation": bicop.rotation, "params": params}
    return {key: value for key, value in keys.items() if value}


def fit_vine(criterion: str, sample: Ranked) -> CopulaFit:
    """Its errors are not estimated: they would have to cover the choice of the trees and families."""
    library = vine_library("is vine, whose fit")
    if sample.count < _LEAST_ROWS:
        raise Unavailable(f"it needs {_LEAST_ROWS} rows")
    families = [getattr(library.BicopFamily, name) for name in _FAMILIES]
    controls = library.FitControlsVinecop(family_set=families, selection_criterion=criterion)
    data, kinds = sample.points.u, ["c"] * sample.dim
    if sample.intervals:
        below, through = sample.ranks
        tied = (through - below).max(axis=1) > 1
        data = np.vstack([np.where(tied[:, None], through / sample.count, data), below[tied] / sample.count])
        kinds = ["d" if each else "c" for each in tied]
    vine = library.Vinecop.from_data(data.T, controls, var_types=kinds)
    matrix, last = np.array(vine.matrix, dtype=int) - 1, sample.dim - 1
    edges = [
        _edge([sample.names[k] for k in (matrix[last - e, e], matrix[tree, e], *matrix[:tree, e])], bicop)
        for tree, bicops in enumerate(vine.pair_copulas)
        for e, bicop in enumerate(bicops)
    ]
    likelihood = "intervals" if sample.intervals else "ranks"
    return CopulaFit("vine", {"edges": edges}, round(vine.npars), float(vine.loglik()), likelihood)
