"""Simulated data, and files of them."""

import numpy as np

from dmrisk import fit
from dmrisk.methods.fit.copulas.pseudo_observations import PseudoObservations


def normals(count, rho, dim=2, seed=0):
    rng = np.random.default_rng(seed)
    return np.sqrt(rho) * rng.standard_normal(count) + np.sqrt(1 - rho) * rng.standard_normal((dim, count))


def ranked(values, ties="average", serial=False):
    return PseudoObservations.of(tuple("abcdefgh"[: len(values)]), values, serial, ties)


def write(path, **columns):
    rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
    path.write_text("\n".join([",".join(columns), *rows, ""]))
    return path


def fit_file(file, data=(), **settings):
    """A quick fit: one copula and no bands, unless the settings say otherwise."""
    section = {"data": {"file": file, **dict(data)}, "copulas": ["gaussian"], "bands": [], **settings}
    return fit({"level": 0.95, "fit": section})
