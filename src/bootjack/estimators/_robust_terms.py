"""The trimmed mean and the median absolute deviation."""

from dataclasses import dataclass

import numpy as np

from bootjack._base import Floats, cached_property
from bootjack.estimators._sorting import (
    SortedColumn,
    order_statistic_without_each,
    sort_column,
    sort_resamples,
)
from bootjack.estimators._term import ScanTerm
from bootjack.kernels import _order
from bootjack.kernels._interleaved import Interleaved

# Scaling by this is exact, and brings any sum of finite values back into range.
_SHRINK = 2.0**-64


@dataclass(frozen=True, eq=False)
class TrimmedMean(ScanTerm):
    """The mean of one column without `proportion` of each end, as `scipy.stats.trim_mean`.

    A sample loses a whole number of values, rounded down; float weights lose just that proportion.
    """

    proportion: float

    def of_values(self, values: Floats) -> Floats:
        replicates, m, _ = values.shape
        cut = int(self.proportion * m)
        if m <= 2 * cut:
            return np.full((1, replicates), np.nan)
        kept = sort_resamples(values[..., 0])[:, cut : m - cut]
        means = kept.mean(axis=1)
        overflowed = ~np.isfinite(means)
        means[overflowed] = (kept[overflowed] * _SHRINK).mean(axis=1) / _SHRINK
        # The mean of equal values is that value, however their sum rounds.
        bounded: Floats = np.clip(means, kept[:, 0], kept[:, -1])
        return bounded[np.newaxis]

    def of_interleaved(self, weights: Interleaved) -> Floats:
        return _order.trimmed_mean(weights, *self._sorted, self.proportion)

    def leave_one_out(self) -> Floats:
        column = self.columns[:, 0]
        n = len(column)
        cut = int(self.proportion * (n - 1))
        if n - 1 <= 2 * cut:
            return np.full((1, n), np.nan)
        # Each deletion keeps all of this window but one value: the nearest to the deleted row.
        window = np.sort(column)[cut : n - cut]
        dropped = np.clip(column, window[0], window[-1])
        means = _mean_without(window, dropped)
        overflowed = ~np.isfinite(means)
        if overflowed.any():
            shrunk = _mean_without(window * _SHRINK, dropped[overflowed] * _SHRINK)
            means[overflowed] = shrunk / _SHRINK
        return means[np.newaxis]

    @cached_property
    def _sorted(self) -> SortedColumn:
        return sort_column(self.columns[:, 0])


@dataclass(frozen=True, eq=False)
class MedianAbsoluteDeviation(ScanTerm):
    """The median distance from the median of one column, unscaled."""

    non_smooth = True

    def of_values(self, values: Floats) -> Floats:
        replicates, m, _ = values.shape
        if m == 0:
            return np.full((1, replicates), np.nan)
        ordered = sort_resamples(values[..., 0])
        ordered -= _medians(ordered)[:, np.newaxis]
        np.abs(ordered, out=ordered).sort()
        return _medians(ordered)[np.newaxis]

    def of_interleaved(self, weights: Interleaved) -> Floats:
        return _order.mad(weights, *self._sorted)

    def leave_one_out(self) -> Floats:
        column = self.columns[:, 0]
        result = np.full(len(column), np.nan)
        if len(column) > 1:
            centres = _median_without_each(column)
            # There are at most three.
            for centre in np.unique(centres):
                spreads = _median_without_each(np.abs(column - centre))
                np.copyto(result, spreads, where=centres == centre)
        return result[np.newaxis]

    @cached_property
    def _sorted(self) -> SortedColumn:
        return sort_column(self.columns[:, 0])


def _mean_without(window: Floats, dropped: Floats) -> Floats:
    """Return the mean of a sorted window without each of the values `dropped` in turn."""
    least, greatest = window[0], window[-1]
    # An end may be an outlier, so it is left out of the sum and never subtracted from it.
    inner = window[1:-1].sum()
    sums = inner - dropped + (least + greatest)
    sums[dropped == least] = inner + greatest
    sums[dropped == greatest] = inner + least
    floor = np.where(dropped == least, window[1], least)
    ceiling = np.where(dropped == greatest, window[-2], greatest)
    means = sums / (len(window) - 1)
    return np.where(np.isfinite(means), np.clip(means, floor, ceiling), np.nan)


def _midpoint(a: Floats, b: Floats) -> Floats:
    """Average as `numpy.median` does, but survive a sum that overflows."""
    middle = (a + b) / 2
    overflowed = np.isinf(middle)
    middle[overflowed] = a[overflowed] / 2 + b[overflowed] / 2
    return middle


def _medians(ordered: Floats) -> Floats:
    m = ordered.shape[1]
    return _midpoint(ordered[:, (m - 1) // 2], ordered[:, m // 2])


def _median_without_each(column: Floats) -> Floats:
    ordered = np.sort(column)
    m = len(column) - 1
    ranks = (m - 1) // 2, m // 2
    return _midpoint(*(order_statistic_without_each(column, ordered, rank) for rank in ranks))
