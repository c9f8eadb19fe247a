"""The t statistics of means, variances, standard deviations and differences, from power sums.

They are the delta method in closed form, for the innermost loop of the double bootstrap that
chooses a test's m. They share no code with it, and a test holds the two equal.
"""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from bootjack._base import Floats, Mask
from bootjack.engine.double._nested import Nested
from bootjack.engine.execution._driver import Cost, Task, batch_limit
from bootjack.engine.plan._problem import Problem
from bootjack.estimators._moment_terms import Moments
from bootjack.schemes._multinomial import Multinomial
from bootjack.schemes._sampler import Sampler

#: Inner t statistics beyond this are too near a division by zero to be told apart.
LARGEST_INNER = 1e4
# A variance below this, in the population's own units, is rounding.
_LEAST_VARIANCE = 1e-12
# A difference of power sums that is a smaller share of them than this has too few digits left.
_LEAST_SHARE = 1e-5


class _Part(NamedTuple):
    """What one sample adds: `coefficient` times the "mean", "var" or "std" of `column`."""

    kind: str
    column: Floats
    coefficient: float
    ddof: float = 0

    @property
    def order(self) -> int:
        return 2 if self.kind == "mean" else 4

    def root(self, sums: Floats, m: int) -> tuple[Floats, Floats, Floats]:
        """Return θ* − θ, its variance, and the size of what cancelled in that variance.

        The population must have a mean of 0 and a variance of 1.
        """
        sums *= 1 / m
        mean, square = sums[0], np.square(sums[0])
        if self.kind == "mean":
            # In place, since this is the double bootstrap's innermost work.
            spread = np.subtract(sums[1], square, out=square)
            spread *= 1 / (m - 1)
            return mean, spread, sums[1]
        mu2 = sums[1] - square
        # μ₄ − μ₂², about the resample's own mean.
        spread = sums[3] - 4 * mean * sums[2] + 3 * square * (sums[1] + mu2) - mu2 * mu2
        factor = m / (m - self.ddof) if m > self.ddof else np.nan
        spread *= factor**2 / (m - 1)
        mu2 *= factor
        if self.kind == "var":
            return mu2 - 1, spread, sums[3]
        mu2 = np.maximum(mu2, _LEAST_VARIANCE**2)
        spread[spread * m <= 1e-14 * sums[3]] = 0
        return np.sqrt(mu2) - 1, spread / (4 * mu2), sums[3] / mu2


