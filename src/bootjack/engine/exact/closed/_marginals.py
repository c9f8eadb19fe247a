"""Discrete distributions of one number: a table of atoms, or a grid of them too large to list."""

from abc import ABC, abstractmethod

import numpy as np

from bootjack._base import Array, Floats, Ints, cached_property

_EPSILON = float(np.finfo(np.float64).eps)
#: Values this near, relative to their terms, are one value that rounding has split.
ROUNDING = 4 * _EPSILON
_PIVOT_CANDIDATES = 2047
_PIVOT_MARGIN = 0.02


class Marginal(ABC):
    #: The least and greatest possible values, even if their probabilities underflow.
    low: float
    high: float
    #: Tail probabilities below this may be lost in rounding error.
    floor: float = 0.0

    @abstractmethod
    def masses(self, value: float, inclusive: bool) -> tuple[float, float]:
        """Return the masses below and above a finite value; `inclusive` counts ties as below."""

    @abstractmethod
    def moments(self, origin: float) -> tuple[float, float]:
        """Return the mean less `origin`, and the standard deviation."""

    @abstractmethod
    def _inner_quantile(self, level: float) -> float: ...

    def cdf(self, value: float) -> float:
        if not np.isfinite(value):
            return np.nan if np.isnan(value) else float(value > 0)
        below, above = self.masses(value, inclusive=True)
        return below if below < above else 1 - above

    def quantile(self, level: float) -> float:
        """Return the least value whose cdf reaches `level`."""
        if np.isnan(level):
            return np.nan
        return self.low if level <= 0 else self.high if level >= 1 else self._inner_quantile(level)


def _reaches(below: Array | float, above: Array | float, level: float) -> Array:
    """Compare in the nearer tail, with slack, lest rounding miss a level that is met exactly."""
    if level <= 0.5:
        return np.asarray(below >= level * (1 - 1e-12))
    return np.asarray(above <= (1 - level) * (1 + 1e-12) + _EPSILON)


def root_sum_of_squares(values: Floats) -> float:
    """Return the Euclidean norm, whatever the scale."""
    largest = np.abs(values).max()
    return float(largest * np.sqrt(np.square(values / largest).sum())) if largest else 0.0


class Table(Marginal):
    """Ascending values and their probabilities. `slack` bounds the rounding of the values."""

    def __init__(
        self, values: Floats, mass: Floats, low: float, high: float, slack: float = 0.0
    ) -> None:
        self.values, self.mass, self.low, self.high, self.slack = values, mass, low, high, slack

    def negated(self) -> "Table":
        table = Table(0 - self.values[::-1], self.mass[::-1], -self.high, -self.low, self.slack)
        table.floor = self.floor
        return table

    @cached_property
    def before(self) -> Floats:
        """The mass before each place, up to one past the last."""
        return np.concatenate([[0.0], _running_sum(self.mass)])

    @cached_property
    def onward(self) -> Floats:
        """The mass from each place on, up to one past the last."""
        return np.concatenate([_running_sum(self.mass[::-1])[::-1], [0.0]])

    def masses(self, value: float, inclusive: bool) -> tuple[float, float]:
        slack = self.slack or ROUNDING * abs(value)
        if inclusive:
            place = self.values.searchsorted(value + slack, "right")
        else:
            place = self.values.searchsorted(value - slack)
        return float(self.before[place]), float(self.onward[place])

    def moments(self, origin: float) -> tuple[float, float]:
        mode = self.values[self.mass.argmax()]
        # Halved, so that no difference overflows.
        halves = self.values / 2 - mode / 2
        shift = (self.mass * halves).sum()
        spread = root_sum_of_squares(np.sqrt(self.mass) * (halves - shift))
        return float(mode - origin + 2 * shift), 2 * spread

    def _inner_quantile(self, level: float) -> float:
        return float(self.values[_reaches(self.before[1:], self.onward[1:], level).argmax()])


def _running_sum(mass: Floats) -> Floats:
    """Add in blocks, as one long chain of additions would drift."""
    width = int(np.sqrt(len(mass))) + 1
    blocks = np.pad(mass, (0, -len(mass) % width)).reshape(-1, width).cumsum(axis=1)
    blocks[1:] += blocks[:-1, -1].cumsum()[:, np.newaxis]
    return blocks.ravel()[: len(mass)]


