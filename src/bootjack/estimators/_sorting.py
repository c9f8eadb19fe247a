"""Sorted views of columns, shared by the terms that depend on order."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bootjack._base import Floats

#: Half the width of `Ints`, which halves what a scan reads.
Places: TypeAlias = NDArray[np.uint32]


class SortedColumn(NamedTuple):
    """A column in ascending order: `values[i]` comes from row `order[i]`."""

    order: Places
    values: Floats


def sort_column(column: Floats) -> SortedColumn:
    """Sort a column, keeping ties in the order of their rows."""
    column = np.ascontiguousarray(column)
    order = np.argsort(column)
    values = column[order]
    tied = values[1:] == values[:-1]
    if tied.any():
        # numpy's fast sort orders ties differently on different processors, and sums would round
        # differently too. Sorting by run and then by row is quicker than its stable sort.
        runs = np.concatenate([[0], np.cumsum(~tied)]).astype(np.uint64)
        keys = np.sort(runs << np.uint64(32) | order.astype(np.uint64))
        order = keys.astype(np.uint32).astype(np.intp)
        values = column[order]
    return SortedColumn(order.astype(np.uint32), values)


def sort_resamples(values: Floats) -> Floats:
    """Return a C-contiguous copy of (replicates, rows) values, with each replicate sorted."""
    ordered = np.array(values, order="C")
    ordered.sort()
    return ordered


def tie_bounds(ordered: Floats) -> Places:
    """Count the sorted values less than each, and those no greater, in shape (2, rows)."""
    steps = np.flatnonzero(ordered[1:] != ordered[:-1]) + 1
    edges = np.concatenate([[0], steps, [len(ordered)]]).astype(np.uint32)
    lengths = np.diff(edges)
    return np.stack([edges[:-1].repeat(lengths), edges[1:].repeat(lengths)])


def order_statistic_without_each(column: Floats, ordered: Floats, rank: int) -> Floats:
    """Return the value at `rank` once each row of `column` is deleted; `ordered` is its sort."""
    values: Floats = np.where(column <= ordered[rank], ordered[rank + 1], ordered[rank])
    return values
