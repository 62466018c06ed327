"""Claims that are nearly all multiples of one spacing give their total a fine comb of lumps.

A grid that is too coarse for the comb shows a smooth law, and so does one half as fine. Their difference then says
nothing of the error, which is up to half the spacing. So such spacings are looked for in the claims themselves.
"""

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.marginals.frequency import Frequency
from dmrisk.marginals.law import Law

CLAIM_POINTS = 1024
"""The claims are represented by so many equally likely ones."""
ATOM_GAP = 1e-4
"""Neighbours among those that are this close, relatively, lie on an atom or on a peak that is nearly one."""
GUESSES, HARMONICS = 9, 32
"""Spacings are guessed from the narrow claims and the gaps between them, and each is divided by 1 to 32."""
LEAST_COHERENCE = 0.5
"""Claims whose transform is smaller than this at a spacing are irregular, which grids of any fineness show."""


@frozen
class Combs:
    """The spacings at which the total may have evenly spaced lumps of probability."""

    spacings: Array
    depths: Array
    """How far each comb can move a quantile."""

    @classmethod
    def of(cls, frequency: Frequency, severity: Law) -> "Combs":
        any_claim = severity.sf(0.0)
        claims = severity.isf(any_claim * (np.arange(CLAIM_POINTS, 0, -1) - 0.5) / CLAIM_POINTS)
        claims = claims[np.isfinite(claims)]
        narrow = claims[1:][np.diff(claims) < ATOM_GAP * claims[1:]]
        gaps = np.diff(np.unique(narrow))
        guesses = [
            np.quantile(part, np.linspace(0, 1, GUESSES), method="lower") for part in (narrow, gaps) if part.size
        ]
        spacings = np.outer(np.unique(np.concatenate([[], *guesses])), 1 / np.arange(1, HARMONICS + 1)).ravel()
        coherence = np.abs(np.exp(2j * np.pi * np.outer(1 / spacings, claims)).mean(axis=1))
        regular = coherence > LEAST_COHERENCE
        # The transform of the total bounds the comb's share. Its root allows for years with fewer claims than usual.
        shares = np.exp(frequency.log_pgf(any_claim * (1 - coherence[regular])) / 2)
        return cls(spacings[regular], spacings[regular] * np.minimum(shares, 0.5))

    def depth(self, finest_seen: float) -> float:
        """The most that the combs with a smaller spacing can move a quantile."""
        return float(self.depths[self.spacings < finest_seen].max(initial=0.0))