class Grid(Marginal):
    """Atoms at rows[i] + columns[j] for j >= first[i], where the columns ascend."""

    rows: Floats
    columns: Floats
    first: Ints
    slack: float = 0.0

    @abstractmethod
    def _onward(self, i: Ints, j: Ints) -> Floats:
        """Return the mass of each row `i` from column `j` on, which may be one past the last."""

    def _atom(self, i: Ints, j: Ints) -> Floats:
        return self.rows[i] + self.columns[j]

    def _cut(self, i: Ints, value: float, inclusive: bool) -> Ints:
        """Return the column at which each row passes `value`."""
        rows = self.rows[i]
        slack = self.slack or ROUNDING * np.maximum(np.abs(rows), abs(value))
        with np.errstate(over="ignore"):
            if inclusive:
                return self.columns.searchsorted(value - rows + slack, "right")
            return self.columns.searchsorted(value - rows - slack)

    def masses(self, value: float, inclusive: bool) -> tuple[float, float]:
        i = np.arange(len(self.rows))
        above = self._onward(i, np.maximum(self._cut(i, value, inclusive), self.first))
        return float((self._onward(i, self.first) - above).sum()), float(above.sum())

    def _inner_quantile(self, level: float) -> float:
        """Quickselect, with the atoms in doubt kept as a range of columns for each row."""
        i = np.arange(len(self.rows))
        start, stop = self.first, np.full(len(i), len(self.columns))
        from_start, from_stop = self._onward(i, start), np.zeros(len(i))
        below, above, least, doubtful = 0.0, 0.0, self.high, np.inf
        while len(i):
            # Aim at the level for as long as that halves the atoms in doubt, else at their middle.
            before, doubtful = doubtful, int((stop - start).sum())
            aim = (level - below, 1 - level - above) if 2 * doubtful <= before else None
            row, column = self._pivot(i, start, stop, aim)
            pivot = float(self._atom(i[row : row + 1], np.array([column]))[0])
            cut = np.clip(self._cut(i, pivot, inclusive=True), start, stop)
            cut[row] = max(cut[row], column + 1)
            from_cut = self._onward(i, cut)
            under = below + (from_start - from_cut).sum()
            if _reaches(under, above + (from_cut - from_stop).sum(), level):
                least = pivot
                stop = np.clip(self._cut(i, pivot, inclusive=False), start, stop)
                stop[row] = min(stop[row], column)
                from_cut = self._onward(i, stop)
                above, from_stop = above + (from_cut - from_stop).sum(), from_cut
            else:
                below, start, from_start = under, cut, from_cut
            if not (left := start < stop).all():
                i, start, stop = i[left], start[left], stop[left]
                from_start, from_stop = from_start[left], from_stop[left]
        return least

    def _pivot(
        self, i: Ints, start: Ints, stop: Ints, aim: tuple[float, float] | None
    ) -> tuple[int, int]:
        """Of evenly spaced atoms, choose the median, or one that splits their mass as `aim`."""
        ends = (stop - start).cumsum(dtype=np.int64)
        count = min(_PIVOT_CANDIDATES, int(ends[-1]))
        chosen = ((np.arange(count) + 0.5) / count * ends[-1]).astype(np.int64)
        rows = ends.searchsorted(chosen, "right")
        columns = (stop[rows] - (ends[rows] - chosen)).astype(np.intp)
        order, place = self._atom(i[rows], columns).argsort(), count // 2
        if aim is not None and min(aim) > 0:
            mass = self._onward(i[rows], columns) - self._onward(i[rows], columns + 1)
            running = mass[order].cumsum()
            place = int(running.searchsorted(running[-1] * (aim[0] / sum(aim))))
            # Overshoot towards the middle, so that the longer side goes (Floyd and Rivest 1975).
            margin = int(_PIVOT_MARGIN * count)
            place += int(np.clip(count // 2 - place, -margin, margin))
        best = order[min(place, count - 1)]
        return int(rows[best]), int(columns[best])


class IndependentSum(Grid):
    """The distribution of the sum of two independent numbers."""

    def __init__(self, one: Table, other: Table) -> None:
        self._short, self._long = sorted((one, other), key=lambda table: len(table.values))
        self.rows, self.columns = self._short.values, self._long.values
        self.first = np.zeros(len(self.rows), np.intp)
        self.low, self.high = one.low + other.low, one.high + other.high
        self.slack, self.floor = one.slack + other.slack, max(one.floor, other.floor)

    def _onward(self, i: Ints, j: Ints) -> Floats:
        return self._short.mass[i] * self._long.onward[j]

    def moments(self, origin: float) -> tuple[float, float]:
        centre = float(self.rows[self._short.mass.argmax()])
        one, other = self._short.moments(centre), self._long.moments(origin - centre)
        return one[0] + other[0], float(np.hypot(one[1], other[1]))
