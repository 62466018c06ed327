"""Joint draws of a fully given model, row by row, for export and for pictures."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from dmrisk.core.arrays import Array
from dmrisk.distortions.inverse import inverse_of
from dmrisk.model.distorted_mix import Component
from dmrisk.model.model import Model
from dmrisk.sampling.sampler import ComponentSource, Plain, plain_sources
from dmrisk.sampling.settings import SamplingSettings
from dmrisk.sampling.streams import MOST_POINTS, Purpose, chunk_size, stream


@dataclass(frozen=True)
class Rows:
    """A chunk of joint draws, and their importance weights."""

    values: Array
    """Shape `(d, n)`."""
    weights: Array


def _levels(component: Component, scores: Array) -> Array:
    return expit(
        [inverse_of(distortion).table(row) for distortion, row in zip(component.distortions, scores, strict=True)]
    )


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
    for _, points in stream(settings.method, dims, seed, (purpose,), [(0, span)], chunk_size(dim)):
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
            drawn = sources[index].table.losses(scores) if sources and not uniforms else _levels(component, scores)
            if columns.size == points.size:
                values = drawn
            else:
                values[:, columns] = drawn
        kept = np.flatnonzero(row_weights)[:count]
        yield (Rows(values, row_weights) if kept.size == points.size else Rows(values[:, kept], row_weights[kept]))
        count -= kept.size
        if count <= 0:
            return


def joint_draws(model: Model, count: int, seed: int, settings: SamplingSettings | None = None) -> Iterator[Array]:
    """Equally likely draws of the positions, in chunks of shape `(d, n)`."""
    return (rows.values for rows in joint_rows(model, count, seed, settings or SamplingSettings()))
