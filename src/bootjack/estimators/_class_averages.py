"""Averages over classes of precision, recall or F1.

`counts` has shape (3, classes, replicates): the rows that are rightly given each class, those that
are of it, and those that are given it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from bootjack._base import Floats, Ints, Mask, Note, Weights, cached_property, caution
from bootjack.estimators._term import Term

#: How much the true rows and the predicted rows count in each metric's divisor.
DIVISORS = {"precision": (0.0, 1.0), "recall": (1.0, 0.0), "f1": (0.5, 0.5)}
# Replicates at a time, so that their counts stay in the cache.
_TILE = 8
# The jackknife's bias, in standard errors, from which the default interval covers too seldom.
_MOST_BIAS = 0.7


@dataclass(frozen=True, eq=False)
class Average:
    function: str
    weighted: bool
    zero_division: float
    #: The classes that count even where they have no weight: all, none, or a column of flags.
    listed: bool | Mask

    def __call__(self, values: Sequence[Floats]) -> Floats:
        return self.of_counts(values[0].reshape(3, -1, values[0].shape[1]))

    def of_counts(self, counts: Floats) -> Floats:
        # `sum` would add in another order for a batch of one replicate.
        return self.of_totals(self.parts(counts).cumsum(axis=1)[:, -1])

    def parts(self, counts: Floats) -> Floats:
        """Return what each class adds to the numerators and to the divisors of the averages."""
        (hits, true, predicted), (a, b) = counts, DIVISORS[self.function]
        divisor = a * true + b * predicted
        score = np.where(divisor > 0, hits / divisor, self.zero_division)
        counted = ((true + predicted > 0) | self.listed) & ~np.isnan(score)
        score = np.where(counted, score, 0)
        weighted = [score * true, counted * true] if self.weighted else []
        return np.array([score, counted, *weighted])

    def of_totals(self, totals: Floats) -> Floats:
        # Where no class has any weight, scikit-learn takes the plain mean.
        means = totals[::2] / totals[1::2]
        return np.where(totals[-1:] > 0, means[-1:], means[:1])


@dataclass(frozen=True, eq=False)
class ManyClasses(Term):
    """An average whose cost is that of the rows plus the classes, rather than their product.

    The columns are the true and the predicted class, from 0; `classes` stands for any other.
    """

    average: Average
    classes: int

    differentiable = True

    def notes(self) -> list[Note]:
        n = len(self.columns)
        with np.errstate(all="ignore"):
            changes = self.deletion_changes(self.estimate())[0]
            biased = abs(changes.mean()) * np.sqrt(n - 1) > _MOST_BIAS * changes.std() + 1e-12
        # The jackknife misses the bias of a class that a deletion or two would remove. That grows
        # with the number of such classes, and the standard error with the root of all.
        rows = self._counts[1:].max(axis=0)
        tiny = np.count_nonzero((rows > 0) & (rows <= 2)) > 2 * np.sqrt(np.count_nonzero(rows))
        if not (biased or (tiny and not self.average.weighted)):
            return []
        text = (
            f"The {self.classes:,} classes have so few rows each that their average score is "
            "biased, by much of its standard error or more. The interval may miss the value that "
            "more rows would give. Use average='micro', or keep to the larger classes with labels=."
        )
        return [caution("rare_class", text)]

    def of_values(self, values: Floats) -> Floats:
        each = (replace(self, columns=rows)._counts for rows in values)
        return np.hstack([self.average.of_counts(counts) for counts in each])

    def of_weights(self, weights: Weights) -> Floats:
        parts = []
        for some in np.split(weights, range(_TILE, len(weights), _TILE)):
            counts = self._indicators @ np.ascontiguousarray(some.T, np.float64)
            parts.append(self.average.of_counts(counts.reshape(3, self.classes + 1, -1)[:, :-1]))
        return np.hstack(parts)

    def leave_one_out(self) -> Floats:
        # A right row leaves all three counts of its class. A wrong one leaves one count of two.
        losses = np.array([[1.0, 0, 0], [1, 1, 0], [1, 0, 1]])[:, np.newaxis]
        parts, (hit, true, predicted) = self.average.parts(self._counts), self._places
        changes = self.average.parts(self._counts - losses) - parts
        right, of_true, of_predicted = np.pad(changes, [(0, 0), (0, 1), (0, 0)]).transpose(2, 0, 1)
        wrong = of_true[:, true] + of_predicted[:, predicted]
        totals = parts.sum(axis=1) + np.where(true == predicted, right[:, hit], wrong)
        return self.average.of_totals(totals)

    @cached_property
    def _places(self) -> Ints:
        """The class in whose counts each row is, of shape (3, rows)."""
        true, predicted = self.columns.T.astype(np.intp)
        return np.array([np.where(true == predicted, true, self.classes), true, predicted])

    @cached_property
    def _counts(self) -> Floats:
        counts = [np.bincount(each, minlength=self.classes + 1) for each in self._places]
        return np.array(counts, np.float64)[:, :-1, np.newaxis]

    @cached_property
    def _indicators(self) -> Any:
        n, size = len(self.columns), self.classes + 1
        cells = (self._places + size * np.arange(3)[:, np.newaxis]).ravel()
        rows = np.tile(np.arange(n), 3)
        return scipy.sparse.csr_array((np.ones(3 * n), (cells, rows)), (3 * size, n))
