"""The result of all resamples."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bootjack._base._typing import Floats, Value
from bootjack._inputs import check_numbers
from bootjack._results._interval import Interval
from bootjack._results._result import Result
from bootjack._results.display._sheet import Sheet
from bootjack.engine.exact._run import Exact
from bootjack.engine.plan._problem import read_only
from bootjack.intervals._inputs import Request
from bootjack.intervals._limits import AUTO


@dataclass(frozen=True, eq=False, repr=False)
class ExactResult(Result):
    """A `Result` over all resamples, as `exact_bootstrap` returns it.

    It holds no replicates. Where there are many, each new interval, quantile or cdf enumerates
    them again, so ask for several levels or values in one call.

    Examples
    --------
    >>> from bootjack import exact_bootstrap
    >>> exact_bootstrap([1, 2, 4, 8, 16], "sum").interval(method="bca") == (13, 64)
    True
    """

    _inference: Exact

    @property
    def covariance(self) -> Floats:
        """The covariance over all resamples, of shape (k, k); (1, 1) for a scalar statistic."""
        return read_only(self._inference.covariance)

    @property
    def n_compositions(self) -> int:
        """The number of distinct resamples, once tied rows are merged."""
        return int(self._inference.count)

    @property
    def undefined_mass(self) -> Value:
        """The probability that the statistic is NaN. All else is conditional on its not being."""
        return self._value(self._inference.undefined)

    def cdf(self, value: ArrayLike) -> Value:
        """Return the probability that a resample's statistic is at most `value`.

        One that exceeds `value` only by rounding counts as equal. No correction for m is made.

        Parameters
        ----------
        value : float or array

        Returns
        -------
        float or ndarray
            Of the shape of `value`; a vector statistic adds a last axis for its components.

        Examples
        --------
        >>> from bootjack import exact_bootstrap
        >>> (27 * exact_bootstrap([1, 2, 3], "median").cdf([1, 2, 3])).round(9)
        array([ 7., 20., 27.])
        """
        return self._at(self._inference.raw.cdf, check_numbers("value", value))

    def quantile(self, q: ArrayLike) -> Value:
        """Return the least value of the statistic whose `cdf` reaches `q`.

        Nothing is interpolated, and no correction for m is made.

        Parameters
        ----------
        q : float or array
            From 0 to 1, which give the least and the greatest value.

        Returns
        -------
        float or ndarray
            Of the shape of `q`; a vector statistic adds a last axis for its components.

        Examples
        --------
        >>> from bootjack import exact_bootstrap
        >>> exact_bootstrap([1, 2, 3], "median").quantile([0.25, 0.5])
        array([1., 2.])
        """
        levels = check_numbers("q", q)
        if len(outside := levels[(levels < 0) | (levels > 1)]):
            raise ValueError(f"q must be from 0 to 1, got {outside[0]:g}.")
        return self._at(self._inference.raw.quantiles, levels)

    def _at(self, function: Callable[[Floats], Floats], points: Floats) -> Value:
        k = len(self.labels)
        values = function(points.reshape(1, -1)) if points.size else np.empty((k, 0))
        return self._shaped(values, points.shape)

    def _title(self) -> str:
        inference = self._inference
        m = f"m = {' and '.join(f'{m:,}' for m in inference.m)}, " if inference.corrected else ""
        return f"Exact bootstrap of {inference.subject}: {m}{inference.route}"

    def _default_interval(self, simultaneous: bool = False) -> Interval:
        method = "normal" if self._inference.moments_only else "auto"
        return self.interval(method=method, simultaneous=simultaneous)

    def _sheet(self, request: Request = AUTO) -> Sheet:
        return super()._sheet(Request("normal") if self._inference.moments_only else request)
