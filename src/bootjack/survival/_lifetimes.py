"""Censored rows, sorted once, and their survival curve without each row in turn."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bootjack._base import Floats, Ints, Mask


class Splice(NamedTuple):
    """Curves that each lack one of `rows`: `before` up to that row's step, then `factor` × `after`.

    A row counts only while it is at risk, so these two curves serve all deletions.
    """

    rows: Mask
    steps: Ints
    before: Floats
    factor: Floats
    after: Floats


class Lifetimes:
    """A life table. Step 0 starts at time 0 with height 1; the others are where it may fall.

    A row that is censored at the time of an event is still at risk of it (Kaplan and Meier 1958).
    """

    def __init__(self, columns: Floats, proportional: bool) -> None:
        time, self.event = columns[:, 0], columns[:, 1] == 1
        self.proportional = proportional
        self.times = np.append(0.0, np.unique(time if proportional else time[self.event]))
        self.steps = self.place(time)
        self.cells = 2 * self.steps + self.event

    def place(self, times: Floats) -> Ints:
        """Return the step on which each time lies."""
        return self.times[1:].searchsorted(times, "right").astype(np.int64)

    def splices(self) -> Iterator[Splice]:
        leaving = np.bincount(self.steps, minlength=len(self.times))
        at_risk = leaving[::-1].cumsum()[::-1]
        if self.proportional:
            return self._of_powers(at_risk - leaving)
        events = np.bincount(self.steps[self.event], minlength=len(self.times))
        return self._of_products(at_risk, events)

    def _of_products(self, at_risk: Ints, events: Ints) -> Iterator[Splice]:
        steps, others = self.steps, np.maximum(at_risk - 1, 1)
        curve: Floats = np.cumprod(1 - events / at_risk, dtype=np.float64)
        before: Floats = np.cumprod(np.maximum(1 - events / others, 0), dtype=np.float64)
        height = np.append(1, before)[steps] * (1 - (events[steps] - self.event) / others[steps])
        # Only the last step can have the height 0, and nothing follows it.
        last = steps == len(curve) - 1
        yield Splice(last, steps[last], before, height[last], np.ones_like(curve))
        yield Splice(~last, steps[~last], before, height[~last] / curve[steps[~last]], curve)

    def _of_powers(self, outlasting: Ints) -> Iterator[Splice]:
        others = len(self.steps) - 1
        for seen in (False, True):
            if (rows := self.event == seen).any():
                power = (self.event.sum() - seen) / others
                before = (np.maximum(outlasting - 1, 0) / others) ** power
                after = (outlasting / others) ** power
                yield Splice(rows, self.steps[rows], before, np.ones(rows.sum()), after)
