"""Samplers whose kernel gives its draws as indices, counts or sums (`csrc/resample/sink.h`)."""

from abc import abstractmethod

import numpy as np

from bootjack._base import Array, Counts, Floats, Ints
from bootjack.schemes._sampler import IndexSampler, Summer


def padded(features: Floats) -> Floats:
    """Turn (features, units) into a kernel's table: 1, 2 or a multiple of 4 numbers a unit."""
    kept, n = features.shape
    table = np.zeros((n, kept if kept <= 2 else kept + -kept % 4))
    table[:, :kept] = features.T
    return table


class KernelSampler(IndexSampler):
    @abstractmethod
    def _draw(self, start: int, out: Array, table: Floats | None = None) -> None:
        """Add the replicates from `start` on to the zeros in `out`."""

    def indices(self, start: int, count: int) -> Ints:
        self._draw(start, out := np.zeros((count, self.n), np.int64))
        return out

    def weights(self, start: int, count: int) -> Counts:
        self._draw(start, out := np.zeros((count, self.n), np.int32))
        return out

    def summer(self, features: Floats) -> Summer:
        kept, table = len(features), padded(features)

        def add(start: int, count: int) -> tuple[Floats, float]:
            self._draw(start, out := np.zeros((count, table.shape[1])), table)
            return np.ascontiguousarray(out[:, :kept].T), self.draws

        return add