class PowerSumT:
    """(θ* − θ)/σ* with the delta method's σ*, where θ is the resampled population's own value."""

    def __init__(self, parts: Sequence[_Part]) -> None:
        self._parts = parts

    @classmethod
    def of(cls, problem: Problem) -> "PowerSumT | None":
        """Return None unless the statistic is linear in one such term of each plain sample."""
        piece, terms = problem.pieces[0], problem.terms
        simple = len(problem.labels) == 1 and piece.linear and not problem.calls
        if not simple or not problem.plain:
            return None
        if any(term.size != 1 for term in terms):
            return None
        coefficients = piece.combine(list(np.eye(len(terms))[:, np.newaxis]))[0]
        parts = []
        for j in range(len(problem.designs)):
            members = [i for i, leaf in enumerate(problem.leaves) if leaf.sample == j]
            chosen = [terms[i] for i in members]
            if members and all(term.is_linear and not term.is_total for term in chosen):
                column = np.sum([coefficients[i] * terms[i].columns[:, 0] for i in members], axis=0)
                parts.append(_Part("mean", column, 1.0))
            elif (
                len(members) == 1
                and isinstance(term := chosen[0], Moments)
                and term.kind in ("var", "std")
            ):
                factor = coefficients[members[0]]
                parts.append(_Part(term.kind, term.columns[:, 0], factor, term.ddof))
            else:
                return None
        return cls(parts)

    def outer(self, samplers: Sequence[Multinomial], careful: Task) -> Task:
        """Return the task of the t statistics; `careful` gives those that are ill-conditioned."""
        columns, weights = self._standardize([part.column[np.newaxis] for part in self._parts])
        each = zip(samplers, columns, self._parts, strict=True)
        summers = [sampler.powers(column[0], part.order) for sampler, column, part in each]

        def evaluate(start: int, count: int) -> Floats:
            offset, variance = np.zeros((2, 1, count))
            ill_conditioned: Mask = np.zeros(count, np.bool_)
            for j, part in enumerate(self._parts):
                m = samplers[j].draws
                root, spread, size = part.root(summers[j](start, count)[0], m)
                ill_conditioned |= spread * m <= _LEAST_SHARE * size
                offset += weights[j] * root
                variance += weights[j] ** 2 * spread
            t_statistics: Floats = offset / np.sqrt(variance)
            for block in np.unique(np.flatnonzero(ill_conditioned) // careful.cost.most).tolist():
                first = block * careful.cost.most
                part_of = slice(first, min(first + careful.cost.most, count))
                again = careful.evaluate(start + part_of.start, part_of.stop - part_of.start)
                np.copyto(t_statistics[:, part_of], again, where=ill_conditioned[part_of])
            return t_statistics

        return Task(evaluate, 1, Cost(_seconds(samplers), batch_limit(8), Multinomial.granule))

    def inner(self, samplers: Sequence[Sampler], n_inner: int) -> Task:
        """Return the task of the inner t statistics; `Double` asks for whole outer resamples.

        Each outer resample is centred and scaled by itself. Then digits cancel only in t statistics
        beyond `LARGEST_INNER`, and none needs repair.
        """
        nested = cast(Sequence[Nested], samplers)

        def evaluate(start: int, count: int) -> Floats:
            pairs = list(zip(self._parts, nested, strict=True))
            drawn = [part.column[sampler.parents(start, count)] for part, sampler in pairs]
            columns, weights = self._standardize(drawn)
            offsets, variances = [], []
            for (part, sampler), column, weight in zip(pairs, columns, weights, strict=True):
                sums = sampler.powers_of(start, count, column, part.order)
                root, spread, _ = part.root(sums.reshape(part.order, -1, n_inner), sampler.draws)
                if (weight != 1).any():
                    root *= weight
                    spread *= weight * weight
                offsets.append(root)
                variances.append(spread)
            offset, variance = sum(offsets[1:], offsets[0]), sum(variances[1:], variances[0])
            offset /= np.sqrt(np.maximum(variance, _LEAST_VARIANCE, out=variance), out=variance)
            return offset.reshape(1, count)

        # Counting the formulas' temporaries, which are paged in anew if they grow large.
        parents = batch_limit(8 * n_inner + sum(sampler.draws for sampler in nested))
        return Task(evaluate, 1, Cost(_seconds(nested), parents * n_inner))

    def _standardize(self, populations: Sequence[Floats]) -> tuple[list[Floats], Floats]:
        """Give each row mean 0 and variance 1, and weigh the parts, of shape (parts, rows, 1)."""
        columns, stds = zip(*map(_standardized, populations), strict=True)
        weights = np.array(stds)
        weights /= np.maximum(weights.max(axis=0), np.finfo(np.float64).tiny)
        for weight, part in zip(weights, self._parts, strict=True):
            weight *= part.coefficient * (weight if part.kind == "var" else 1)
        return list(columns), weights


def _standardized(rows: Floats) -> tuple[Floats, Floats]:
    """Return the standardized rows, and half the standard deviation of each."""
    # Starting from one of its own values makes a constant row exactly zero.
    values = rows * 0.5 - rows[:, :1] * 0.5
    reach = np.abs(values).max(axis=1, keepdims=True)
    values /= np.where(reach > 0, reach, 1)
    values -= values.mean(axis=1, keepdims=True)
    std = np.sqrt(np.square(values).mean(axis=1, keepdims=True))
    values /= np.where(reach > 0, std, 1)
    return values, reach * std


def _seconds(samplers: Sequence[Sampler]) -> float:
    return sum(2e-8 + 7e-10 * sampler.draws for sampler in samplers)
