"""Resamples made of runs of consecutive rows, whose sums cost O(1) a run."""

import numpy as np

from bootjack._base import Counts, Floats, Ints, caution
from bootjack.kernels._series import GeometricRuns, prefix_sums
from bootjack.kernels._stream import Purpose
from bootjack.schemes._multinomial import Multinomial
from bootjack.schemes._sampler import IndexSampler, Population, Summer

_FEW_BLOCKS = 5
# Prefix sums hold about 100 bits, which leaves every digit to rows this far below the largest.
_WIDEST_RANGE = 2.0**40


class BlockSampler(IndexSampler):
    def __init__(self, population: Population, length: float) -> None:
        self.n = self.draws = n = population.n
        self.length, self._stream = length, population.stream
        if length > 1 and n < _FEW_BLOCKS * length:
            text = (
                f"The {n:,} rows make fewer than {_FEW_BLOCKS} blocks of length {length:g}, so the "
                "standard error tends to be too small, and is itself very uncertain."
            )
            self.notes = (caution("few_blocks", text),)


class GeometricBlocks(BlockSampler):
    """Circular blocks whose lengths have a mean above 1."""

    def __init__(self, population: Population, length: float) -> None:
        super().__init__(population, length)
        self._runs = GeometricRuns(self.n, length)

    def indices(self, start: int, count: int) -> Ints:
        return self._runs.indices(self._stream, start, count)

    def summer(self, features: Floats) -> Summer | None:
        if (prefixes := safe_prefixes(features)) is None:
            return None
        return lambda start, count: (self._runs.sums(self._stream, start, count, prefixes), self.n)


class FixedBlocks(BlockSampler):
    """Blocks of one length, which are an ordinary resample of their starts, and one cut short."""

    granule = Multinomial.granule

    def __init__(self, population: Population, length: int, wraps: bool) -> None:
        super().__init__(population, length)
        self._length, (whole, self._rest) = length, divmod(self.n, length)
        self._starts = self.n if wraps else self.n - length + 1
        sizes, other = np.array([self._starts]), self._stream._replace(purpose=Purpose.LAST_BLOCK)
        self._whole = Multinomial(self._stream, sizes, np.array([whole]))
        self._last = Multinomial(other, sizes, np.array([1]))

    def indices(self, start: int, count: int) -> Ints:
        starts = np.hstack([self._whole.indices(start, count), self._last.indices(start, count)])
        rows: Ints = starts.repeat(self._length, axis=1)[:, : self.n]
        rows = rows + np.arange(self.n) % self._length
        rows[rows >= self.n] -= self.n
        return rows

    def weights(self, start: int, count: int) -> Counts:
        """Count the blocks that have begun and not yet ended, on the series laid out twice."""
        steps, n = np.zeros((count, 2 * self.n), np.int32), self.n
        begun, last = self._whole.weights(start, count), self._last.indices(start, count)[:, 0]
        steps[:, : self._starts] += begun
        steps[:, self._length : self._length + self._starts] -= begun
        steps[np.arange(count), last] += 1
        steps[np.arange(count), last + self._rest] -= 1
        steps.cumsum(axis=1, out=steps)
        return steps[:, :n] + steps[:, n:]

    def summer(self, features: Floats) -> Summer | None:
        if (prefixes := safe_prefixes(np.hstack([features, features[:, : self._length]]))) is None:
            return None

        def block_sums(length: int) -> Floats:
            parts = prefixes[:, length : length + self._starts] - prefixes[:, : self._starts]
            return parts[..., 0] + parts[..., 1]

        whole, short = self._whole.summer(block_sums(self._length)), block_sums(self._rest)

        def add(start: int, count: int) -> tuple[Floats, float]:
            return whole(start, count)[0] + short[:, self._last.indices(start, count)[:, 0]], self.n

        return add

    def mean_weights(self) -> Floats:
        """Return how often each row is drawn on average, for blocks that do not wrap."""
        rows, (whole, rest) = np.arange(self.n), divmod(self.n, self._length)

        def holding(length: int) -> Ints:
            first = np.maximum(rows - length + 1, 0)
            count: Ints = np.maximum(np.minimum(rows + 1, self._starts) - first, 0)
            return count

        return (whole * holding(self._length) + holding(rest)) / self._starts


def safe_prefixes(features: Floats) -> Floats | None:
    """Return the features' prefix sums, or None if outliers would cost the other rows digits."""
    for sizes in np.abs(features):
        tiny = np.count_nonzero((sizes > 0) & (sizes < sizes.max() / _WIDEST_RANGE))
        if 2 * tiny > np.count_nonzero(sizes):
            return None
    return prefix_sums(np.ascontiguousarray(features))
