"""Joint draws of a fully given model, row by row, for export and for pictures."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy.special import expit

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.core.numerics import power_of_two
from dmrisk.core.sobol import MOST_POINTS
from dmrisk.distortions.inverse import inverse_of
from dmrisk.model.distorted_mix import Component, DistortedMix
from dmrisk.model.model import Model
from dmrisk.model.pairing import Years
from dmrisk.sampling.own_years import LEAST_ROWS, years_for
from dmrisk.sampling.paired_tables import OwnTable
from dmrisk.sampling.sampler import ComponentSource, Plain, plain_sources
from dmrisk.sampling.settings import SamplingSettings
from dmrisk.sampling.streams import Purpose, chunk_size, stream

_REGION_ROWS, _BLOCK_VALUES = 4096, 2**24
"""A block has so many years in each own region, at which pairing by ranks has no bias to speak of, if they fit."""
_FEW_POSITIONS = 16
"""The draws for a picture of more positions are as many as the nodes of a table."""


@frozen
class Rows:
    """A chunk of joint draws, and their importance weights."""

    values: Array
    """Shape `(d, n)`, and after that any rows that the years carry."""
    weights: Array


def _levels(component: Component, scores: Array, few: bool) -> Array:
    """For a few draws, making the tables would take longer than doing without them."""
    inverses = (inverse.exact if few else inverse.table for inverse in map(inverse_of, component.distortions))
    return expit([inverse(row) for inverse, row in zip(inverses, scores, strict=True)])


def own_table(model: Model, settings: SamplingSettings, seed: int) -> OwnTable:
    """The model's simulations, cut into its regions."""
    assert model.years is not None
    return OwnTable(model.years, model.aggregate, model.copula, settings, seed)


def _from_the_table(
    model: Model, count: int, seed: int, settings: SamplingSettings, purpose: Purpose
) -> Iterator[Array]:
    """Years of the simulations, picked by the level of their aggregate."""
    table = own_table(model, settings, seed).under(model.copula.weights())
    order = np.argsort(table.total, kind="stable")
    levels = np.cumsum(table.loss.probabilities[order])
    for _, points in stream(settings.method, 1, seed, (purpose,), [(0, count)], chunk_size(len(model.positions))):
        yield table.losses(order[levels.searchsorted(points.u[0] * levels[-1])])


def _paired_blocks(
    model: Model, count: int, seed: int, settings: SamplingSettings, purpose: Purpose
) -> Iterator[Array]:
    """The centre's years in blocks, each of which is paired anew as a table. The last is drawn whole, and then cut."""
    most = max(
        power_of_two(_BLOCK_VALUES / len(model.positions), 1, _BLOCK_VALUES), years_for(model.copula, LEAST_ROWS)
    )
    size = max(min(years_for(model.copula, _REGION_ROWS), most), chunk_size(len(model.positions)))
    centre = Model(model.aggregate, DistortedMix.plain(model.copula.center))
    chunks = (rows.values for rows in joint_rows(centre, -(-count // size) * size, seed, settings, purpose=purpose))
    for start in range(0, count, size):
        losses = np.hstack(list(islice(chunks, size // chunk_size(len(model.positions)))))
        own = OwnTable(Years(losses, np.arange(size)), model.aggregate, model.copula, settings, seed, start // size)
        yield own.under(model.copula.weights()).losses(slice(count - start))


def joint_rows(
    model: Model,
    count: int,
    seed: int,
    settings: SamplingSettings,
    uniforms: bool = False,
    sources: Sequence[ComponentSource] | None = None,
    purpose: Purpose = Purpose.EXPORT,
) -> Iterator[Rows]:
    """`count` draws of the positions, or of the copula. One more coordinate picks each draw's component.

    `sources` replace the plain ones, for importance sampling; the weights then average 1 and are not rescaled.
    """
    model = replace(model, copula=model.copula.settled())
    if model.years or model.copula.own:
        assert sources is None and not uniforms
        chunks = (_from_the_table if model.years else _paired_blocks)(model, count, seed, settings, purpose)
        yield from (Rows(chunk, np.ones(chunk.shape[1])) for chunk in chunks)
        return
    weights, components = zip(*model.copula.terms(), strict=True)
    if sources is None and not uniforms:
        sources = plain_sources(model.positions, components, settings)
    proposals = (
        [s.proposal for s in sources] if sources else [Plain(c.copula, settings.construction) for c in components]
    )
    # A proposal that drops points is picked more often, so that each component keeps its share of the rows.
    yields = np.array([proposal.acceptance for proposal in proposals])
    edges = np.cumsum(np.array(weights) / yields)
    mixed = int(len(proposals) > 1)
    dims, dim = mixed + max(proposal.inputs for proposal in proposals), len(model.positions)
    span = count if yields.min() == 1 else MOST_POINTS
    for first, points in stream(settings.method, dims, seed, (purpose,), [(0, span)], chunk_size(dim)):
        if uniforms and not (sources or model.copula.regions):
            yield Rows(model.copula.center.draw_uniforms(points, settings.construction), np.ones(points.size))
            continue
        chosen = np.searchsorted(edges[:-1], points.u[0] * edges[-1])
        values, row_weights = np.empty((dim, points.size)), np.zeros(points.size)
        for index, (proposal, component) in enumerate(zip(proposals, components, strict=True)):
            columns = np.flatnonzero(chosen == index)
            if not columns.size:
                continue
            own = points.rows(slice(1, 1 + proposal.inputs)).columns(columns) if mixed else points
            scores, drawn_weights = proposal.draw(own)
            # The draws that a proposal kept are spread over the chunk, so that components stay interleaved.
            columns = columns[np.arange(scores.shape[1]) * columns.size // max(scores.shape[1], 1)]
            row_weights[columns] = 1.0 if drawn_weights is None else drawn_weights * yields[index]
            if sources and not uniforms:
                drawn = sources[index].table.losses(scores)
            else:
                drawn = _levels(component, scores, few=purpose == Purpose.PICTURE and dim <= _FEW_POSITIONS)
            if columns.size == points.size:
                values = drawn
            else:
                values[:, columns] = drawn
        kept = np.flatnonzero(row_weights)[:count]
        if kept.size < points.size:
            values, row_weights = values[:, kept], row_weights[kept]
        yield Rows(values if uniforms else model.aggregate.completed(values, (purpose,), first), row_weights)
        count -= kept.size
        if count <= 0:
            return


def joint_draws(model: Model, count: int, seed: int, settings: SamplingSettings | None = None) -> Iterator[Array]:
    """Equally likely draws of the positions, in chunks of shape `(d, n)`."""
    return (rows.values for rows in joint_rows(model, count, seed, settings or SamplingSettings()))
