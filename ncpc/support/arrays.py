"""Array types, and the few array operations that several stages need."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def runs(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """All of starts[k], ..., starts[k] + counts[k] - 1, as (k, value) pairs in order."""
    owner = np.repeat(np.arange(counts.size), counts)
    return owner, np.arange(owner.size) + (starts - np.cumsum(counts) + counts)[owner]


def joined(parts: list[Ints]) -> Ints:
    """Concatenation that allows no parts."""
    return np.concatenate(parts) if parts else np.zeros(0, np.int64)
