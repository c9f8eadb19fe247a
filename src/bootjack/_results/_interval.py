"""The interval that a result hands back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from bootjack._base import Note, Value, cached_property
from bootjack.intervals._inputs import Request
from bootjack.intervals._limits import AUTO


@dataclass(frozen=True, eq=False)
class Interval:
    """A confidence interval. It unpacks as ``low, high``.

    Attributes
    ----------
    low, high : float or ndarray
        The end points; arrays for a vector statistic. A one-sided interval has one infinite.
    confidence_level : float
    method : str
        The method used, which is never "auto".
    scale : str or None
        The name of the scale on which it was formed, if that is not the statistic's own.
    notes : tuple of str
        What to beware of in this interval, beyond the result's own notes.

    Notes
    -----
    An interval keeps its result's replicates in memory until `mc_error` is read. To collect many,
    keep their end points.

    Examples
    --------
    >>> from bootjack import bootstrap
    >>> interval = bootstrap([1, 2, 3, 3, 3, 4, 9], "median", rng=0).interval(method="bca")
    >>> low, high = interval
    >>> low, high, interval.method
    (2.0, 4.0, 'bca')
    """

    low: Value
    high: Value
    confidence_level: float
    method: str
    scale: str | None
    notes: tuple[Note, ...]
    _find_error: Callable[[], tuple[Value, Value]] = field(repr=False)
    #: What was asked for, and on which side.
    _question: tuple[Request, str] = field(default=(AUTO, "two-sided"), repr=False)

    @cached_property
    def mc_error(self) -> tuple[Value, Value]:
        """How far `low` and `high` would move with the seed, as standard deviations."""
        errors = self._find_error()
        object.__setattr__(self, "_find_error", partial(tuple, errors))
        return errors

    def __iter__(self) -> Iterator[Value]:
        return iter((self.low, self.high))

    def __len__(self) -> int:
        return 2

    def __getitem__(self, index: int) -> Value:
        return (self.low, self.high)[index]

    def __eq__(self, other: object) -> bool:
        """Compare end points, with another interval or a pair."""
        if not isinstance(other, Interval | tuple):
            return NotImplemented
        return len(other) == 2 and all(map(np.array_equal, self, other))

    def __getstate__(self) -> dict[str, Any]:
        _ = self.mc_error
        request, alternative = self._question
        # A user's own scale might not pickle.
        plain = request._replace(scale=None) if isinstance(request.scale, tuple) else request
        return self.__dict__ | {"_question": (plain, alternative)}
