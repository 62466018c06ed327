"""A table's years, paired anew, as a file in the table's own form."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from dmrisk.config.spec import Spec
from dmrisk.core.files import YearTable
from dmrisk.model.pairing import Years
from dmrisk.store.atomic import replacing
from dmrisk.store.outputs import followed
from dmrisk.tables.writing import output_format, write_years


def write_table(spec: Spec, source: YearTable, years: Years, output: Path) -> None:
    """Weights are given in the unit of the source's own, in which a year of an unweighted table has 1."""
    count, weights = source.values.shape[1], None
    if years.weights is not None:
        own = np.ones(count) if source.weights is None else source.weights
        weights = np.where(np.bincount(years.rows)[years.rows] == 1, own[years.rows], years.weights * own.sum())
    elif source.weights is not None:
        weights = source.weights[years.rows]
    ids, name = source.ids, source.id_name
    if ids is None and years.rows.size > count:
        ids, name = np.arange(count) + 1, "row"
    gross, ids = years.losses[: len(source.names)], None if ids is None else ids[years.rows]
    original = spec.files.find(spec.simulations.file) if spec.simulations else None
    with replacing(followed(output), copy_of=original) as stream:
        write_years(
            stream, output_format(output), replace(source, values=gross, weights=weights, ids=ids, id_name=name)
        )
