"""Numbers as text. Every digit that is written is right, and an estimate is never rounded away."""

import math
import sys
from collections.abc import Iterable, Sequence

# Of the numbers that a value was computed from: anything smaller is a rounded zero.
_ROUNDING = 16 * sys.float_info.epsilon


def rounded(value: float, precision: float) -> str:
    """Write `value` down to the decimal place of the leading digit of `precision`."""
    return _alike([value], precision)[0]


def significant(value: float, precision: float, rounding_scale: float = 0.0) -> str:
    """Write an estimate as `rounded` does, but to three significant digits at least."""
    if 0 < precision < math.inf and abs(value) > _ROUNDING * rounding_scale:
        precision = _least([precision, abs(value) / 100])
    return rounded(value, precision)


def span(low: float, high: float, precision: float) -> str:
    """Write the ends of an interval with the same decimals."""
    return " to ".join(_alike([low, high], precision))


def steady(mc_error: float, error: float) -> float:
    """Return the precision of the last digit that a Monte Carlo error moves by 2 at most.

    The standard `error` sets the finest digit, and the coarsest: even a noisy one shows its size.
    """
    if not 0 < mc_error < math.inf:
        return error / 100
    unit = 10.0 ** math.ceil(math.log10(mc_error) - math.log10(2))
    return min(max(unit, error / 1000), error) if error > 0 else unit


def estimate_and_interval(
    estimate: float,
    error: float,
    ends: Sequence[float],
    mc_errors: Sequence[float],
    rounding_scale: float,
) -> tuple[str, str]:
    """Write an estimate and its interval, whose `ends` have the Monte Carlo errors `noises`."""
    zero = _ROUNDING * rounding_scale
    arms = [arm for end in ends if zero < (arm := abs(end - estimate)) < math.inf]
    # A few wild replicates can make the standard error far larger than the interval.
    spread = _least([error, 2 * max(arms, default=0.0)])
    mc_error = max((each for each in mc_errors if each < math.inf), default=0.0)
    # Coarser digits would merge an end with the estimate, or with a zero that it stands clear of.
    clear = [abs(end) for end, each in zip(ends, mc_errors, strict=True) if abs(end) > each + zero]
    precision = _least([steady(mc_error, spread), *(arm / 10 for arm in arms), *clear])
    precision = precision if spread else 0.0
    shown = significant(estimate, _least([spread / 100, precision]), rounding_scale)
    return shown, span(ends[0], ends[1], precision)


def _least(sizes: Iterable[float]) -> float:
    """Return the least that is positive and finite, or 0 if none is."""
    return min((size for size in sizes if 0 < size < math.inf), default=0.0)


def _alike(values: Sequence[float], precision: float) -> list[str]:
    """Write the values in one notation, to one decimal place."""
    if not 0 < precision < math.inf:
        return [f"{value + 0.0:.6g}" for value in values]
    place = math.floor(math.log10(precision))
    sizes = [math.floor(math.log10(abs(v))) for v in values if v and math.isfinite(v)]
    size = max(sizes, default=0)
    if place >= -8 and size < (16 if place <= 0 else 10):
        # Whole numbers keep their last digits, for zeros in their place would be wrong digits.
        decimals = max(0, min(-place, 16 - size))
        return [f"{round(float(value), decimals) + 0.0:.{decimals}f}" for value in values]
    if sizes and size - max(place, min(sizes)) > 3:
        # One exponent for both would leave the smaller little but zeros.
        return [f"{value + 0.0:.2e}" for value in values]
    if all(abs(value) < min(precision, 1) / 2 for value in values):
        return ["0"] * len(values)
    return [_scientific(value, size, min(max(size - place, 0), 16)) for value in values]


def _scientific(value: float, exponent: int, decimals: int) -> str:
    from decimal import Decimal

    if not math.isfinite(value):
        return f"{value}"
    # In decimal, since a float power of ten is inexact and may be out of range.
    return f"{Decimal(value).scaleb(-exponent):z.{decimals}f}e{exponent:+03d}"
