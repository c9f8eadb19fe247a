"""Distances between rows, for energy statistics."""

import numpy as np
import scipy

from bootjack._base import Floats
from bootjack.estimators._sums_term import power_of_two

#: Two matrices of so many rows take 400 MB, and a replicate about 10 ms.
MOST_ROWS = 5000
# Ctrl-C is seen only between calls, and a call of this many terms takes about 30 ms.
_BAND_TERMS = 1 << 25


def standardized(values: Floats) -> tuple[Floats, float]:
    """Return (rows, columns) about their medians in a unit in which nothing overflows, and it."""
    halves = values / 2
    halves = halves - np.partition(halves, len(halves) // 2, axis=0)[len(halves) // 2]
    unit = float(power_of_two(np.abs(halves).max()))
    return halves / unit, 2 * unit


def distance_matrix(values: Floats) -> Floats:
    if len(values) > MOST_ROWS:
        raise ValueError(
            f"With several columns the test holds all distances between rows, and takes at most "
            f"{MOST_ROWS:,} rows, got {len(values):,}. Test a random part, or column by column."
        )
    distances, step = np.empty((len(values), len(values))), max(1, _BAND_TERMS // values.size)
    for at in range(0, len(values), step):
        band = scipy.spatial.distance.cdist(values[at : at + step], values[at:])
        distances[at : at + step, at:], distances[at:, at : at + step] = band, band.T
    return distances


def doubly_centred(distances: Floats) -> Floats:
    means = distances.mean(axis=1)
    distances -= means
    distances -= (means - means.mean())[:, np.newaxis]
    return distances
