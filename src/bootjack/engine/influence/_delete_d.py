"""The delete-d jackknife (Shao and Wu 1989). Independent samples take turns, and add up."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bootjack._base import Floats, Ints, Note, findings
from bootjack._inputs import check_integer
from bootjack.engine.execution._driver import Execution, check_size, run
from bootjack.engine.plan._planner import plan
from bootjack.engine.plan._problem import Problem
from bootjack.estimators._sums_term import power_of_two
from bootjack.kernels._stream import Stream
from bootjack.schemes._subsets import AllSubsets, Subsets, count_subsets


@dataclass(frozen=True, eq=False)
class DeleteD:
    """For each sample, the changes that its subsets make, of shape (components, subsets)."""

    labels: tuple[str, ...]
    changes: Sequence[Floats]
    #: Each sample's (n − d)/d, and whether its subsets are random rather than all there are.
    factors: Sequence[float]
    sampled: Sequence[bool]

    @property
    def bias(self) -> Floats:
        with np.errstate(all="ignore"):
            pairs = zip(self.factors, self.changes, strict=True)
            result: Floats = np.add.reduce([factor * moves.mean(axis=1) for factor, moves in pairs])
        return result

    def covariance(self, diagonal: bool = False) -> tuple[Floats, Floats]:
        """Return the covariance or its diagonal in units that keep it in range, and the units."""
        with np.errstate(all="ignore"):
            scores, unit = self._scores()
            parts = [(z * z).sum(axis=1) if diagonal else z @ z.T for z in scores]
        return np.add.reduce(parts), unit

    def mc_error(self) -> tuple[Floats, Floats]:
        """Return the Monte Carlo errors of the bias and of the standard error."""
        of_bias, of_variance, variance = np.zeros((3, len(self.labels)))
        with np.errstate(all="ignore"):
            scores, unit = self._scores()
            for z, factor, sampled in zip(scores, self.factors, self.sampled, strict=True):
                squares, count = z * z, z.shape[1]
                variance += squares.sum(axis=1)
                if sampled:
                    of_bias += factor * squares.mean(axis=1)
                    of_variance += count * squares.var(axis=1)
            of_error = np.where(variance == 0, 0.0, np.sqrt(of_variance / variance) / 2)
            return np.sqrt(of_bias) * unit, of_error * unit

    def notes(self) -> list[Note]:
        notes, moves = [], np.concatenate(self.changes, axis=1)
        if (lost := ~np.isfinite(moves)).any():
            text = (
                f"The statistic is not finite on {np.count_nonzero(lost.any(axis=0)):,} of "
                f"{moves.shape[1]:,} subsets{{}}, so the "
                "jackknife is undefined. Use a smaller d."
            )
            notes += findings("undefined_jackknife", text, self.labels, lost.any(axis=1))
        text = "All jackknife values are equal{}, so the jackknife tells nothing of the error."
        flat = self.covariance(diagonal=True)[0] == 0
        notes += findings("flat_jackknife", text, self.labels, flat)
        if any(self.sampled):
            each = zip(self.factors, self.changes, self.sampled, strict=True)
            ratio = sum(factor / changes.shape[1] for factor, changes, sampled in each if sampled)
            text = (
                "The subsets are a random sample of all there are, which gives the bias a Monte "
                f"Carlo error of up to {np.sqrt(ratio):.2g} standard errors."
            )
            notes.append(Note("method_detail", text))
        return notes

    def _scores(self) -> tuple[list[Floats], Floats]:
        """Return scaled deviations whose products add up to the covariance, and their units."""
        unit = power_of_two(np.maximum.reduce([np.abs(c).max(axis=1) for c in self.changes]))
        scores = []
        for moves, factor, sampled in zip(self.changes, self.factors, self.sampled, strict=True):
            z = (moves - moves[:, :1]) / unit[:, np.newaxis]
            z -= z.mean(axis=1, keepdims=True)
            scores.append(z * np.sqrt(factor / (z.shape[1] - sampled)))
        return scores, unit


def choose_d(problem: Problem, d: object) -> list[int]:
    """Check that delete-d suits the problem, and return how many units each sample loses."""
    if problem.stratified:
        raise ValueError('strata must be None with method="delete-d". Use "grouped" or "delete-1".')
    if any(term.grows for term in problem.terms):
        raise ValueError(
            'The statistic must not be a sum with method="delete-d", since a sum shrinks with the '
            "rows deleted. Use the mean, and multiply by the number of rows."
        )
    sizes = [design.n for design in problem.designs]
    return [check_integer("d", n // 2 if d is None else d, 1, n - 1) for n in sizes]


def delete_d(
    problem: Problem, d: Sequence[int], most: int, key: tuple[int, int], execution: Execution
) -> DeleteD:
    """Delete every subset of `d[j]` units, or `most` random ones if there are more."""
    designs = problem.designs
    listed = [count_subsets(design.n, k, most) for design, k in zip(designs, d, strict=True)]
    check_size("n_resamples", sum(count or most for count in listed), len(problem.labels))
    changes = []
    for j, (design, count) in enumerate(zip(designs, listed, strict=True)):
        samplers: list[AllSubsets | Subsets] = [
            _InOrder(Stream(*key, sample=i), other.sizes, other.sizes - d[j] * (i == j))
            for i, other in enumerate(designs)
        ]
        if count:
            samplers[j] = AllSubsets(design.n, design.n - d[j])
        with np.errstate(all="ignore"):
            values = run(plan(problem, samplers), 0, count or most, execution, "jackknife")
            changes.append(values - problem.estimate[:, np.newaxis])
    factors = [(design.n - deleted) / deleted for design, deleted in zip(designs, d, strict=True)]
    return DeleteD(problem.labels, changes, factors, [count is None for count in listed])


class _InOrder(Subsets):
    """A callable sees the rows that remain in their own order, as in every other jackknife."""

    def indices(self, start: int, count: int) -> Ints:
        return np.nonzero(self.weights(start, count))[1].reshape(count, self.draws)
