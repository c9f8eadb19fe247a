"""What the schemes for surveys and for multilevel data share."""

from typing import ClassVar

import numpy as np

from bootjack._base import Floats
from bootjack._inputs import Sample
from bootjack.schemes._scheme import Scheme


class DesignScheme(Scheme):
    """A scheme that follows how the data were collected. Its options may have a value a row."""

    _whole = True
    _rules = "by design"
    #: Whether n units give their full variance, rather than (n − 1)/n of it.
    _rescales: ClassVar[bool] = False

    def _fractions(self, sample: Sample) -> Floats:
        """Return the share of its population's units that each stratum holds."""
        return np.zeros(1 if sample.strata is None else sample.strata.max() + 1)

    @property
    def _options(self) -> tuple[object, ...]:
        """Its options, with those that cannot be compared by value standing for themselves."""
        raise NotImplementedError

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and other._options == self._options

    def __hash__(self) -> int:
        return hash((type(self), self._options))


def comparable(option: object) -> object:
    return option if isinstance(option, str | float) else ("array", id(option))


def brief(option: object) -> str:
    """Return a name or a number as it was typed, and no more than the length of an array."""
    if isinstance(option, str | float):
        return repr(option)
    return f"<{len(option):,} values>" if hasattr(option, "__len__") else "<values>"
