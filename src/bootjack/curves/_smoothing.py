"""Sums and matrices of the kernel exp(−d²/2), whose distances d are in bandwidths.

Only occupied bins are kept, so an outlier or a small bandwidth costs nothing.
"""

import math
from typing import Any, TypeAlias

import numpy as np
import scipy

from bootjack._base import Floats, Ints

#: A scipy.sparse array in rows. Unlike BLAS, its products do not depend on the batch.
Sparse: TypeAlias = Any

ROOT_TWO_PI = math.sqrt(2 * math.pi)
# The kernel is 3e-18 at the first distance, for estimates, and 2e-8 at the second, for replicates.
_FAR, REACH = 9.0, 6.0
# Further than this from all rows, a ratio of two series would lose digits.
_NEAR = 4.0
_TERMS, _TARGETS = 12, 2048
_MOST_ENTRIES = 10**8


def kernel_sums(x: Floats, weights: Floats, at: Floats) -> Floats:
    """Return Σᵢ wᵢ exp(−(t − xᵢ)²/2) for each row of `weights` and t in `at`; `x` is sorted.

    Each bin keeps a Taylor series about its middle (Greengard and Strain 1991). That takes
    O(n + len(at)), and errs by under 1e-12 of the weights nearby.
    """
    middles = np.rint(2 * x) / 2
    starts, offsets = run_starts(middles), x - middles
    middles, term, moments = middles[starts], weights * np.exp(-(offsets**2) / 2), []
    for p in range(_TERMS):
        moments.append(np.add.reduceat(term, starts, axis=1) / math.factorial(p))
        term *= offsets
    out, window = np.empty((len(weights), len(at))), np.arange(min(len(starts), int(4 * _FAR) + 1))
    for i in range(0, len(at), _TARGETS):
        t = at[i : i + _TARGETS, np.newaxis]
        bins = np.minimum(middles.searchsorted(t - _FAR), len(starts) - len(window)) + window
        d = np.clip(t - middles[bins], -2 * _FAR, 2 * _FAR)
        series = moments[-1].take(bins, axis=1)
        for moment in moments[-2::-1]:
            series *= d
            series += moment.take(bins, axis=1)
        series *= np.where(np.abs(d) <= _FAR, np.exp(-d * d / 2), 0)
        out[:, i : i + _TARGETS] = series.sum(axis=2)
    return out


def kernel_totals(x: Floats, at: Floats) -> Floats:
    """Return `kernel_sums` with weights of 1."""
    totals: Floats = kernel_sums(x, np.ones((1, len(x))), at)[0]
    return totals


def local_means(x: Floats, y: Floats, at: Floats) -> Floats:
    """Return the Nadaraya–Watson estimate; `x` is sorted."""
    level, gaps = y.mean(), distance_to(x, at)
    totals, sums = kernel_sums(x, np.array([np.ones_like(y), y - level]), at)
    for j in np.flatnonzero(gaps > _NEAR):
        row = kernel_matrix(at[j : j + 1], x, relative=True)
        totals[j], sums[j] = row.sum(), (row.data * (y[row.indices] - level)).sum()
    means: Floats = level + sums / totals
    return means


def distance_to(nodes: Floats, at: Floats) -> Floats:
    """Return how far each of `at` is from the nearest of the sorted `nodes`."""
    after = nodes.searchsorted(at)
    sides = nodes[np.clip([after - 1, after], 0, len(nodes) - 1)]
    gaps: Floats = np.abs(sides - at).min(axis=0)
    return gaps


def kernel_matrix(at: Floats, nodes: Floats, relative: bool = False) -> Sparse:
    """Return the kernel between `at` and sorted `nodes`; each row's largest is 1 if `relative`."""
    gaps = distance_to(nodes, at) if relative else np.zeros(len(at))
    radius = np.hypot(gaps, REACH) * (1 + 1e-12)
    first = nodes.searchsorted(at - radius)
    sizes = nodes.searchsorted(at + radius, "right") - first
    if sizes.sum() > _MOST_ENTRIES:
        raise ValueError(
            f"The smoother needs {sizes.sum():,} weights, but the limit is {_MOST_ENTRIES:,}. "
            "Use fewer points in `at`, or a pilot nearer to the bandwidth."
        )
    edges = np.append(0, sizes.cumsum())
    columns = np.arange(edges[-1]) + np.repeat(first - edges[:-1], sizes)
    d, least = np.abs(np.repeat(at, sizes) - nodes[columns]), np.repeat(gaps, sizes)
    values = np.exp((least - d) * (least + d) / 2)
    return scipy.sparse.csr_array((values, columns, edges), shape=(len(at), len(nodes)))


def smoother(at: Floats, nodes: Floats, counts: Floats) -> Sparse:
    """Return the map from sums over `counts` rows at each of `nodes` to local means at `at`."""
    kernel = kernel_matrix(at, nodes, relative=True)
    return scaled_rows(kernel, 1 / (kernel @ counts))


def scaled_rows(matrix: Sparse, factors: Floats) -> Sparse:
    return (scipy.sparse.diags_array(factors) @ matrix).tocsr()


def lattice(points: Floats, reach: float, step: float) -> Floats:
    """Return the multiples of `step` that lie within `reach` of any of `points`."""
    middles, half = np.unique(np.rint(points / step)), math.ceil(reach / step)
    sizes = np.minimum(np.diff(middles, prepend=-np.inf), 2 * half + 1).astype(np.int64)
    back = np.repeat(sizes.cumsum(), sizes) - np.arange(sizes.sum()) - 1
    nodes: Floats = np.unique(np.repeat(middles + half, sizes) - back) * step
    return nodes


def closed_up(x: Floats, widest: float) -> Floats:
    """Return sorted `x` from 0 on, with no gap over `widest`, across which no kernel reaches."""
    return np.append(0.0, np.minimum(np.diff(x), widest).cumsum())


def linear_bins(places: Floats, size: int) -> Floats:
    """Share each row between the two integers around its place (Jones and Lotwick 1983)."""
    left = places.astype(np.int64)
    share = places - left
    counts = np.bincount(left, 1 - share, size) + np.bincount(left + 1, share, size)
    return np.asarray(counts, np.float64)


def run_starts(values: Floats) -> Ints:
    """Return where each run of equal values starts."""
    return np.flatnonzero(np.append(True, values[1:] != values[:-1]))
