"""Samplers whose every resample is the data, which are thus treated as a resample would be."""

import numpy as np

from bootjack._base import Counts, Floats, Ints
from bootjack.schemes._sampler import IndexSampler, ValueSampler, WeightSampler


class SameValues(ValueSampler):
    def __init__(self, values: Floats) -> None:
        self._values, self.n, self.draws = values, len(values), len(values)

    def values(self, start: int, count: int) -> Floats:
        return np.broadcast_to(self._values, (count, *self._values.shape))


class SameCounts(WeightSampler):
    def __init__(self, n: int) -> None:
        self.n = self.draws = n

    def weights(self, start: int, count: int) -> Counts:
        return np.ones((count, self.n), np.int32)


class SameRows(SameCounts, IndexSampler):
    def indices(self, start: int, count: int) -> Ints:
        return np.tile(np.arange(self.n), (count, 1))
