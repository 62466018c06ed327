"""A regular vine, chosen tree by tree with pyvinecopulib (Dißmann, Brechmann, Czado and Kurowicka 2013)."""

from types import ModuleType
from typing import Any

import numpy as np

from dmrisk.copulas.base import Unavailable
from dmrisk.copulas.vine.pairs import LIBRARY_NAMES, PAIR_FAMILIES
from dmrisk.core.arrays import Array, BoolArray
from dmrisk.core.errors import missing_extra
from dmrisk.methods.fit.copulas.fitted import CopulaFit
from dmrisk.methods.fit.copulas.pseudo_observations import PseudoObservations
from dmrisk.methods.fit.search import short

_LEAST_ROWS = 10  # pyvinecopulib fits nothing to fewer
_NEAR_EDGE = 1e-3  # the library's search may stop a little short of a bound
_TAWN_SEARCH = ((0.3, 0.3, 1.5), (1.0, 1.0, 7.0))  # the library searches only this part of the range that it states
_MOST_FOR_ERRORS = 10
"""The Hessian of a vine of more columns takes too long."""


def _library() -> ModuleType:
    try:
        import pyvinecopulib
    except ImportError:
        raise missing_extra("vine", "is vine, whose fit") from None
    return pyvinecopulib


def _edge(names: list[str], bicop: Any) -> dict[str, Any]:
    """`names` are the pair, and then those that are given."""
    family = LIBRARY_NAMES[bicop.family.name]
    ranges = zip(bicop.parameters.ravel(), PAIR_FAMILIES[family].ranges.values(), strict=True)
    params = [min(max(short(value), low), high) for value, (low, high) in ranges]
    keys = {"pair": names[:2], "given": names[2:], "family": family, "rotation": bicop.rotation, "params": params}
    return {key: value for key, value in keys.items() if value}


def _data(sample: PseudoObservations, tied: BoolArray) -> Array:
    """One row for each observation. A tied column has its highest level, and its lowest after all the columns."""
    below, through = (ranks / sample.count for ranks in sample.ranks)
    return np.vstack([np.where(tied[:, None], through, sample.points.u), below[tied]]).T


def _at_edge(bicop: Any) -> BoolArray:
    ends = np.array([bicop.parameters_lower_bounds.ravel(), bicop.parameters_upper_bounds.ravel()])
    if bicop.family.name == "tawn":
        ends = np.array(_TAWN_SEARCH)
    return (np.abs(ends - bicop.parameters.ravel()) < _NEAR_EDGE).any(axis=0)


def _errors(vine: Any, sample: PseudoObservations, tied: BoolArray, free: BoolArray) -> list[float | None]:
    """By the jackknife with one Newton step. They take the trees and the families as given."""
    errors = np.full(free.size, np.nan)
    if free.any() and sample.dim <= _MOST_FOR_ERRORS:
        inverse = np.linalg.pinv(np.nan_to_num(vine.hessian(_data(sample, tied))[np.ix_(free, free)]))
        errors[free] = sample.jackknife(lambda part: inverse @ vine.scores(_data(part, tied)).mean(axis=0)[free])
    return [float(error) if error > 0 else None for error in errors]


def fit_vine(criterion: str, sample: PseudoObservations, errors: bool = True) -> CopulaFit:
    library = _library()
    if sample.count < _LEAST_ROWS:
        raise Unavailable(f"it needs {_LEAST_ROWS} rows")
    families = [getattr(library.BicopFamily, name) for name in LIBRARY_NAMES]
    controls = library.FitControlsVinecop(family_set=families, selection_criterion=criterion)
    tied = ((sample.ranks[1] - sample.ranks[0]).max(axis=1) > 1) & sample.intervals
    vine = library.Vinecop.from_data(_data(sample, tied), controls, var_types=["d" if each else "c" for each in tied])

    matrix, last = np.array(vine.matrix, dtype=int) - 1, sample.dim - 1
    pairs = [(tree, e, bicop) for tree, bicops in enumerate(vine.pair_copulas) for e, bicop in enumerate(bicops)]
    edges = [
        _edge([sample.names[k] for k in (matrix[last - e, e], matrix[tree, e], *matrix[:tree, e])], bicop)
        for tree, e, bicop in pairs
    ]
    bounded = np.concatenate([_at_edge(bicop) for _, _, bicop in pairs])
    spread = iter(_errors(vine, sample, tied, ~bounded & errors))
    stderr = {"edges": [{"params": [next(spread) for _ in edge.get("params", ())]} for edge in edges]}
    edge = f"{bounded.sum()} of its {bounded.size} parameters" if bounded.any() else None
    likelihood = "intervals" if sample.intervals else "ranks"
    return CopulaFit("vine", {"edges": edges}, bounded.size, float(vine.loglik()), likelihood, stderr=stderr, edge=edge)
