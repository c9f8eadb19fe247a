"""Samplers: a scheme bound to one sample, giving resamples as indices, weights or values.

Samplers see units, which are rows or clusters, numbered stratum by stratum. Each method returns
the replicates from `start` to `start + count`; replicate b depends on the stream and b alone.
Several threads may call one sampler at once.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np

from bootjack._base import ABC, Counts, Floats, Ints, Note, Weights
from bootjack._inputs import Sample
from bootjack.kernels._interleaved import Interleaved, interleave
from bootjack.kernels._resampling import count_indices, weighted_sums
from bootjack.kernels._stream import Stream

#: From (start, count) to sums of shape (features, count), and the units' total weight.
Summer: TypeAlias = Callable[[int, int], tuple[Floats, Floats | float]]
#: From (start, count) to order statistics of shape (ranks, count); and the numbers that each takes.
Ranker: TypeAlias = tuple[Callable[[int, int], Floats], int]
#: From (start, count) to the replicates' likelihood ratios, joint over all samples.
Weigher: TypeAlias = Callable[[int, int], Floats]


def no_influence(sample: int = 0) -> NoReturn:
    """Stand in for influence values where the caller has ruled out the schemes that read them."""
    raise AssertionError("This scheme should not ask for influence values.")


class Population(NamedTuple):
    """What a scheme may know about one sample."""

    stream: Stream
    #: The number of units in each stratum.
    sizes: Ints
    #: The number of replicates in the whole run.
    n_resamples: int
    #: Returns all the sample's columns side by side, of shape (n, columns); refuses clusters.
    values: Callable[[], Floats]
    #: Returns what each unit adds to the estimate's error, of shape (components, n), centred
    #: within strata. Over all samples, its squares add up to about the statistic's variance.
    influence: Callable[[], Floats] = no_influence
    #: The rows themselves, in the user's order, for a scheme that has read options with them.
    sample: Sample | None = None

    @property
    def n(self) -> int:
        return int(self.sizes.sum())

    def split(self, values: Floats) -> list[Floats]:
        """Return each stratum's rows of `values`."""
        return np.split(values, self.sizes.cumsum()[:-1])


class Sampler:
    """What the three forms share."""

    #: The number of units, and of draws in a typical resample.
    n: int
    draws: int
    #: Batches are cheapest when they start and end at multiples of this.
    granule = 1
    #: What the user should know of the choices that were made.
    notes: tuple[Note, ...] = ()
    #: Whether each replicate runs Python code, which threads do not speed up.
    interpreted = False
    #: Whether every resample has exactly `draws` draws.
    fixed_size = True
    #: Whether it is a `Multinomial` of the data's own units, and so allows every shortcut.
    ordinary = False
    #: New rows, of shape (n, columns), which are its units in place of the sample's.
    support: Floats | None = None


class WeightSampler(Sampler, ABC):
    #: Roughly what a draw takes in a `summer`.
    draw_seconds = 4e-10
    #: The bytes that `interleaved` returns for each unit of a replicate.
    unit_bytes = 8

    @abstractmethod
    def weights(self, start: int, count: int) -> Weights:
        """Return C-contiguous weights of shape (count, n), which add up to about `draws`."""

    def interleaved(self, start: int, count: int) -> Interleaved:
        """Return the same weights, laid out for scans."""
        return interleave(self.weights(start, count))

    def summer(self, features: Floats) -> Summer | None:
        """Return a way to sum `features`, of shape (features, n), that stores no resample.

        It must see the same resamples as `weights`. None means that there is no such way.
        """
        return None

    def monomials(self, base: Floats, degree: int) -> Summer | None:
        """Return a `summer` that forms the features itself, if that is quicker than reading them.

        They are the powers of one row of `base` up to `degree`, or x, y, x², y² and xy of two.
        """
        return None

    def ranker(self, column: Floats, ranks: Ints) -> Ranker | None:
        """Return a way to draw order statistics of an unstratified `column`, with no resample."""
        return None


class IndexSampler(WeightSampler):
    @abstractmethod
    def indices(self, start: int, count: int) -> Ints:
        """Return the units drawn, of shape (count, draws), stratum by stratum."""

    def weights(self, start: int, count: int) -> Counts:
        return count_indices(self.indices(start, count), self.n)


class RaggedSampler(WeightSampler):
    """Its weights count copies of rows, whose number varies as that of clusters' rows does."""

    #: Whether a callable that can take its weights is given those, rather than rows.
    prefers_weights = False
    #: How many sets of labels its rows have copies of.
    depth: int

    @abstractmethod
    def rows(self, start: int, count: int) -> list[Ints]:
        """Return the rows that `weights` counts, as `CopiedRows` numbered in the user's order."""


class ValueSampler(Sampler, ABC):
    #: The columns in which it reflects some values.
    reflected: Sequence[int] = ()

    @abstractmethod
    def values(self, start: int, count: int) -> Floats:
        """Return new rows of shape (count, draws, columns), stratum by stratum."""


class _Tallied(IndexSampler):
    def __init__(self, sampler: IndexSampler) -> None:
        self._sampler, self.n, self.draws = sampler, sampler.n, sampler.draws

    def indices(self, start: int, count: int) -> Ints:
        return self._sampler.indices(start, count)


def as_rows(samplers: Sequence[Sampler]) -> list[Sampler]:
    """Return samplers whose weights and sums are those of the rows that a callable is given.

    In large strata a sampler's own weights may use the stream otherwise than its indices do.
    """
    return [_Tallied(s) if isinstance(s, IndexSampler) else s for s in samplers]


def replay(weights: Callable[[int, int], Weights], start: int, chosen: Ints) -> Weights:
    """Return the weights of the replicates `start + chosen`, which ascend."""
    first, span = int(chosen[0]), int(chosen[-1] - chosen[0]) + 1
    if span <= 16 * len(chosen):
        return weights(start + first, span)[chosen - first]
    singles: list[Any] = [weights(start + int(b), 1) for b in chosen]
    return np.concatenate(singles)


def sum_by_weights(weights: Weights, features: Floats) -> tuple[Floats, Floats]:
    """Return what a `Summer` does, from stored weights."""
    real = np.asarray(weights, np.float64)
    return weighted_sums(real, features), real.sum(axis=1)
