"""Checked data, as the layers above see it, whatever container it came in."""

import contextlib
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bootjack._base import ABC, Array, Floats, Ints, Note


class CopiedRows(np.ndarray[Any, Any]):
    """The rows of one resample, for a scheme that knows more of the copies than their order tells.

    `copies` has an array for each set of cluster labels, in the order of `Sample.levels`. Rows of
    one cluster with the same number there belong to the same copy of it.
    """

    copies: list[Ints]

    @classmethod
    def of(cls, rows: Ints, copies: list[Ints]) -> Ints:
        copied = rows.view(cls)
        copied.copies = copies
        return copied


class Argument(ABC):
    """One array, series or frame of the user's: a private copy with rows as observations."""

    #: How messages refer to it: "data" or "data[1]".
    name: str
    #: Its shape; rows come first.
    shape: tuple[int, ...]
    #: The names of its columns, or of the series; None if it has none.
    labels: tuple[str, ...] | None
    is_pandas = False

    @abstractmethod
    def numeric(self) -> Floats:
        """Return it as a read-only float64 array of shape (rows, columns), for a built-in.

        Raise if it holds anything but finite real numbers, or has more than two dimensions.
        """

    @abstractmethod
    def take(self, rows: Ints) -> Any:
        """Return a fresh, writable copy of `rows`, in the user's own type and dtypes."""

    def each(self, rows: Ints) -> Iterator[Any]:
        """Yield what `take` returns for each row of the 2-D `rows`."""
        return map(self.take, rows)

    @abstractmethod
    def stack(self, rows: Ints) -> Array:
        """Return a fresh array of shape (*rows.shape, *self.shape[1:]), in the user's dtype."""

    def stack_one(self, rows: Ints) -> Array:
        """Return the `stack` of a single resample, which may be `CopiedRows`."""
        return self.stack(np.asarray(rows)[np.newaxis])

    @abstractmethod
    def subset(self, rows: Ints) -> "Argument":
        """Return the same argument with only `rows`."""

    @property
    def whole(self) -> "Argument":
        """The same with the columns that options name, which only `take` and its like give."""
        return self

    def hiding(self, whole: "Argument", clusters: Ints | None = None) -> "Argument":
        """Hide the same columns of other rows of `whole`, whose `clusters` may be drawn again."""
        return whole

    def under_other_labels(self) -> Iterator[tuple[str, "Argument"]]:
        """Yield each named column of clusters, and all the rows with its labels exchanged."""
        return iter(())

    @abstractmethod
    def columns(self) -> Iterator[Array]:
        """Yield each column as a 1-D array that holds its values exactly."""

    @abstractmethod
    def relabelled(self, rows: Ints, column: int, donors: Ints) -> "Argument":
        """Return `rows` as an argument, but with one column's values from the rows `donors`."""

    @abstractmethod
    def like(self, values: Floats) -> Any:
        """Return new `values`, of shape (rows, columns), in the user's own type and labels."""


@dataclass(frozen=True, eq=False)
class Sample:
    """Arguments whose rows are drawn together. Samples are independent of each other."""

    arguments: tuple[Argument, ...]
    #: Each row's stratum, numbered from 0 with none unused.
    strata: Ints | None = None
    #: Each row's cluster, numbered from 0 with none unused. A cluster lies within one stratum.
    clusters: Ints | None = None
    #: Each row's sampling weight: finite, at least 0, and not all 0.
    weights: Floats | None = None
    #: The codes of `RowOptions.levels`, each numbered from 0 with none unused.
    levels: tuple[Ints, ...] = ()
    #: `RowOptions.columns`, and the labels as they came, under the names of their options.
    columns: Mapping[str, Array] = field(default_factory=dict)

    @property
    def n(self) -> int:
        return self.arguments[0].shape[0]

    def numbers(self) -> Floats:
        """Return the arguments that hold only numbers, side by side as (rows, columns)."""
        tables = []
        for argument in self.arguments:
            with contextlib.suppress(TypeError, ValueError):
                tables.append(argument.numeric())
        return tables[0] if len(tables) == 1 else np.hstack([np.empty((self.n, 0)), *tables])


@dataclass(frozen=True, eq=False)
class Data:
    """Everything that is resampled. A callable gets the arguments of all samples, in order."""

    samples: tuple[Sample, ...]
    #: What reading did that the user should know, such as rows omitted.
    notes: tuple[Note, ...] = ()

    #: Why the rows are not equal steps in time, for the methods that read them so.
    breaks: tuple[Note, ...] = ()
    #: Whether missing values were left in.
    propagates: bool = False

    @property
    def omitted(self) -> bool:
        """Whether rows with missing values were dropped."""
        return any(note.code == "omitted_rows" for note in self.notes)

    @property
    def arguments(self) -> tuple[Argument, ...]:
        return tuple(argument for sample in self.samples for argument in sample.arguments)
