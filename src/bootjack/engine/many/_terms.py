"""Terms on a stack of data sets. Arrays have a term's own axis first, and the data sets second.

The terms' own formulas do the arithmetic, so each number has the bits of an ordinary run's.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bootjack._base import Floats, Mask
from bootjack.estimators._sums_term import Frame, PowerSums
from bootjack.estimators._term import RankTerm
from bootjack.kernels import _stacks
from bootjack.kernels._resampling import TABLE_STEP

Keys: TypeAlias = NDArray[np.uint64]


class StackedSums:
    """A function of sums, with a centre and a scale for each data set."""

    def __init__(self, term: PowerSums, columns: Floats) -> None:
        sets, self.n, width = columns.shape
        side_by_side = columns.transpose(2, 0, 1).reshape(-1, self.n).T
        *fields, tiny = replace(term, columns=side_by_side).frame
        self.base, centre, scale, typical = (np.reshape(f, (width, sets, -1)) for f in fields)
        frame = Frame(self.base.reshape(width, -1), centre, scale, typical, tiny)
        self.term = replace(term, columns=columns.reshape(-1, width), given=frame)
        self.features = self.term.features.reshape(-1, sets, self.n)
        #: The data sets that need the repairs which only an ordinary run makes.
        self.ill_conditioned = np.zeros(sets, np.bool_)
        self._sums = self.features.sum(axis=2, keepdims=True)
        self.estimate = self.finish(self._sums, self.n)

    def on(self, sets: slice) -> PowerSums:
        """Return the term that takes the sums of these data sets."""
        frame = self.term.frame
        part = frame._replace(centre=frame.centre[:, sets], scale=frame.scale[:, sets])
        return replace(self.term, given=part)

    def finish(self, sums: Floats, total: int, sets: slice = slice(None)) -> Floats:
        term = self.on(sets)
        if (ill_conditioned := term.ill_conditioned(sums, total)) is not None:
            self.ill_conditioned[sets] |= ill_conditioned.any(axis=1)
        return term.of_sums(sums, total)

    def leave_one_out(self) -> Floats:
        """As `sums_without_each`, with a step for each place that an outlier has."""
        features = self.features.reshape(-1, self.n)
        sums, largest = self._sums.reshape(-1, 1) - features, np.abs(features).argmax(axis=1)
        for place in np.unique(largest).tolist():
            rows = features[chosen := largest == place]
            sums[chosen, place] = rows[:, :place].sum(axis=1) + rows[:, place + 1 :].sum(axis=1)
        return self.finish(sums.reshape(self.features.shape), self.n - 1)

    def changes(self) -> Floats:
        if not self.term.is_linear:
            return self.leave_one_out() - self.estimate
        if self.term.is_total:
            return -self.term.columns.T.reshape(self.base.shape)
        moves: Floats = (self._sums / self.n - self.base) * (self.term.frame.scale / (self.n - 1))
        return moves


class StackedRanks:
    def __init__(self, term: RankTerm, columns: Floats) -> None:
        self.term, self.n, self._values = term, columns.shape[1], columns[..., 0]
        self.ordered = np.array(self._values, order="C")
        self.ordered.sort()
        self.ill_conditioned: Mask = np.zeros(len(columns), np.bool_)
        self.ranks = term.ranks(self.n)
        self.estimate = self.finish(self.ordered.T[self.ranks, :, np.newaxis], self.n)

    def finish(self, values: Floats, m: int) -> Floats:
        flat = self.term.of_order_statistics(values.reshape(len(values), -1), m)
        return flat.reshape(-1, *values.shape[1:])

    def changes(self) -> Floats:
        ranks = self.term.ranks(self.n - 1)
        kept, following = (self.ordered.T[r, :, np.newaxis] for r in (ranks, ranks + 1))
        without = np.where(self._values <= kept, following, kept)
        return self.finish(without, self.n - 1) - self.estimate


Stacked: TypeAlias = StackedSums | StackedRanks


def resample(
    terms: Sequence[Stacked], keys: Keys, sample: int, sets: slice, count: int
) -> list[Floats]:
    """Return the replicates of one sample's terms, by the route that the planner would take."""
    first, keys = terms[0], keys[sets]
    if isinstance(first, StackedRanks):
        ranked = [term for term in terms if isinstance(term, StackedRanks)]
        ranks = np.unique(np.concatenate([term.ranks for term in ranked]))
        drawn = _stacks.order_statistics(keys, sample, first.ordered[sets], ranks, count)
        drawn = drawn.transpose(1, 0, 2)
        return [term.finish(drawn[ranks.searchsorted(term.ranks)], term.n) for term in ranked]
    summed = [term for term in terms if isinstance(term, StackedSums)]
    if len(summed) == 1 and first.term.degree > 1:
        sums = draw_sums(first.base[:, sets], first.term.degree, keys, sample, count)
    else:
        features = np.concatenate([term.features[:, sets] for term in summed])
        sums = draw_sums(features, 1, keys, sample, count)
    values, at = [], 0
    for term in summed:
        values.append(term.finish(sums[at : at + len(term.features)], term.n, sets))
        at += len(term.features)
    return values


def draw_sums(features: Floats, order: int, keys: Keys, sample: int, count: int) -> Floats:
    """From (features, sets, rows), return (sums, sets, count); a table's may end in zeros."""
    kept = len(features)
    width = kept if kept <= 2 else 4 if kept <= 4 else kept + -kept % TABLE_STEP
    tables = np.zeros((*features.shape[1:], width))
    tables[..., :kept] = features.transpose(1, 2, 0)
    sums = _stacks.sums(keys, sample, tables, order, count).transpose(1, 0, 2)
    return sums if kept <= 2 else np.ascontiguousarray(sums[:kept])
