"""Short digests of data and of fitted keys, which a spec's layout, paths and positions do not change."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dmrisk.marginals.base import POSITION_KEYS
from dmrisk.methods.fit.series import Observations

_LENGTH = 8  # hexadecimal digits: an edit goes unseen once in four billion times
_DIGITS = 10  # of a parameter, so that the way in which a number is spelt does not count


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:_LENGTH]


def _canonical(node: Any) -> Any:
    if isinstance(node, Mapping):
        if node.get("family") == "empirical":  # its other keys say where its values are kept
            node = {"interpolate": bool(node.get("interpolate")), "weights": node.get("weights")}
        return {key: _canonical(item) for key, item in node.items()}
    if isinstance(node, list | tuple):
        return [_canonical(item) for item in node]
    return f"{node + 0.0:.{_DIGITS}g}" if isinstance(node, int | float) else node


def _of(node: Any) -> str:
    return _digest(json.dumps(_canonical(node), sort_keys=True).encode())


def of_marginal(keys: Mapping[str, Any]) -> str:
    """Its weight and layer were never fitted, and so are left out."""
    return _of({key: item for key, item in keys.items() if key not in POSITION_KEYS})


def of_copula(keys: Mapping[str, Any], names: Sequence[str]) -> str:
    """The same keys are another copula for other marginals, or for the same in another order."""
    return _of([{key: item for key, item in keys.items() if key != "name"}, list(names)])


def in_order(data: Observations) -> Observations:
    """Rows that are no time series are sorted, so that the file's own order has no effect."""
    if data.serial:
        return data
    order = np.lexsort(data.values if data.limits is None else np.vstack([data.limits, data.values]))
    return Observations(
        data.names, data.values[:, order], limits=None if data.limits is None else data.limits[:, order]
    )


def of_data(data: Observations) -> str:
    """To single precision, as the last digits of a logarithm differ between machines."""
    data = in_order(data)
    numbers, limits = data.values, data.claims.limits if data.claims else data.limits
    if limits is not None:
        numbers = np.append(numbers, np.nan_to_num(limits if data.claims is None else np.sort(limits)))
    fractions, exponents = np.frexp(numbers + 0.0)
    return _digest(fractions.astype("<f4").tobytes() + exponents.astype("<i2").tobytes())
