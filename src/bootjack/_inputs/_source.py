"""What reading needs of an argument, beyond what the layers above see."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

from bootjack._base import Array, Floats, Ints, Mask
from bootjack._inputs._data import Argument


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

    def holed_columns(self) -> list[str]:
        """Return how messages name those columns of a table that have missing values."""
        if len(self.shape) != 2 or self.shape[1] == 1:
            return []
        names = self.labels or range(self.shape[1])
        pairs = zip(names, self._missing_by_column(), strict=True)
        return [f"column {name!r} of {self.name}" for name, mask in pairs if mask is not None]

    @abstractmethod
    def subset(self, rows: Ints) -> "Source":
        """Return the same argument with only `rows`."""

    @abstractmethod
    def array(self) -> Array:
        """Return its values as an array of shape `self.shape`, which must not be changed."""

    @abstractmethod
    def floats(self) -> Floats:
        """Return what `numeric` caches: a C-contiguous array or view of its own."""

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


_CACHES = ("_numeric", "_array")
