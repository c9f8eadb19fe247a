"""What the entries of an array are: missing or present, real numbers or something else."""

import numbers
import reprlib
import sys
from decimal import Decimal

import numpy as np

from bootjack._base import Array, Floats, Mask

#: float64 holds every integer up to this size, and only some beyond it.
EXACT_INTEGERS = 2**53
_AS_THEY_ARE = "Only a callable of your own, where one is accepted, can take them as they are."

_NEVER_MISSING = frozenset({str, bytes, int, bool})
_KINDS = {
    "U": "strings",
    "T": "strings",
    "S": "byte strings",
    "M": "dates",
    "m": "durations",
    "c": "complex numbers",
    "V": "records",
}


def missing_rows(values: Array) -> Mask | None:
    """Return which rows hold a NaN, None, pd.NA, NaT or masked entry; None if none does."""
    if values.dtype.names is not None:
        return union([missing_rows(values[field]) for field in values.dtype.names])
    if type(values) is not np.ndarray and isinstance(values, np.ma.MaskedArray):
        return union([flagged_rows(np.ma.getmaskarray(values)), missing_rows(values.data)])
    kind = values.dtype.kind
    if kind in "fcmM":
        return flagged_rows(np.isnan(values))
    if kind == "O" or hasattr(values.dtype, "na_object"):
        entries = values.ravel().tolist()
        if not _NEVER_MISSING.issuperset(map(type, entries)):
            flags = np.fromiter(map(is_missing, entries), np.bool_, len(entries))
            return flagged_rows(flags.reshape(values.shape))
    return None


def is_missing(value: object) -> bool:
    """Return whether one Python object stands for a missing value."""
    if value is None:
        return True
    if isinstance(value, float | complex | np.inexact | np.datetime64 | np.timedelta64):
        return bool(value != value)
    if isinstance(value, Decimal):
        return value.is_nan()
    if isinstance(value, np.ndarray):
        return value is np.ma.masked
    pandas = sys.modules.get("pandas")
    return pandas is not None and (value is pandas.NA or value is pandas.NaT)


def flagged_rows(flags: Mask) -> Mask | None:
    """Return which rows have a flag set; None if none has."""
    if not np.count_nonzero(flags):
        return None
    return np.asarray(flags.reshape(len(flags), -1).any(axis=1))


def union(masks: list[Mask | None]) -> Mask | None:
    """Return the rows that are in any of `masks`, where None is the empty set."""
    result = None
    for mask in masks:
        if mask is not None:
            result = mask if result is None else result | mask
    return result


def as_floats(values: Array, where: str) -> Floats:
    """Return `values` as finite float64; float64 is not copied."""
    kind = values.dtype.kind
    if kind == "O":
        refuse_missing(missing_rows(values), where)
        entries = [_as_float(value, where) for value in values.ravel().tolist()]
        floats = np.array(entries, np.float64).reshape(values.shape)
    elif kind not in "fiub":
        raise _not_real(where, f"{_KINDS.get(kind, 'values')} (dtype {values.dtype})")
    elif values.itemsize > 8:
        with np.errstate(over="ignore"):
            floats = values.astype(np.float64)
    else:
        if (integer := first_inexact(values)) is not None:
            raise _inexact(where, integer)
        floats = values.astype(np.float64, copy=False)
    if kind in "iub":
        return floats
    if infinite := floats.size - np.count_nonzero(np.isfinite(floats)):
        refuse_missing(missing_rows(floats), where)
        raise ValueError(
            f"{where} holds {infinite:,} infinite value{'s' * int(infinite > 1)} (in float64), "
            f"but built-in methods need finite numbers. {_AS_THEY_ARE}"
        )
    return floats


def refuse_missing(missing: Mask | None, where: str) -> None:
    """Only nan_policy="propagate" lets missing values come so far."""
    if missing is not None:
        raise ValueError(
            f"{where} has missing values in {missing.sum():,} of {len(missing):,} rows, which "
            "nan_policy='propagate' hands only to a callable. For built-in methods pass "
            "nan_policy='omit', or leave the column out."
        )


def first_inexact(values: Array) -> int | None:
    """Return the first entry of an integer array that float64 would round, if there is one."""
    if values.dtype.kind not in "iu" or values.itemsize < 8:
        return None
    if values.min(initial=0) >= -EXACT_INTEGERS and values.max(initial=0) <= EXACT_INTEGERS:
        return None
    large = values[(values > EXACT_INTEGERS) | (values < -EXACT_INTEGERS)]
    return next((value for value in large.tolist() if float(value) != value), None)


def _as_float(value: object, where: str) -> float:
    if isinstance(value, float):
        return value
    # numpy registers timedelta64 as an integer.
    if isinstance(value, np.timedelta64) or not isinstance(
        value, numbers.Real | Decimal | np.bool_
    ):
        raise _not_real(where, f"{type(value).__name__} values such as {reprlib.repr(value)}")
    try:
        number = float(value)
    except OverflowError:
        return np.inf
    if EXACT_INTEGERS <= abs(number) < np.inf:
        integer = int(value)  # type: ignore[arg-type]
        if integer == value and integer != number:
            raise _inexact(where, integer)
    return number


def _not_real(where: str, what: str) -> TypeError:
    return TypeError(
        f"{where} holds {what}, but built-in methods need real numbers. Convert them, or leave "
        f"them out. {_AS_THEY_ARE}"
    )


def _inexact(where: str, integer: int) -> ValueError:
    return ValueError(
        f"{where} holds integers beyond 2**53 that float64 would round, such as {integer}. "
        f"Subtract an offset, or convert them to float to accept the rounding. {_AS_THEY_ARE}"
    )
