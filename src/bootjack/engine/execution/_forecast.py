"""Say early on that a run of Python code will take minutes. No result ever holds the notice."""

import math
import time
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from bootjack._base import Note, warn

_LONG_SECONDS, _LEAST_LEFT = 120.0, 60.0
# So many stretches in a row must all be slow, since first calls may compile or import.
_STRETCHES, _STRETCH_SECONDS = 3, 1.0
_CHEAP_RESAMPLES = 10
#: The work that is timed, by its label.
WORK = {
    "resamples": "resamples",
    "jackknife": "steps of the jackknife",
    "jackknives": "resamples' jackknives",
    "errors": "resamples' standard errors",
    "inner resamples": "sets of inner resamples",
    "batches": "batches of data sets",
}
#: Whether this is a part of another run, such as a trial of a study, which counts its warnings.
nested = ContextVar("nested", default=False)


@dataclass
class Notice:
    """What one call and its result may say of a long run, which they do only once."""

    #: Whether the result offers `method="cheap"` (Lam 2022).
    cheap: bool = False
    given: bool = False
    #: How many resamples take a second of a function's calls, going by the work and not the clock.
    slow_from: float = math.inf
    #: It returns a sentence that names a compiled substitute, or none. It is asked once at most.
    find_remedy: Callable[[], str] | None = None
    _remedy: str = ""

    def remedy(self) -> str:
        if find := self.find_remedy:
            self._remedy, self.find_remedy = find(), None
        return self._remedy

    def notes(self, count: int) -> list[Note]:
        if count < self.slow_from or not self.remedy():
            return []
        return [Note("slow_function", f"A call for each resample is slow. {self._remedy}")]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"find_remedy": None}


class Forecast:
    """Time `total` replicates, of which `lanes` run at once."""

    def __init__(self, total: int, lanes: int, label: str, notice: Notice) -> None:
        self._total, self._lanes, self._label, self._notice = total, lanes, label, notice
        self._began = time.monotonic()
        #: The time and the count at the ends of the latest stretches.
        self._marks = [(self._began, 0)]

    def reach(self, done: int) -> None:
        now, (then, before) = time.monotonic(), self._marks[-1]
        # Lanes finish in bursts, so a stretch holds a call of each.
        if self._notice.given or now - then < _STRETCH_SECONDS or done - before < self._lanes:
            return
        self._marks = marks = [*self._marks[-_STRETCHES:], (now, done)]
        if len(marks) <= _STRETCHES:
            return
        pace = min((t1 - t0) / (n1 - n0) for (t0, n0), (t1, n1) in pairwise(marks))
        left = pace * (self._total - done)
        if pace * self._total >= _LONG_SECONDS and left >= _LEAST_LEFT:
            self._notice.given = True
            self._warn(now - self._began + left)

    def _warn(self, seconds: float) -> None:
        length = f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:,.0f} hours"
        text = f"At this pace the {self._total:,} {WORK[self._label]} will take about {length}."
        if remedy := self._notice.remedy():
            text += f" {remedy}"
        already_few = self._label == "resamples" and self._total <= 2 * _CHEAP_RESAMPLES
        if self._notice.cheap and not already_few:
            text += (
                f" For an interval from far fewer calls, use n_resamples={_CHEAP_RESAMPLES} with "
                '.interval(method="cheap"), which needs no jackknife or second pass.'
            )
        warn(text, [Note("long_run", text)])
