"""Quantiles in bounded memory, by passes that narrow a window until it holds one value."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bootjack._base import Floats
from bootjack.kernels._exact import Grid

#: The relative rounding of a sum of probabilities; a level this near an atom's end belongs to it.
SLACK = 1e-12
_BINS = 1 << 14


@dataclass(eq=False)
class Search:
    """The hunt for the least value of a component at which the cumulative mass reaches `mass`."""

    component: int
    mass: float
    #: The answer lies from `least` to `greatest`, and most likely from `low` to `high`.
    least: float
    greatest: float
    low: float
    high: float

    @property
    def found(self) -> bool:
        """Whether all that is left is one value, or several that differ in their last digit."""
        return self.greatest - self.least <= 2.0**-51 * min(abs(self.least), abs(self.greatest))

    def narrow(self, below: float, bins: Floats) -> None:
        """Learn from a pass. Bins know their own extremes, so an atom ends the search at once."""
        filled = bins[bins[:, 1] <= bins[:, 2]]
        place = int((below + filled[:, 0].cumsum()).searchsorted(self.mass))
        if below >= self.mass and self.low > self.least:
            self.greatest = float(np.nextafter(self.low, -np.inf))
        elif place == len(filled) and self.high < self.greatest:
            self.least = float(np.nextafter(self.high, np.inf))
        elif len(filled):
            self.least, self.greatest = filled[min(place, len(filled) - 1), 1:].tolist()
        else:
            raise ValueError(
                "The statistic gave other values for the same resamples on a second pass. The "
                "exact bootstrap needs a deterministic one: fix its seed, or use bootstrap()."
            )
        self.low, self.high = self.least, self.greatest


class Windows:
    """For each search, the mass below its window, and each bin's mass, least and greatest."""

    def __init__(self, searches: Sequence[Search], grids: Iterable[Grid] = ()) -> None:
        self.below = np.zeros(len(searches))
        self.bins = np.zeros((len(searches), _BINS, 3))
        self.bins[..., 1], self.bins[..., 2] = np.inf, -np.inf
        for grid in grids:
            pairs = zip(searches, self.bins, strict=True)
            self.below += [grid.window(s.component, s.low, s.high, bins) for s, bins in pairs]

    def merge(self, other: "Windows") -> None:
        self.below += other.below
        for field, join in enumerate((np.add, np.minimum, np.maximum)):
            join(self.bins[..., field], other.bins[..., field], out=self.bins[..., field])
