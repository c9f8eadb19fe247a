"""Terms on a stack of data sets. Arrays have a term's own axis first, and the data sets second.

The terms' own formulas do the arithmetic, so each number has the bits of an ordinary run's.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bootjack._base import Floats, Mask, cached_property
from bootjack.engine.plan._cells import is_binary
from bootjack.estimators._sorting import sort_resamples
from bootjack.estimators._sums_term import Frame, PowerSums
from bootjack.estimators._term import RankTerm, Term


class Stacked:
    """Any term. Subclasses find the jackknife of all the data sets at once."""

    def __init__(self, term: Term, columns: Floats) -> None:
        self.term, self.columns, self.n = term, columns, columns.shape[1]
        #: The data sets that need what only an ordinary run does: a check, a note or a repair.
        self.apart: Mask = np.asarray(~np.isfinite(columns).all(axis=(1, 2)))
        if term.has_labels:
            self.apart |= ~is_binary(columns[..., 0], 1)
        self.estimate = self._estimate()

    @cached_property
    def singles(self) -> list[Term]:
        """Each data set's own term."""
        return [replace(self.term, columns=columns) for columns in self.columns]

    @cached_property
    def rounding_scale(self) -> Floats:
        return self._each(lambda term, estimate: term.rounding_scale(estimate, self.n))[..., None]

    def leave_one_out(self) -> Floats:
        return self._each(lambda term, _: term.leave_one_out())

    def changes(self) -> Floats:
        return self._each(lambda term, estimate: term.deletion_changes(estimate))

    def _estimate(self) -> Floats:
        self.apart |= [bool(term.notes()) for term in self.singles]
        return self.term.of_values(self.columns)[..., np.newaxis]

    def _each(self, function: Callable[[Term, Floats], Floats]) -> Floats:
        return np.stack(list(map(function, self.singles, self.estimate[..., 0].T)), axis=1)


class StackedSums(Stacked):
    """A function of sums, with a centre and a scale for each data set."""

    def __init__(self, term: PowerSums, columns: Floats) -> None:
        sets, n, width = columns.shape
        side_by_side = columns.transpose(2, 0, 1).reshape(-1, n).T
        *fields, tiny = replace(term, columns=side_by_side).frame[:5]
        self.base, centre, scale, typical = (np.reshape(f, (width, sets, -1)) for f in fields)
        frame = Frame(self.base.reshape(width, -1), centre, scale, typical, tiny)
        self.whole = replace(term, columns=columns.reshape(-1, width), given=frame)
        self.features = self.whole.features.reshape(-1, sets, n)
        self._sums = self.features.sum(axis=2, keepdims=True)
        super().__init__(term, columns)

    @cached_property
    def rounding_scale(self) -> Floats:
        return self.whole.rounding_scale(self.estimate, self.n)

    def on(self, sets: slice) -> PowerSums:
        """Return the term that takes the sums of these data sets."""
        frame = self.whole.frame
        part = frame._replace(centre=frame.centre[:, sets], scale=frame.scale[:, sets])
        return replace(self.whole, given=part)

    def leave_one_out(self) -> Floats:
        """As `sums_without_each`, with a step for each place that an outlier has."""
        features = self.features.reshape(-1, self.n)
        sums, largest = self._sums.reshape(-1, 1) - features, np.abs(features).argmax(axis=1)
        for place in np.unique(largest).tolist():
            rows = features[chosen := largest == place]
            sums[chosen, place] = rows[:, :place].sum(axis=1) + rows[:, place + 1 :].sum(axis=1)
        return self._finish(sums.reshape(self.features.shape), self.n - 1)

    def changes(self) -> Floats:
        if not self.term.is_linear:
            return self.leave_one_out() - self.estimate
        if self.term.is_total:
            return -self.whole.columns.T.reshape(self.base.shape)
        moves: Floats = (self._sums / self.n - self.base) * (self.whole.frame.scale / (self.n - 1))
        return moves

    def _estimate(self) -> Floats:
        return self._finish(self._sums, self.n)

    def _finish(self, sums: Floats, total: int) -> Floats:
        if (ill_conditioned := self.whole.ill_conditioned(sums, total)) is not None:
            self.apart |= ill_conditioned.any(axis=1)
        return self.whole.of_sums(sums, total)


class StackedRanks(Stacked):
    term: RankTerm

    def __init__(self, term: RankTerm, columns: Floats) -> None:
        self.ordered, self.ranks = sort_resamples(columns[..., 0]), term.ranks(columns.shape[1])
        super().__init__(term, columns)

    @cached_property
    def rounding_scale(self) -> Floats:
        return self.term.rounding_scale(self.estimate, self.n)

    def finish(self, values: Floats, m: int) -> Floats:
        flat = self.term.of_order_statistics(values.reshape(len(values), -1), m)
        return flat.reshape(-1, *values.shape[1:])

    def leave_one_out(self) -> Floats:
        ranks = self.term.ranks(self.n - 1)
        kept, following = (self.ordered.T[r, :, np.newaxis] for r in (ranks, ranks + 1))
        return self.finish(np.where(self.columns[..., 0] <= kept, following, kept), self.n - 1)

    def changes(self) -> Floats:
        return self.leave_one_out() - self.estimate

    def _estimate(self) -> Floats:
        return self.finish(self.ordered.T[self.ranks, :, np.newaxis], self.n)


def stacked(term: Term, columns: Floats) -> Stacked:
    """Put a term on columns of shape (data sets, rows, columns)."""
    if isinstance(term, PowerSums):
        return StackedSums(term, columns)
    return StackedRanks(term, columns) if isinstance(term, RankTerm) else Stacked(term, columns)
