"""What the schemes for surveys and for multilevel data share."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from bootjack._base import Floats
from bootjack._inputs import Sample
from bootjack._inputs._read import RowOptions
from bootjack.kernels._multilevel import MOST_LEVELS
from bootjack.kernels._stream import Stream
from bootjack.schemes._sampler import Population, Sampler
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
    @abstractmethod
    def _options(self) -> tuple[object, ...]:
        """Its options, with those that cannot be compared by value standing for themselves."""

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and other._options == self._options

    def __hash__(self) -> int:
        return hash((type(self), self._options))


class Multilevel(DesignScheme):
    """A scheme with its own sets of cluster labels. Its samplers' units are rows."""

    _nested: ClassVar[bool] = False
    _fewest_levels: ClassVar[int] = 1

    def __init__(self, *labels: Any) -> None:
        name, given = type(self).__name__, sum(each is not None for each in labels)
        if not self._fewest_levels <= given == len(labels) <= MOST_LEVELS:
            raise TypeError(
                f"{name} takes {self._fewest_levels} to {MOST_LEVELS} sets of labels, each an "
                f"argument of its own and not None, got {given}. For one set, use clusters=."
            )
        self._labels = labels

    @property
    def labels(self) -> tuple[Any, ...]:
        """The labels, or names of columns, as they were given."""
        return self._labels

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(brief, self._labels))})"

    @property
    def _options(self) -> tuple[object, ...]:
        return tuple(map(comparable, self._labels))

    def _name(self, level: int) -> str:
        """Return what messages call a set of labels."""
        given = self._labels[level]
        return repr(given) if isinstance(given, str) else f"labels[{level}]"

    def _row_options(self, options: RowOptions) -> RowOptions:
        if options.clusters is not None:
            raise ValueError(
                f"clusters must be None with the scheme {self!r}, whose own labels are the "
                "clusters. Add them to those."
            )
        levels = tuple((f"labels[{i}]", each) for i, each in enumerate(self._labels))
        return options._replace(levels=levels, nested=self._nested)

    def _sampler(self, population: Population) -> Sampler:
        sample = population.sample
        if sample is None or len(sample.levels) < len(self._labels):
            raise ValueError(f"The scheme {self!r} needs all its labels for every sample.")
        for level, codes in enumerate(sample.levels):
            if not codes.any():
                raise ValueError(
                    f"{self._name(level)} must have at least 2 distinct labels, got 1: a single "
                    "cluster shows nothing of how clusters vary."
                )
        return self._of_levels(population.stream, sample)

    @abstractmethod
    def _of_levels(self, stream: Stream, sample: Sample) -> Sampler: ...


def comparable(option: object) -> object:
    return option if isinstance(option, str | float) else ("array", id(option))


def brief(option: object) -> str:
    """Return a name or a number as it was typed, and no more than the length of an array."""
    if isinstance(option, str | float):
        return repr(option)
    return f"<{len(option):,} values>" if hasattr(option, "__len__") else "<values>"
