"""Metrics of predicted amounts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bootjack._base import Array, Floats, Weights
from bootjack.estimators._metric import Metric, Scored
from bootjack.estimators._moment_terms import Means, Moments
from bootjack.estimators._statistic import Piece
from bootjack.estimators._sums_term import PowerSums


class OfErrors(Metric):
    _if_undefined = "Is the truth constant, or are the errors too large for float64?"

    def _pieces(self, scored: Scored) -> list[Piece]:
        scored.width()
        if self.function == "mae":
            return [Piece((self._name,), scored.leaves((Means, lambda t, p: [np.abs(t - p)])))]
        if self.function == "rmse":
            return [Piece((self._name,), scored.leaves((RootOfMean, _squares)))]
        variance = partial(Moments, kind="var", order=2)
        leaves = scored.leaves((Means, _squares), (variance, lambda t, p: [t]))
        return [Piece((self._name,), leaves, _explained, linear=False)]


@dataclass(frozen=True, eq=False)
class RootOfMean(PowerSums):
    """The root of the mean of a column of squares, whose interval is found as a spread's is."""

    degree, natural_scale, bounds = 1, "log", (0, np.inf)

    def of_sums(self, sums: Array, total: Array | float) -> Array:
        return np.sqrt(self.frame.centre + sums / total * self.frame.scale)

    def two_pass(self, values: Floats, weights: Weights | None) -> Floats:
        return np.sqrt(Means(self.columns, given=self.frame).two_pass(values, weights))


def _squares(truth: Floats, prediction: Floats) -> list[Floats]:
    return [np.square(truth - prediction)]


def _explained(values: Sequence[Floats]) -> Floats:
    error, variance = values
    return np.where(variance > 0, 1 - error / variance, np.nan)
