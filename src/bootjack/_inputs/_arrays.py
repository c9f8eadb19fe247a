"""Arrays and lists as arguments."""

import copy
import itertools
import numbers
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bootjack._base import Array, Floats, Ints, Mask
from bootjack._inputs._source import Source
from bootjack._inputs._values import EXACT_INTEGERS, as_floats, missing_rows, refuse_missing, union

# Resamples are gathered this many bytes at a time, so that they are still in the cache when the
# statistic reads them, and so that wide rows do not multiply the memory of a batch.
_GATHER_BYTES = 1 << 18
_IMMUTABLE = frozenset({int, float, bool, str, bytes, type(None), np.float64, np.int64})


class ArrayArgument(Source):
    """A numpy array, held in C order and native byte order."""

    labels = None
    #: The rows, and the entries, that came masked.
    _masked: Mask | None = None
    _mask: Any = None
    #: Whether it is known to be finite float64, the common case, which one pass settles.
    _clean = False

    def __init__(self, values: Array, name: str) -> None:
        if type(values) is not np.ndarray and isinstance(values, np.ma.MaskedArray):
            self._masked = missing_rows(values)
            self._mask = np.ma.getmask(values) if values.dtype.names is None else None
        dtype = values.dtype if values.dtype.isnative else values.dtype.newbyteorder("=")
        self._values = np.array(values, dtype, order="C", subok=type(values) is np.recarray)
        self.name = name
        self.shape = values.shape
        if dtype == np.float64:
            self._clean = bool(np.count_nonzero(np.isfinite(self._values)) == values.size)

    def missing(self) -> Mask | None:
        if self._clean:
            return self._masked
        return union([self._masked, missing_rows(self._values)])

    def _missing_by_column(self) -> Iterator[Mask | None]:
        return map(missing_rows, np.ma.array(self._values, mask=self._mask).T)

    def subset(self, rows: Ints) -> Source:
        return ArrayArgument(self.take(rows), self.name)

    def keeping_missing(self) -> Source:
        if self._masked is None:
            return self
        return MaskedArgument(self._values, self._mask, self.name)

    def columns(self) -> Iterator[Array]:
        return iter(self._values.reshape(self.shape[0], -1).T)

    def relabelled(self, rows: Ints, column: int, donors: Ints) -> Source:
        values, labels = self.take(rows), self.take(donors).reshape(len(rows), -1)[:, column]
        values.reshape(len(rows), -1)[:, column] = labels
        return ArrayArgument(values, self.name)

    def array(self) -> Array:
        return self._values

    def floats(self) -> Floats:
        if len(self.shape) > 2:
            raise ValueError(
                f"{self.name} has shape {self.shape}, but a built-in statistic needs one or two "
                "dimensions. Reshape it to (rows, columns), or use a callable statistic."
            )
        refuse_missing(self._masked, self.name)
        values = self._values.reshape(self.shape[0], -1)
        if self._clean:
            return values
        try:
            return as_floats(values, self.name)
        except (TypeError, ValueError) as error:
            failure = error
        if values.shape[1] > 1 and values.dtype.kind in "fiuO":
            # Go through it again only to name the column at fault.
            for j, column in enumerate(values.T):
                as_floats(column, f"Column {j} of {self.name}")
        raise failure

    def take(self, rows: Ints) -> Array:
        return self._values.take(rows, axis=0)

    def each(self, rows: Ints) -> Iterator[Array]:
        # The resamples of a gather do not overlap and its memory is never used again, so a
        # statistic may change or keep what it gets.
        size = rows.shape[1] * (self._values.nbytes // self.shape[0])
        step = max(1, _GATHER_BYTES // max(1, size))
        gathers = (self.take(rows[i : i + step]) for i in range(0, len(rows), step))
        return itertools.chain.from_iterable(gathers)

    def like(self, values: Floats) -> Floats:
        return np.array(values, order="C").reshape(len(values), *self.shape[1:])


class MaskedArgument(ArrayArgument):
    """A masked array whose resamples keep their masks."""

    def __init__(self, values: Array, mask: Any, name: str) -> None:
        if mask is None:
            raise TypeError(f"{name} must not be masked records with nan_policy='propagate'.")
        self._values = np.ma.array(values, mask=mask, copy=True)
        self.name, self.shape, self._masked = name, values.shape, missing_rows(self._values)

    def subset(self, rows: Ints) -> Source:
        values = self.take(rows)
        return MaskedArgument(np.ma.getdata(values), np.ma.getmaskarray(values), self.name)


class RecordsArgument(ArrayArgument):
    """A ragged list, held as an array of its items. Each resample gets copies of them."""

    def __init__(self, items: Sequence[Any], name: str) -> None:
        self._values = np.fromiter(map(copy.deepcopy, items), object, len(items))
        self.name, self.shape = name, self._values.shape

    def subset(self, rows: Ints) -> Source:
        return RecordsArgument(self._values[rows].tolist(), self.name)

    def floats(self) -> Floats:
        raise ValueError(
            f"The rows of {self.name} must all have the same shape for a built-in method, got a "
            "ragged list, which only a callable can take. For several samples pass a tuple: "
            "(x, y), not [x, y]."
        )

    def take(self, rows: Ints) -> Array:
        items = map(_fresh, self._values[rows.ravel()].tolist())
        return np.fromiter(items, object, rows.size).reshape(rows.shape)

    def each(self, rows: Ints) -> Iterator[Array]:
        return map(self.take, rows)

    stack = take


def _fresh(item: Any) -> Any:
    """Copy all that a statistic might change, far sooner than `deepcopy` does."""
    if type(item) is list:
        return list(item) if _IMMUTABLE.issuperset(map(type, item)) else list(map(_fresh, item))
    if type(item) is np.ndarray and item.dtype.kind != "O":
        return item.copy()
    return item if type(item) in _IMMUTABLE else copy.deepcopy(item)


def read_list(items: Sequence[Any], name: str) -> Source:
    try:
        return ListArgument(items, name)
    except ValueError:
        return RecordsArgument(items, name)


class ListArgument(ArrayArgument):
    """A list or another sequence, held as the array that keeps its values."""

    def __init__(self, items: Sequence[Any], name: str) -> None:
        self._values = _list_to_array(items)
        self.name = name
        self.shape = self._values.shape

    def subset(self, rows: Ints) -> Source:
        values = self.take(rows)
        if values.dtype.kind == "O":
            # It may have been only the None in [1, None, 2] that called for objects.
            return read_list(values.tolist(), self.name)
        return ArrayArgument(values, self.name)


def _list_to_array(items: Sequence[Any]) -> Array:
    """Return numpy's array of `items`, or an array of objects where numpy would alter them."""
    types = _leaf_types(items)
    if any(issubclass(kind, np.ndarray) and kind is not np.ndarray for kind in types):
        items = _unmask(items)
    values = np.array(items)
    kind = values.dtype.kind
    if kind in "US":
        # numpy turns 1 into "1" beside a string, and drops trailing NULs.
        objects = np.array(items, object)
        return values if values.tolist() == objects.tolist() else objects
    if kind in "mM" and len(types) > 1:
        return np.array(items, object)
    if kind in "fc" and types != {float} and (large := np.abs(values) >= EXACT_INTEGERS).any():
        objects = np.array(items, object)
        if any(isinstance(value, numbers.Integral) for value in objects[large]):
            return objects
    return values


def _leaf_types(items: Sequence[Any]) -> set[type]:
    """Return the types found in nested lists and tuples, down to numpy's 64 dimensions."""
    leaves: set[type] = set()
    for _ in range(64):
        types = set(map(type, items))
        nested = {kind for kind in types if issubclass(kind, list | tuple)}
        leaves |= types - nested
        if not nested:
            break
        items = [entry for item in items if type(item) in nested for entry in item]
    return leaves


def _unmask(item: Any) -> Any:
    """Put None for masked entries, whose masks numpy ignores inside a list."""
    if isinstance(item, np.ndarray):
        return item.tolist() if isinstance(item, np.ma.MaskedArray) else item
    if isinstance(item, Sequence) and not isinstance(item, str | bytes):
        return [_unmask(entry) for entry in item]
    return item
