"""Replicates that are drawn only if they are read.

The bootstrap-t draws the resamples with their standard errors, and reads no more of the replicates
themselves than that they are defined and vary. Where it is the default, the statistic is a mean or
a spread, which every resample has. So the first few replicates settle all that a run must report.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from bootjack._base import Floats, Mask, cached_property
from bootjack.intervals._distribution import FAR_TAIL, SimulatedDistribution

# No replicate overflows if the first few, which hold every row, lie within this.
_SAFE = 1e290


def first_few(count: int) -> int:
    """Return so many that a fifth of them outnumber a far tail of all."""
    return min(count, 32 + int(6 * FAR_TAIL * count))


def shows_unremarkable(first: SimulatedDistribution, count: int) -> Mask:
    """Find the components in which the `first` replicates show that of all `count`."""
    on_each_side = np.minimum(*first.split) * first.count > FAR_TAIL * count + 0.5
    safe = (np.abs(first.sorted[:, [0, -1]]) < _SAFE).all(axis=1)
    return np.asarray(first.unremarkable & on_each_side & safe)


class Deferred(SimulatedDistribution):
    """A distribution that is known to be unremarkable."""

    def __init__(
        self, estimate: Floats, ordered: Callable[[], Floats], rounding_scale: Floats, count: int
    ) -> None:
        self.estimate, self._rounding_scale, self.count = estimate, rounding_scale, count
        self._ordered = ordered

    @property
    def defined(self) -> Floats:
        return np.full(len(self.estimate), float(self.count))

    @property
    def constant(self) -> Mask:
        return np.zeros(len(self.estimate), np.bool_)

    @property
    def is_drawn(self) -> bool:
        return "_drawn" in vars(self)

    @cached_property
    def _drawn(self) -> SimulatedDistribution:
        numbers = self.estimate, self._ordered(), self._rounding_scale
        return SimulatedDistribution(*numbers, is_sorted=True)

    def __getattr__(self, name: str) -> Any:
        """Whatever else the constructor of a distribution would have set needs the replicates."""
        return getattr(object.__getattribute__(self, "_drawn"), name)
