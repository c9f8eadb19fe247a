"""Which kind of container came, and why some are refused."""

import numbers
import reprlib
from collections.abc import Iterator, Mapping, MappingView, Sequence, Set
from typing import Any

import numpy as np

from bootjack._inputs._arrays import ArrayArgument, read_list
from bootjack._inputs._source import Source

#: Kernels count and index rows in 32 bits.
MAX_ROWS = 2**31 - 1

_ALLOWED = "an array, a list, a series or a data frame"


def read_container(data: Any, name: str) -> Source:
    """Return a private copy of one array, list, series or frame."""
    if isinstance(data, Source):
        # A column that was looked up in a frame which is not itself resampled.
        return data
    if isinstance(data, np.ndarray):
        if data.ndim == 0:
            raise TypeError(f"{name} must be {_ALLOWED}, got an array with no dimensions.")
        check_size(data, name)
        return ArrayArgument(data, name)
    if is_sequence(data):
        check_size(data, name)
        return read_list(data, name)
    if (refusal := _refusal(data, name)) is not None:
        raise TypeError(f"{name} must be {_ALLOWED}, got {refusal}")

    from bootjack._inputs._frames import read_frame

    if (frame := read_frame(data, name)) is not None:
        check_size(range(frame.shape[0]), name)
        return frame
    if hasattr(data, "__array__") or hasattr(data, "__array_interface__"):
        return read_container(np.asanyarray(data), name)
    raise TypeError(f"{name} must be {_ALLOWED}, got {type(data).__name__}.")


def is_sequence(data: object) -> bool:
    """Return whether `data` is a list or its like; text is not."""
    return isinstance(data, Sequence) and not isinstance(data, str | bytes | bytearray)


def is_scalar(data: object) -> bool:
    """Return whether `data` is plainly one value."""
    return data is None or isinstance(data, numbers.Number | np.generic | str | bytes)


def is_dask(data: object) -> bool:
    """Return whether `data` is one of Dask's collections, without importing Dask."""
    return type(data).__module__.startswith(("dask.", "dask_expr."))


def check_size(data: Any, name: str) -> None:
    """Refuse too many rows, before they are copied."""
    try:
        rows = len(data)
    except OverflowError:
        raise ValueError(f"{name} can have at most {MAX_ROWS:,} rows, got {data!r}.") from None
    if rows > MAX_ROWS:
        raise ValueError(f"{name} can have at most {MAX_ROWS:,} rows, got {rows:,}.")


def _refusal(data: object, name: str) -> str | None:
    """Return what came and what to do about it, if `data` is a known mistake."""
    kind = type(data).__name__
    if isinstance(data, str):
        return f"the string {reprlib.repr(data)}. For a column, pass frame[{reprlib.repr(data)}]."
    if kind.endswith("GroupBy"):
        return (
            f"a groupby ({kind}). For a result for each group use bootstrap_many. To resample "
            "within groups pass the frame with strata=, and to resample whole groups, clusters=."
        )
    if is_dask(data):
        takers = "only bootstrap() and compare() take, with labels and data all Dask's"
        return f"Dask data, which {takers}. If they fit, pass {name}.compute()."
    if is_scalar(data):
        return f"the single value {reprlib.repr(data)}."
    if hasattr(type(data), "todense"):
        return f"a sparse matrix ({kind}). Make it dense, as with {name}.toarray()."
    if isinstance(data, Mapping):
        return f"a {kind}. Pass the values you mean, or make a data frame of it."
    if isinstance(data, MappingView | Iterator):
        return f"a {kind}. Pass list({name})."
    if isinstance(data, Set):
        return f"a {kind}, which has no order and no repeated values. Pass a list."
    return None
