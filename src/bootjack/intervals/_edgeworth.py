"""What derivatives give: Edgeworth's and Cornish and Fisher's series, and ABC's line."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial.polynomial import polyval

from bootjack._base import Floats, Mask, Note


class Tilt(NamedTuple):
    """Each component's least favourable line of weights."""

    acceleration: Floats
    z0: Floats
    error: Floats
    #: From distances in standard errors, (components, j), to the statistic there.
    along: Callable[[Floats], Floats]
    notes: list[Note]


class EdgeworthSeries(NamedTuple):
    """A root on resamples of m, whose cumulants are k₁₂/√m, 1 + k₂₂/m, k₃₁/√m and k₄₁/m.

    The notation is Hall's (1992). Points have shape (1, j) or (components, j).
    """

    #: k₁₂, k₂₂, k₃₁ and k₄₁, of shape (4, components).
    cumulants: Floats
    #: The number of units in all samples.
    n: int
    error: Floats
    notes: list[Note]

    @property
    def edgeworth(self) -> Floats:
        """p₁ and p₂ in rising powers, of shape (2, 6, components)."""
        k12, k22, k31, k41 = self.cumulants
        zero = np.zeros_like(k12)
        # The weights of Hermite's x, x³ − 3x and x⁵ − 10x³ + 15x.
        a, b, c = (k22 + k12**2) / 2, (k41 + 4 * k12 * k31) / 24, k31**2 / 72
        first = [k31 / 6 - k12, zero, -k31 / 6, zero, zero, zero]
        return np.array([first, [zero, 3 * b - a - 15 * c, zero, 10 * c - b, zero, -c]])

    @property
    def cornish_fisher(self) -> Floats:
        """The quantile's two polynomials in rising powers, of shape (2, 4, components)."""
        k12, k22, k31, k41 = self.cumulants
        zero = np.zeros_like(k12)
        second = [zero, k22 / 2 - k41 / 8 + 5 * k31**2 / 36, zero, k41 / 24 - k31**2 / 18]
        return np.array([[k12 - k31 / 6, zero, k31 / 6, zero], second])

    def cdf(self, x: Floats, order: int, m: int) -> Floats:
        # Beyond 40 the density is 0, and the polynomial might not be finite.
        x = np.clip(x, -40, 40)
        density = np.exp(-x * x / 2) / np.sqrt(2 * np.pi)
        values: Floats = scipy.special.ndtr(x) + density * _at(_sum(self.edgeworth, order, m), x)
        return values

    def quantiles(self, z: Floats, order: int, m: int) -> tuple[Floats, Mask]:
        """Return those at the normal scores `z`, and whether the series turned back on the way."""
        series = _sum(self.cornish_fisher, order, m)
        series[1] += 1
        slope = series[1:] * np.array([[1.0], [2.0], [3.0]])
        # The slope is a quadratic, so it is least at 0, at z or at its vertex.
        vertex = np.divide(-slope[1], 2 * slope[2], np.zeros(len(self.error)), where=slope[2] > 0)
        between = np.clip(vertex[:, np.newaxis], np.minimum(z, 0), np.maximum(z, 0))
        least = np.minimum.reduce([_at(slope, x) for x in (0 * z, z, between)])
        return _at(series, z), least <= 0


def _sum(polynomials: Floats, order: int, m: int) -> Floats:
    return np.tensordot([m**-0.5 * (order >= 1), (order >= 2) / m], polynomials, 1)


def _at(coefficients: Floats, x: Floats) -> Floats:
    return np.asarray(polyval(x, coefficients[..., np.newaxis], tensor=False))
