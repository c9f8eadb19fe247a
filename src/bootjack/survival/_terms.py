"""What is read from a survival curve: a survival probability, a quantile, and its area."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from bootjack._base import Floats, Ints, Weights, cached_property
from bootjack.estimators._statistic import Leaf, Operand, Piece, Statistic
from bootjack.estimators._term import Term
from bootjack.kernels._survival import read_curves
from bootjack.survival._lifetimes import Lifetimes, Splice

# A product of fractions that is exactly one half may round to just above it.
_ROUNDING = 1 + 1e-11


@dataclass(frozen=True, eq=False)
class Reading(Term):
    """A functional of the curve of the columns (time, event), at each of `points`."""

    points: Floats
    #: Whether the curve is that of proportional hazards, rather than Kaplan and Meier's.
    proportional: bool

    name: ClassVar[str]
    label: ClassVar[str]
    _reading: ClassVar[str]

    @property
    def size(self) -> int:
        return len(self.points)

    def of_values(self, values: Floats) -> Floats:
        ones = np.ones((1, values.shape[1]), np.int32)
        return np.hstack([replace(self, columns=rows).of_weights(ones) for rows in values])

    def estimate(self) -> Floats:
        return self.of_weights(np.ones((1, len(self.columns)), np.int32))[:, 0]

    def of_weights(self, weights: Weights) -> Floats:
        table = self._table
        curve = table.cells, table.times, self.proportional
        return read_curves(weights, *curve, self._reading, *self._targets)

    def leave_one_out(self) -> Floats:
        values = np.full((self.size, len(self.columns)), np.nan)
        if len(self.columns) > 1:
            points, places = self._targets[0][:, np.newaxis], self._targets[1][:, np.newaxis]
            for splice in self._table.splices():
                values[:, splice.rows] = self._of_splice(splice, points, places)
        return values

    @cached_property
    def _table(self) -> Lifetimes:
        return Lifetimes(self.columns, self.proportional)

    @cached_property
    def _targets(self) -> tuple[Floats, Ints]:
        """The points as the kernel takes them, and the last step that each needs."""
        return self.points, self._table.place(self.points)

    @abstractmethod
    def _of_splice(self, splice: Splice, points: Floats, places: Ints) -> Floats:
        """Return (points, rows), from the targets as columns."""


class SurvivalProbability(Reading):
    name, label, _reading = "survival", "S({})", "height"

    def _of_splice(self, splice: Splice, points: Floats, places: Ints) -> Floats:
        _, steps, before, factor, after = splice
        return np.where(places < steps, before[places], factor * after[places])


class SurvivalQuantile(Reading):
    """The first time at which the curve is at most 1 − q; infinite if there is none."""

    name, label, _reading = "survival quantile", "quantile({})", "crossing"
    non_smooth = True

    @cached_property
    def _targets(self) -> tuple[Floats, Ints]:
        last = np.full(self.size, len(self._table.times) - 1, np.int64)
        return (1 - self.points) * _ROUNDING, last

    def _of_splice(self, splice: Splice, points: Floats, places: Ints) -> Floats:
        _, steps, before, factor, after = splice
        early = 1 + np.searchsorted(-before[1:], -points)
        with np.errstate(divide="ignore"):
            late = np.maximum(1 + np.searchsorted(-after[1:], -points / factor), steps)
        return np.append(self._table.times, np.inf)[np.where(early < steps, early, late)]


class RestrictedMean(Reading):
    name, label, _reading = "restricted mean", "restricted_mean({})", "area"

    def _of_splice(self, splice: Splice, points: Floats, places: Ints) -> Floats:
        (_, steps, before, factor, after), times = splice, self._table.times
        early, late = (np.append(0, (c[:-1] * np.diff(times)).cumsum()) for c in (before, after))
        rest = points - times[places]
        beyond = early[steps] + factor * (late[places] - late[steps] + after[places] * rest)
        areas: Floats = np.where(places < steps, early[places] + before[places] * rest, beyond)
        return areas


class Survival(Statistic):
    """A reading of the arguments (time, event), at one point or a vector of them."""

    _paired = True

    def __init__(self, kind: type[Reading], points: Floats, proportional: bool) -> None:
        self.kind, self.proportional, self._name = kind, proportional, kind.name
        self.points, self._scalar = np.ascontiguousarray(points.reshape(-1)), points.ndim == 0

    def _bind(self, operands: Sequence[Operand]) -> list[Piece]:
        columns = _side_by_side([operand.argument.numeric() for operand in operands])
        leaf = Leaf(self.kind(columns, self.points, self.proportional), 0, _side_by_side)
        labels = tuple(self.kind.label.format(f"{point:.10g}") for point in self.points.tolist())
        return [Piece(labels, (leaf,), scalar=self._scalar)]


def _side_by_side(arguments: Sequence[Floats]) -> Floats:
    return np.concatenate(arguments, axis=-1)
