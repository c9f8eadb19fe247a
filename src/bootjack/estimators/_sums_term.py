"""Terms that are functions of sums of per-row features."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bootjack._base import Array, Floats, Ints, Mask, Weights, cached_property
from bootjack.estimators._term import Term
from bootjack.kernels import _scaling
from bootjack.kernels._interleaved import Interleaved
from bootjack.kernels._resampling import weighted_sums

# Values that one batch of recomputed replicates may hold.
_REPAIR_VALUES = 1 << 19
_COMPLEX_STEP = 2.0**-60
SMALLEST_POWER = 1e-280
_EXPONENT, _MANY = 0x7FF << 52, 1024


@dataclass(frozen=True, eq=False)
class SumsTerm(Term):
    """A function of the sums of the monomials of `base`, up to `degree`."""

    scans = True

    @property
    @abstractmethod
    def base(self) -> Floats:
        """The columns, shifted and scaled for safe powers, of shape (columns, rows)."""

    @property
    @abstractmethod
    def degree(self) -> int:
        """1 for any number of columns, at most 2 for two columns, and at most 8 for one."""

    @abstractmethod
    def of_sums(self, sums: Array, total: Array | float) -> Array:
        """Evaluate sums of shape (features, replicates) over `total` rows.

        It must be analytic and take complex numbers, for it is differentiated by complex steps.
        """

    @abstractmethod
    def two_pass(self, values: Floats, weights: Weights | None) -> Floats:
        """Evaluate resamples, perhaps weighted, each about its own centre: slow but safe."""

    def ill_conditioned(self, sums: Floats, total: Floats | float) -> Mask | None:
        """Return the replicates in which `of_sums` would lose too many digits."""
        return None

    def slopes(self, sums: Floats, total: Floats | float | None, directions: Floats) -> Floats:
        """Differentiate by complex steps, which lose no digits (Squire and Trapp 1998).

        The last two axes, once broadcast, run over directions and replicates. Without a `total`,
        it is the last of the sums, and moves with them.
        """
        moved = sums + 1j * _COMPLEX_STEP * directions
        flat = moved.reshape(*moved.shape[:-2], -1)
        values = self.of_sums(flat[: self.n_features], flat[-1] if total is None else total)
        slopes: Floats = values.imag / _COMPLEX_STEP
        return slopes.reshape(-1, *moved.shape[1:])

    @property
    def n_features(self) -> int:
        columns = self.columns.shape[1]
        return columns if self.degree == 1 else self.degree if columns == 1 else 5

    @cached_property
    def features(self) -> Floats:
        """The monomials, of shape (features, rows), in the order in which the kernels sum them."""
        if self.degree == 1:
            return self.base
        if len(self.base) == 2:
            x, y = self.base
            return np.array([x, y, x * x, y * y, x * y])
        powers = np.empty((self.degree, len(self.columns)))
        powers[0] = self.base[0]
        for p in range(1, self.degree):
            a, b = (1, 1) if p == 3 else (p - 1, 0)
            np.multiply(powers[a], powers[b], out=powers[p])
        return powers

    def finish(
        self,
        sums: Floats,
        total: Floats | float,
        weights_of: Callable[[Ints], Weights],
        rows: Ints | None = None,
    ) -> Floats:
        """Return `of_sums`, with the ill-conditioned replicates recomputed in two passes.

        `weights_of` gives chosen replicates' weights on `rows`, which is all rows by default.
        """
        values: Floats = self.of_sums(sums, total)
        ill_conditioned = self.ill_conditioned(sums, total)
        if ill_conditioned is not None and np.count_nonzero(ill_conditioned):
            columns = self.columns if rows is None else self.columns[rows]
            chosen = np.flatnonzero(ill_conditioned)
            step = max(1, _REPAIR_VALUES // columns.size)
            for i in range(0, len(chosen), step):
                batch = chosen[i : i + step]
                values[:, batch] = self.two_pass(columns[np.newaxis], weights_of(batch))
        return values

    def of_values(self, values: Floats) -> Floats:
        return self.two_pass(values, None)

    def of_weights(self, weights: Weights) -> Floats:
        real = np.asarray(weights, np.float64)
        return self.finish(weighted_sums(real, self.features), real.sum(axis=1), real.__getitem__)

    def of_interleaved(self, weights: Interleaved) -> Floats:
        return self.finish(weights.sums(self.features), weights.totals, weights.take)

    def leave_one_out(self) -> Floats:
        n = len(self.columns)
        rows, sums = np.arange(n), sums_without_each(self.features)
        return self.finish(sums, n - 1, lambda at: (rows != at[:, np.newaxis]).astype(np.int32))


class Frame(NamedTuple):
    """Columns as centre + scale × base.

    The centre and the scale have shape (columns, 1), or (columns, data sets, 1) for a stack of data
    sets.
    """

    base: Floats
    centre: Floats
    scale: Floats
    #: Each column's mean absolute value.
    typical: Floats
    may_underflow: bool
    #: Whether every centre is known to be 0, and every scale 1.
    unchanged: bool = False


@dataclass(frozen=True, eq=False)
class PowerSums(SumsTerm):
    """A function of sums whose base is its columns, centred and scaled.

    A row's features depend on the others only through the frame. So given a frame, it also serves
    stacks of data sets and partitioned data.
    """

    given: Frame | None = field(default=None, kw_only=True)

    @cached_property
    def frame(self) -> Frame:
        if self.given is not None:
            return self.given
        return Frame(*_scaling.scale(self.columns, self.tiny if self.degree > 1 else 0))

    @property
    def tiny(self) -> float:
        """The size below which the powers of a value of the base might underflow."""
        return float(1e5 * SMALLEST_POWER ** (1 / self.degree))

    @property
    def base(self) -> Floats:
        return self.frame.base

    def estimate(self) -> Floats:
        n = len(self.columns)
        sums = self.features.sum(axis=1, keepdims=True)
        return self.finish(sums, n, lambda _: np.ones((1, n)))[:, 0]


def sums_without_each(features: Floats) -> Floats:
    """Return each feature's sum without each row in turn."""
    sums: Floats = features.sum(axis=1, keepdims=True) - features
    # Taking an outlier from the total would leave little but the total's rounding.
    for feature, without in zip(features, sums, strict=True):
        largest = np.abs(feature).argmax()
        without[largest] = feature[:largest].sum() + feature[largest + 1 :].sum()
    return sums


def power_of_two(sizes: Floats) -> Floats:
    """Return the powers of two that bring `sizes` into [1, 2); dividing by them is exact."""
    if isinstance(sizes, np.ndarray) and sizes.size >= _MANY and sizes.dtype == np.float64:
        # The exponent's own bits say the same, ten times sooner, unless a size is out of range.
        powers = (sizes.view(np.int64) & _EXPONENT).view(np.float64)
        if powers.min() > 0 and powers.max() < np.inf:
            return powers
    return np.ldexp(0.5, np.frexp(sizes)[1])
