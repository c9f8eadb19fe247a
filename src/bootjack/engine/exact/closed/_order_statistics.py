"""The exact distribution of a resampled quantile.

With F the share of the data up to a value, the k-th least of m draws is at most that value with
probability P(Binomial(m, F) >= k), which is the incomplete beta function I_F(k, m - k + 1).
"""

from bisect import bisect_left

import numpy as np
import scipy

from bootjack._base import Floats, Ints
from bootjack.engine.exact.closed._marginals import Grid, Marginal, Table
from bootjack.estimators._quantile_terms import _interpolate


class Steps:
    """An empirical distribution function."""

    def __init__(self, column: Floats) -> None:
        ordered = np.sort(column)
        self.n = len(ordered)
        ends = np.flatnonzero(np.append(ordered[1:] != ordered[:-1], True))
        self.values: Floats = ordered[ends]
        #: The number of rows before each distinct value, and then that of all rows.
        self.before: Ints = np.concatenate([[0], ends + 1])


def quantile_distribution(steps: Steps, m: int, rank: int, fraction: float) -> Marginal:
    """Return the distribution of the point `fraction` of the way from `rank` (from 0) on."""
    k = rank + 1
    if fraction == 0:
        return _order_statistic(steps, m, k, _window(steps, m, k, k))
    return _Neighbours(steps, m, k, fraction)


def _at_most(rows: Ints, n: int, m: int, k: int) -> Floats:
    """Return the chance that at least k of m draws fall among so many `rows` of n."""
    # A share near 1 has lost digits that the power m would magnify; its complement has not.
    few = 2 * rows <= n
    chance = np.empty(len(rows))
    chance[few] = scipy.special.betainc(k, m - k + 1, rows[few] / n)
    chance[~few] = scipy.special.betaincc(m - k + 1, k, (n - rows[~few]) / n)
    return chance


def _window(steps: Steps, m: int, first: int, last: int) -> slice:
    """Return the values that order statistics `first` to `last` take, short of underflow."""
    n, before, places = steps.n, steps.before, range(len(steps.before))
    start = bisect_left(places, True, key=lambda j: _at_most(before[[j]], n, m, first)[0] > 0)
    stop = bisect_left(
        places, True, key=lambda j: _at_most(n - before[[j]], n, m, m - last + 1)[0] == 0
    )
    return slice(start - 1, stop)


def _order_statistic(steps: Steps, m: int, k: int, window: slice) -> Table:
    n, edges = steps.n, steps.before[window.start : window.stop + 1]
    # Each half is a difference of its own tail, so that small masses keep their digits.
    middle = int(np.clip(edges.searchsorted(n * (k / (m + 1))), 1, len(edges) - 1))
    lower = _at_most(edges[:middle], n, m, k)
    upper = _at_most(n - edges[middle:], n, m, m - k + 1)
    mass = np.concatenate([np.diff(lower), [1 - lower[-1] - upper[0]], -np.diff(upper)])
    values = steps.values
    return Table(values[window].copy(), np.maximum(mass, 0), float(values[0]), float(values[-1]))


class _Neighbours(Grid):
    """The distribution of a point between the k-th least of m draws and the next.

    The first is the i-th value and the second is beyond the j-th, for j >= i, with probability
    C(m, k) (F[i]^k - F[i - 1]^k) (1 - F[j])^(m - k). That is a factor in i times a factor in j,
    so the pairs need never be listed.
    """

    def __init__(self, steps: Steps, m: int, k: int, fraction: float) -> None:
        window, n = _window(steps, m, k, k + 1), steps.n
        self._lower, self._upper = (_order_statistic(steps, m, r, window) for r in (k, k + 1))
        self._values, self._fraction, self._power = self._lower.values, fraction, m - k
        self.low, self.high = self._lower.low, self._lower.high
        self.rows, self.columns = (1 - fraction) * self._values, fraction * self._values
        self.first = np.arange(len(self._values))

        edges = steps.before[window.start : window.stop + 1]
        through, few = edges[1:], 2 * edges[1:] <= n
        #: The number of rows from each value on; those past the window count as none.
        self._remaining = np.append(n - edges[:-1], 0).astype(np.float64)
        rarer = np.where(few, through, n - through) / n
        exactly_k = scipy.stats.binom.pmf(np.where(few, k, m - k), m, rarer)
        with np.errstate(divide="ignore"):
            reached = -np.expm1(k * np.log1p(-np.diff(edges) / through))
        #: The chance that the first is each value and the second is greater.
        self._apart = np.minimum(exactly_k * reached, self._lower.mass)
        self._apart[-1] = 0

    def _survival(self, start: Ints, j: Ints) -> Floats:
        """Return the chance that the second reaches value `j`, given that it reaches `start`."""
        rows = self._remaining[start]
        with np.errstate(all="ignore"):
            excess = (self._remaining[j] - rows) / np.maximum(rows, 1)
            chance: Floats = np.exp(self._power * np.log1p(excess))
        return chance

    def _onward(self, i: Ints, j: Ints) -> Floats:
        beyond = self._apart[i] * self._survival(i + 1, np.maximum(j, i + 1))
        return np.where(j > i, beyond, self._lower.mass[i])

    def _atom(self, i: Ints, j: Ints) -> Floats:
        with np.errstate(all="ignore"):
            return _interpolate(self._values[i], self._values[j], np.array([self._fraction]))

    def moments(self, origin: float) -> tuple[float, float]:
        lower, lower_spread = self._lower.moments(origin)
        upper, upper_spread = self._upper.moments(origin)
        g, unit = self._fraction, max(lower_spread, upper_spread)
        shift = (1 - g) * lower + g * upper
        if unit == 0:
            return shift, 0.0
        # Cov(first, second) = Var(first) + Cov(first, gap); lengths are halved against overflow.
        mode = float(self._values[self._lower.mass.argmax()])
        deviations = self._values[:-1] / 2 - mode / 2 - self._lower.moments(mode)[0] / 2
        with_gap = 4 * (self._apart[:-1] * deviations / unit * self._half_gaps() / unit).sum()
        first, second = (lower_spread / unit) ** 2, (upper_spread / unit) ** 2
        variance = (1 - g) ** 2 * first + g**2 * second + 2 * g * (1 - g) * (first + with_gap)
        return shift, float(unit * np.sqrt(variance))

    def _half_gaps(self) -> Floats:
        """Return half the mean distance from each value to the second, given that it is greater."""
        # gap[i] = step[i] + chance[i] * gap[i + 1], solved by doubling; every term is positive.
        gaps = np.diff(self._values / 2)
        chance = self._survival(self.first[1:], self.first[1:] + 1)
        reach = 1
        while reach < len(gaps):
            gaps[:-reach] += chance[:-reach] * gaps[reach:]
            chance[:-reach] = chance[:-reach] * chance[reach:]
            reach *= 2
        return gaps
