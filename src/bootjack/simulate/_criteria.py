"""What a study asks of each answer, and the figures that it makes of them (Morris et al. 2019)."""

import math
import reprlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np

from bootjack._base import Floats

#: By name, a value and its Monte Carlo standard error.
Figures: TypeAlias = dict[str, tuple[float, float]]

_ROUNDING = 16 * float(np.finfo(np.float64).eps)


class Criterion(ABC):
    title: ClassVar[str]
    #: The numbers kept of each trial.
    fields: ClassVar[tuple[str, ...]]
    #: What becomes of failed trials.
    policy: ClassVar[str] = "are left out"

    @abstractmethod
    def read(self, answer: Any) -> Floats:
        """Return one answer's numbers, of shape (fields,) or (fields, components)."""

    @abstractmethod
    def figures(self, values: Floats, trials: int) -> Iterator[tuple[dict[str, float], Figures]]:
        """Yield each row's own keys and figures, from the values of the trials that succeeded."""


@dataclass(frozen=True)
class Coverage(Criterion):
    truth: Floats
    simultaneous: bool

    title = "Coverage"
    fields = ("too_low", "too_high", "width")
    policy = "count as misses"

    def read(self, answer: Any) -> Floats:
        pair = answer.interval() if hasattr(answer, "interval") else answer
        if not hasattr(pair, "__len__") or len(pair) != 2:
            raise TypeError(f"The answer must be a pair (low, high), got {reprlib.repr(answer)}.")
        low, high = (_numbers(end, "an end point", self.truth) for end in pair)
        if (low > high).any():
            raise ValueError(f"The answer must have low <= high, got {low} and {high}.")
        with np.errstate(all="ignore"):
            width = np.where(low == high, 0, high - low)
            # An end within rounding of the truth covers. The width tells the size of the numbers
            # that were rounded, unless it is wild.
            size = np.abs(self.truth)
            slack = _ROUNDING * (size + 32 * np.minimum(width, np.where(size, 1e4 * size, 1e6)))
        values = np.empty((3, *width.shape))
        values[0], values[1], values[2] = high < self.truth - slack, low > self.truth + slack, width
        if self.simultaneous:
            return np.array([values[0].any(), values[1].any(), width.mean()])
        return values

    def figures(self, values: Floats, trials: int) -> Iterator[tuple[dict[str, float], Figures]]:
        low, high, width = values
        figures = {
            "coverage": _share(np.count_nonzero(low + high == 0), trials),
            "too_low": _share(low.sum(), trials),
            "too_high": _share(high.sum(), trials),
            "median_width": _median(width),
            "mean_width": _mean(width),
        }
        yield {}, figures


@dataclass(frozen=True)
class Rejection(Criterion):
    levels: tuple[float, ...]

    title = "Rejection"
    fields = ("pvalue",)
    policy = "count as not rejecting"

    def read(self, answer: Any) -> Floats:
        pvalue = getattr(answer, "pvalue", answer)
        if np.asarray(pvalue).dtype == np.bool_:
            raise TypeError("The answer must be a p-value, got a truth value. Use average().")
        pvalue = _numbers(pvalue, "a p-value")
        if ((pvalue < 0) | (pvalue > 1)).any():
            raise ValueError(f"A p-value must be from 0 to 1, got {pvalue}.")
        return pvalue[np.newaxis]

    def figures(self, values: Floats, trials: int) -> Iterator[tuple[dict[str, float], Figures]]:
        for level in self.levels:
            rejected = np.count_nonzero(values <= level * (1 + _ROUNDING))
            yield {"level": level}, {"rejection": _share(rejected, trials)}


@dataclass(frozen=True)
class SquaredError(Criterion):
    truth: Floats

    title = "Error"
    fields = ("deviation",)

    def read(self, answer: Any) -> Floats:
        estimate = _numbers(getattr(answer, "estimate", answer), "an estimate", self.truth)
        return np.asarray(estimate - self.truth)[np.newaxis]

    def figures(self, values: Floats, trials: int) -> Iterator[tuple[dict[str, float], Figures]]:
        (deviation,), count = values, values.shape[1]
        bias = _mean(deviation)
        # The error of a variance comes from the fourth moment, with no appeal to normality.
        variance = _mean((deviation - bias[0]) ** 2 * (count / np.float64(count - 1)))
        yield {}, {"bias": bias, "variance": variance, "mse": _mean(deviation**2)}


class Average(Criterion):
    title = "Average"
    fields = ("value",)

    def read(self, answer: Any) -> Floats:
        return _numbers(answer, "a value")[np.newaxis]

    def figures(self, values: Floats, trials: int) -> Iterator[tuple[dict[str, float], Figures]]:
        yield {}, {"mean": _mean(values[0]), "median": _median(values[0])}


def _numbers(value: Any, what: str, truth: Floats | None = None) -> Floats:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf" or array.ndim > 1 or not array.size:
        raise TypeError(
            f"The answer must give {what} as a number or a 1-D array, got {reprlib.repr(value)}."
        )
    if truth is not None and truth.ndim and array.shape != truth.shape:
        raise ValueError(
            f"The answer must give {what} of the shape of truth, {truth.shape}, got {array.shape}."
        )
    if np.isnan(array).any() or np.ma.is_masked(value):
        raise ValueError(f"The answer has NaN for {what}.")
    return array.astype(np.float64)


def _share(count: Any, trials: int) -> tuple[float, float]:
    """The error is half of Wilson's (1927) interval at z = 1, which does not vanish at 0 or 1."""
    share = float(count) / trials
    return share, math.sqrt(trials * share * (1 - share) + 0.25) / (trials + 1)


def _mean(values: Floats) -> tuple[float, float]:
    if len(values) < 2:
        return float(values[0]) if len(values) else math.nan, math.nan
    return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))


def _median(values: Floats) -> tuple[float, float]:
    if len(values) < 2:
        return _mean(values)
    # The rank of a median has a standard deviation of √N/2.
    step = 0.5 / math.sqrt(len(values))
    below, above = np.quantile(values, [0.5 - step, 0.5 + step], method="nearest")
    return float(np.median(values)), float(above - below) / 2
