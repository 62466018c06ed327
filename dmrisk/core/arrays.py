"""Array types, and the callback by which long work reports its progress."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
IntArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]

BLOCK = 2**17
"""Values handled at a time: few enough for the cache, and enough that threads seldom wait for each other."""

Progress = Callable[[str, float], None]
"""Called with what is being done and the share of it that is finished, from 0 to 1."""


def no_progress(task: str, share: float) -> None:
    """The progress callback of a caller who does not watch."""
