"""What reading needs of an argument, beyond what the layers above see."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from bootjack._base import Array, Floats, Ints, Mask
from bootjack._inputs._data import Argument
from bootjack._inputs._values import as_floats


class Source(Argument):
    """An argument that may still have missing rows."""

    #: The pandas index it came with. It is dropped once it has been checked.
    index: Any = None

    _numeric: Floats | None = None

    @abstractmethod
    def missing(self) -> Mask | None:
        """Return which rows have a missing value; None if none has."""

    @abstractmethod
    def _missing_by_column(self) -> Iterator[Mask | None]: ...

    def keeping_missing(self) -> "Source":
        """Return the same, such that `take` shows which values are missing."""
        return self

    def holed_columns(self) -> list[str]:
        """Return how messages name those columns of a table that have missing values."""
        if len(self.shape) != 2 or self.shape[1] == 1:
            return []
        names = self.labels or range(self.shape[1])
        pairs = zip(names, self._missing_by_column(), strict=True)
        return [f"column {name!r} of {self.name}" for name, mask in pairs if mask is not None]

    @abstractmethod
    def subset(self, rows: Ints) -> "Source": ...

    @abstractmethod
    def array(self) -> Array:
        """Return its values as an array of shape `self.shape`, which must not be changed."""

    def key_values(self) -> Array:
        """Return a series' values as the labels that a result shows."""
        return self.array()

    @abstractmethod
    def floats(self) -> Floats:
        """Return what `numeric` caches: a C-contiguous array or view of its own."""

    def _floats_by_column(self) -> Floats:
        places = [f"Column {label!r} of {self.name}" for label in self.labels or ()]
        columns = zip(self.columns(), places or [self.name], strict=True)
        return np.stack([as_floats(column, where) for column, where in columns], axis=1)

    def numeric(self) -> Floats:
        if self._numeric is None:
            floats = self.floats()
            floats.setflags(write=False)
            self._numeric = floats
        return self._numeric

    def stack(self, rows: Ints) -> Array:
        return self.array().take(rows, axis=0)

    def __getstate__(self) -> dict[str, Any]:
        # A pickled cache would double the size, and come back writable.
        return {key: value for key, value in vars(self).copy().items() if key not in _CACHES}


class Table(Source):
    """A source whose columns can be read and replaced one by one."""

    @abstractmethod
    def wrap(self, native: Any) -> "Table":
        """Return what `take` gave, which nothing else holds, as an argument."""

    @abstractmethod
    def column(self, j: int, name: str) -> Source: ...

    @abstractmethod
    def select(self, columns: list[int]) -> "Table": ...

    @abstractmethod
    def column_values(self, j: int) -> Array: ...

    @abstractmethod
    def with_values(self, frame: Any, j: int, values: Array) -> Any:
        """Return a `frame` from `take` with new values in one column."""

    @abstractmethod
    def with_rows(self, frame: Any, j: int, donors: Ints) -> Any:
        """Return a `frame` from `take` with one column's values from the rows `donors`."""


_CACHES = ("_numeric", "_array")
