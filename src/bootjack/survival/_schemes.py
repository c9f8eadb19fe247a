"""Schemes for rows of (time, event) that draw from fitted distributions.

Each distribution puts its mass on observed times, so a resample is still a list of rows. Efron's
first scheme, which draws the rows themselves, is `IID`.
"""

from dataclasses import dataclass

import numpy as np

from bootjack._base import Floats, Ints, Mask, Note, caution
from bootjack.kernels._stream import Purpose
from bootjack.kernels._variates import uniforms
from bootjack.schemes._multinomial import Multinomial
from bootjack.schemes._sampler import IndexSampler, Population, Sampler
from bootjack.schemes._scheme import Scheme


@dataclass(frozen=True)
class Separate(Scheme):
    """Draw lifetimes and censoring times, each from its own Kaplan–Meier curve (Efron 1981)."""

    _takes_clusters = False

    def _sampler(self, population: Population) -> Sampler:
        return _Earliest(population, censor=True)


@dataclass(frozen=True)
class Reid(Scheme):
    """Draw lifetimes from the Kaplan–Meier distribution, and censor none of them (Reid 1981)."""

    # The strata's own curves would not mix to the pooled one, which is the estimate.
    _takes_strata = _takes_clusters = False

    _rules = "uncensored"

    def _sampler(self, population: Population) -> Sampler:
        sampler = _Earliest(population, censor=False)
        if not population.values()[:, 1].all():
            text = (
                "Reid's resamples are not censored, so they do not estimate the variance of a "
                "censored sample (Akritas 1986): standard errors are too small, and intervals too "
                "short. Use method='pairs'."
            )
            sampler.notes = (caution("weak_method", text),)
        return sampler


@dataclass(frozen=True)
class ProportionalHazards(Scheme):
    """Draw times and event indicators independently of each other (Dikta and Ghorai 1990)."""

    _takes_clusters = False

    _rules = "proportional hazards"

    def _sampler(self, population: Population) -> Sampler:
        return _Unlinked(population)


class _Earliest(IndexSampler):
    """Draw from one or two product-limit distributions by inversion, and keep the earlier row.

    With events placed before the censorings that they tie with, the two distributions share no
    place. What a distribution leaves beyond the last row goes to that row, which is then censored
    or never the earlier.
    """

    def __init__(self, population: Population, censor: bool) -> None:
        self._stream, self._distributions = population.stream, 1 + censor
        self.n = self.draws = population.n
        self._strata: list[tuple[slice, Ints, list[Floats]]] = []
        first = 0
        for rows in population.split(population.values()):
            order = np.lexsort((-rows[:, 1], rows[:, 0]))
            event = rows[order, 1] == 1
            distributions = [_distribution(ends) for ends in (event, ~event)[: self._distributions]]
            self._strata.append((slice(first, first + len(rows)), first + order, distributions))
            first += len(rows)

    def indices(self, start: int, count: int) -> Ints:
        levels = np.empty((count, self._distributions, self.n))
        uniforms(self._stream, start, levels.reshape(count, self._distributions * self.n))
        out = np.empty((count, self.n), np.int64)
        for rows, order, distributions in self._strata:
            places = [cdf.searchsorted(levels[:, i, rows]) for i, cdf in enumerate(distributions)]
            out[:, rows] = order[np.minimum.reduce(places)]
        return out


def _distribution(ends: Mask) -> Floats:
    """Return the product-limit distribution function at all sorted rows but the last."""
    return 1 - np.cumprod(1 - ends / np.arange(len(ends), 0, -1))[:-1]


class _Unlinked(IndexSampler):
    """Its units are all the times as events, and then all the times as censorings."""

    def __init__(self, population: Population) -> None:
        values, sizes = population.values(), population.sizes
        self.n, self.draws = 2 * population.n, population.n
        self.support = np.column_stack([np.tile(values[:, 0], 2), np.repeat([1, 0], self.draws)])
        self._times = Multinomial(population.stream, sizes, sizes)
        self._stream = population.stream._replace(purpose=Purpose.EVENTS)
        self._chances = np.repeat([rows[:, 1].mean() for rows in population.split(values)], sizes)
        self.granule = self._times.granule
        text = (
            "The curve is not Kaplan and Meier's, but that of proportional hazards. It is biased "
            "unless the hazard of censoring is a constant multiple of that of the event."
        )
        self.notes = (Note("method_detail", text),)

    def indices(self, start: int, count: int) -> Ints:
        levels = np.empty((count, self.draws))
        uniforms(self._stream, start, levels)
        return self._times.indices(start, count) + self.draws * (levels > self._chances)
