"""The values at given ranks of a column that is never sorted as a whole.

Each pass cuts the brackets that hold wanted ranks into bins and counts them, until few enough
values are left to fetch. Bins are even in the floats' bit patterns, so any distribution takes few
passes.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bootjack._base import Floats, Ints
from bootjack._inputs import Sample
from bootjack.engine.partitioned._source import Source

Keys = NDArray[np.uint64]
Columns = Callable[[Sample], list[Floats]]

_BINS = 1 << 15
_LEAST_CUTS = 8
_MOST_FETCHED = 1 << 20
_SIGN = np.uint64(1 << 63)
_TOP = np.uint64(2**64 - 1)


def select_each(
    source: Source, columns: Columns, sizes: Sequence[int], extremes: Floats, ranks: Sequence[Ints]
) -> list[Floats]:
    """Return each column's order statistics at its `ranks`, from 0. They share the passes."""
    searches = [_Search(*column) for column in zip(sizes, extremes, ranks, strict=True)]
    while steps := {j: s.step(len(searches)) for j, s in enumerate(searches) if not s.over}:
        visit, merge = partial(_visit, columns, steps), partial(_merge_each, steps)
        for j, summary in zip(steps, source.reduce(visit, merge, "order statistics"), strict=True):
            if searches[j].narrow(summary) != steps[j].total:
                raise ValueError(
                    f"{source.names[0]} must be the same each time it is computed, but its values "
                    "changed between two passes. Seed it, or persist it."
                )
    return [np.where(s.low & _SIGN, s.low ^ _SIGN, ~s.low).view(np.float64) for s in searches]


class _Step(NamedTuple):
    """What one pass is to find in a column's brackets, which hold `total` values."""

    starts: Keys
    ends: Keys
    total: int
    #: Whether to fetch the values, or else to count them in bins.
    fetch: bool


class _Search:
    """For each rank of one column: its bracket's ends and size, and its own place there."""

    def __init__(self, n: int, extremes: Floats, ranks: Ints) -> None:
        self.low, self._high = (np.full(len(ranks), end) for end in _keys(extremes))
        self._size, self._place = np.full(len(ranks), n), ranks.copy()

    @property
    def over(self) -> bool:
        return not (self.low < self._high).any()

    def step(self, columns: int) -> _Step:
        self._open = at = np.flatnonzero(self.low < self._high)
        starts, first, bracket = np.unique(self.low[at], return_index=True, return_inverse=True)
        sizes = self._size[at][first]
        self._place[at] += (sizes.cumsum() - sizes)[bracket]
        count = int(sizes.sum())
        return _Step(starts, self._high[at][first], count, count * columns <= _MOST_FETCHED)

    def narrow(self, summary: Any) -> int:
        """Use what the step found, and return how many values that was."""
        at = self._open
        if isinstance(summary, np.ndarray):
            if len(summary):
                self.low[at] = self._high[at] = np.sort(summary).take(self._place[at], mode="clip")
            return len(summary)
        counts, least, greatest = summary
        reached = counts.cumsum()
        bins = reached[:-1].searchsorted(self._place[at], "right")
        self.low[at] = least[bins]
        self._high[at] = greatest[bins]
        self._size[at] = counts[bins]
        self._place[at] -= (reached - counts)[bins]
        return int(reached[-1])


def _visit(columns: Columns, steps: Mapping[int, _Step], _: int, rows: Sample) -> list[Any]:
    each = columns(rows)
    return [
        (_within if s.fetch else _histogram)(each[j], s.starts, s.ends) for j, s in steps.items()
    ]


def _merge_each(steps: Mapping[int, _Step], summaries: Sequence[Sequence[Any]]) -> list[Any]:
    pairs = zip(steps.values(), zip(*summaries, strict=True), strict=True)
    return [np.concatenate(replies) if step.fetch else _merge(replies) for step, replies in pairs]


def _keys(values: Floats) -> Keys:
    """Return integers in the same order. Adding zero makes the two zeros one."""
    bits = (values + 0.0).view(np.uint64)
    return np.where(bits & _SIGN, ~bits, bits | _SIGN)


def _within(values: Floats, starts: Keys, ends: Keys) -> Keys:
    keys = _keys(values)
    keys = np.sort(keys[(keys >= starts[0]) & (keys <= ends[-1])])
    return keys[keys <= ends[starts.searchsorted(keys, "right") - 1]]


def _histogram(values: Floats, starts: Keys, ends: Keys) -> tuple[Ints, Keys, Keys]:
    """Return each bin's count and extremes, by which a bin of ties is settled at once."""
    keys, cuts = _within(values, starts, ends), max(_LEAST_CUTS, _BINS // len(starts))
    bracket = starts.searchsorted(keys, "right") - 1
    width = (ends - starts) // np.uint64(cuts) + np.uint64(1)
    bins = bracket * cuts + ((keys - starts[bracket]) // width[bracket]).astype(np.intp)
    counts = np.bincount(bins, minlength=cuts * len(starts))
    least, greatest = np.full(len(counts), _TOP), np.zeros(len(counts), np.uint64)
    filled, reached = counts > 0, counts.cumsum()
    least[filled], greatest[filled] = keys[(reached - counts)[filled]], keys[reached[filled] - 1]
    return counts, least, greatest


def _merge(summaries: Sequence[tuple[Ints, Keys, Keys]]) -> tuple[Ints, Keys, Keys]:
    counts, least, greatest = zip(*summaries, strict=True)
    return np.sum(counts, axis=0), np.min(least, axis=0), np.max(greatest, axis=0)
