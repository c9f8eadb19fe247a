"""How fast the largest influence values fall off."""

import numpy as np

from bootjack._base import Floats
from bootjack.kernels._tails import pareto_shapes


def excesses(ordered: Floats, count: int) -> Floats:
    """Return how far the last `count` of each ascending row lie beyond the one before them.

    Ties with that threshold, which rounding may have split, are no part of the tail, and give 0.
    """
    start = ordered[:, -count - 1, np.newaxis]
    over = ordered[:, -count:] - start
    return np.where(over > 1e-6 * np.abs(start) + 1e-9 * over[:, -1:], over, 0.0)


def pareto_shape(excesses: Floats) -> Floats:
    """Fit a generalized Pareto distribution to each row, as Zhang and Stephens (2009) do."""
    return pareto_shapes(np.ascontiguousarray(excesses))
