"""How far the bootstrap median of a smooth function of means lies from the estimate.

By the Cornish–Fisher expansion, the median over resamples of m is θ̂ − S/m + O(m⁻²), where
S = h (k₃₁/6 − k₁₂) in Hall's (1992) notation. For g of means with covariance Σ, Hessian H,
influence L, variance h² and c = Σ∇g, that is S = (E L³ + 3 c'Hc)/6h² − tr(HΣ)/2.
"""

from typing import cast

import numpy as np

from bootjack._base import Floats
from bootjack.engine.execution._driver import Cost, Task, batch_limit
from bootjack.engine.plan._problem import Problem
from bootjack.estimators._sums_term import SumsTerm, power_of_two
from bootjack.schemes._sampler import WeightSampler

# In standard deviations of a row's features. A user's function need not take complex steps.
_STEP = 2.0**-9
# Second differences magnify rounding by 1/step²; at this ratio of size to spread it is 0.1% of h.
_MOST_OFFSET = 1e7


class MedianShift:
    """θ* − θ̂ and S, of a scalar smooth statistic of one plain sample, from weights on its rows."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._terms = [cast(SumsTerm, leaf.term) for leaf in problem.leaves]
        features = np.concatenate([term.features for term in self._terms])
        self._scale = power_of_two(np.abs(features).max(axis=1))
        self._features = features.T / self._scale
        self._n = len(self._features)

    def check(self) -> None:
        """Refuse a statistic whose derivatives cannot be found."""
        spread = self(np.ones((1, self._n)))[2, 0]
        if not spread * _MOST_OFFSET > self._problem.rounding_scale[0]:
            raise ValueError(
                f"m cannot be chosen for {self._problem.statistic!r}: on these data its slope "
                "vanishes, is undefined or is lost in rounding. Centre the data, or give m."
            )

    def task(self, sampler: WeightSampler) -> Task:
        def evaluate(start: int, count: int) -> Floats:
            return self(np.asarray(sampler.weights(start, count), np.float64))[:2]

        p = len(self._scale)
        cost = Cost(1e-8 * p * p * (self._n + 50), batch_limit(p * (self._n + p)))
        return Task(evaluate, 2, cost)

    def __call__(self, weights: Floats) -> Floats:
        """Return θ* − θ̂, S and h, of shape (3, replicates)."""
        shares = weights / weights.sum(axis=1, keepdims=True)
        means = np.einsum("bi,ip->bp", shares, self._features)
        deviations = self._features - means[:, np.newaxis]
        covariance = np.einsum("bi,bip,biq->bpq", shares, deviations, deviations)
        variances, axes = np.linalg.eigh(covariance)
        # Along these the features are uncorrelated with variance 1, so tr(HΣ) is a plain sum.
        kept = variances > 1e-13 * variances[:, -1:]
        roots = np.sqrt(np.where(kept, variances, 0))
        axes = axes.transpose(0, 2, 1)
        value = self._value(means)
        slopes, second_derivatives = self._derivatives(means, value, axes * roots[..., np.newaxis])
        spread = np.hypot.reduce(slopes, axis=1, initial=0)
        unit = slopes / np.where(spread > 0, spread, 1)[:, np.newaxis]
        gradient = np.einsum("bj,bjp->bp", unit / np.where(kept, roots, np.inf), axes)
        skewness = (shares * np.einsum("bip,bp->bi", deviations, gradient) ** 3).sum(axis=1)
        steepest = np.einsum("bj,bjp->bp", unit * roots, axes)[:, np.newaxis]
        second_derivative = self._derivatives(means, value, steepest)[1][:, 0]
        shift = spread * skewness / 6 + (second_derivative - second_derivatives.sum(axis=1)) / 2
        return np.array([value - self._problem.estimate[0], shift, spread])

    def _derivatives(self, means: Floats, value: Floats, along: Floats) -> tuple[Floats, Floats]:
        """Return first and second derivatives `along` (replicates, directions, features)."""
        moved = (self._value(means[:, np.newaxis] + step * along) for step in (_STEP, -_STEP))
        up, down = (each - value[:, np.newaxis] for each in moved)
        return (up - down) / (2 * _STEP), (up + down) / _STEP**2

    def _value(self, means: Floats) -> Floats:
        sums = (means * self._scale * self._n).reshape(-1, len(self._scale)).T
        edges = np.cumsum([term.n_features for term in self._terms])[:-1]
        parts = zip(self._problem.leaves, self._terms, np.split(sums, edges), strict=True)
        values = self._problem.combine({x: term.of_sums(each, self._n) for x, term, each in parts})
        return values.reshape(means.shape[:-1])
