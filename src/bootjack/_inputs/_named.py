"""Columns of a frame that options name, such as clusters="user".

Built-in statistics do not see them. A callable does, and each copy of a cluster has its own label.
"""

import difflib
from collections.abc import Iterator, Sequence
from typing import Any, cast

import numpy as np

from bootjack._base import Array, Floats, Ints, Mask, cached_property
from bootjack._inputs._arrays import ArrayArgument
from bootjack._inputs._data import Argument
from bootjack._inputs._source import Source, Table

_MOST_LISTED = 12


def as_names(option: object, arguments: Sequence[Source]) -> list[str] | None:
    """Return the names that an option gives, or None if it holds a value for each row."""
    if isinstance(option, str):
        return [option]
    if not isinstance(option, list) or len(option) in (0, arguments[0].shape[0]):
        return None
    named = all(isinstance(entry, str) for entry in option)
    return option if named and any(set(option) & set(names_of(a)) for a in arguments) else None


def find_column(name: str, arguments: Sequence[Source], option: str) -> Source:
    """Return the column of this name, which may be in several of a sample's frames."""
    places = [(a, j) for a in arguments for j, label in enumerate(names_of(a)) if label == name]
    if not places:
        known = [label for argument in arguments for label in names_of(argument)]
        if not known:
            raise TypeError(
                f"{option} must have a value for each row, got the string {name!r}. Only a data "
                f"frame has columns that can be named, and {arguments[0].name} is not one. For a "
                f"column of another frame, pass frame[{name!r}]."
            )
        near = difflib.get_close_matches(name, known, n=1)
        listed = ", ".join(map(repr, known[:_MOST_LISTED])) + ", ..." * (len(known) > _MOST_LISTED)
        hint = f"Did you mean {near[0]!r}?" if near else f"The columns are {listed}."
        raise ValueError(f"{option} must name a column of the data, got {name!r}. {hint}")
    first, *others = (cast(Table, a).column(j, f"{option}={name!r}") for a, j in places)
    if any(other.array().tolist() != first.array().tolist() for other in others):
        raise ValueError(
            f"{option} must name one column, but the data have {len(places)} different ones "
            f"called {name!r}. Rename one, or pass the column itself."
        )
    return first


def names_of(argument: Argument) -> tuple[str, ...]:
    return (argument.labels or ()) if len(argument.shape) == 2 else ()


def set_aside(argument: Source, names: set[str], copied: Sequence[tuple[str, Ints]]) -> Source:
    """Hide the named columns of a frame. Those in `copied` label clusters, and come with codes."""
    labels = names_of(argument)
    if not (hidden := [j for j, label in enumerate(labels) if label in names]):
        return argument
    places = [(labels.index(name) if name in labels else None, codes) for name, codes in copied]
    return NamedColumns(cast(Table, argument), hidden, places)


def dropped(argument: Argument, names: set[str] | None = None, series: bool = False) -> Argument:
    """Take hidden columns away from callables too: all of them, or those among `names`.

    With `series`, a lone column that is left is one.
    """
    return argument.without(names, series) if isinstance(argument, NamedColumns) else argument


class NamedColumns(Source):
    """A frame whose `shape`, `labels` and numbers leave out the `hidden` columns."""

    def __init__(
        self, frame: Table, hidden: Sequence[int], copied: Sequence[tuple[int | None, Ints]] = ()
    ) -> None:
        self._frame, self._hidden, self._copied = frame, hidden, copied
        self._shown = [j for j in range(frame.shape[1]) if j not in hidden]
        self.name, self.shape = frame.name, (frame.shape[0], len(self._shown))
        self.labels = tuple(names_of(frame)[j] for j in self._shown)

    @property
    def whole(self) -> Argument:
        return self._frame

    def hiding(self, whole: Argument, clusters: Ints | None = None) -> Argument:
        copied = [] if clusters is None else [(j, clusters) for j, _ in self._copied]
        return NamedColumns(cast(Table, whole), self._hidden, copied)

    def without(self, names: set[str] | None, series: bool) -> Source:
        frame, labels = self._frame, names_of(self._frame)
        if not self._shown:
            raise ValueError(
                f"{self.name} must have a column besides those that the options name, got only "
                f"{list(labels)}."
            )
        hidden = [j for j in self._hidden if names is not None and labels[j] not in names]
        kept = sorted(self._shown + hidden)
        if not hidden:
            return (
                frame.column(kept[0], self.name) if series and not kept[1:] else frame.select(kept)
            )
        places: dict[int | None, int] = {j: place for place, j in enumerate(kept)}
        copied = [(places.get(j), codes) for j, codes in self._copied]
        return NamedColumns(frame.select(kept), [places[j] for j in hidden], copied)

    def rotated(self) -> Argument:
        """Return the whole frame, with every column in another place."""
        return self._frame.select([*range(1, self._frame.shape[1]), 0])

    def missing(self) -> Mask | None:
        return self._frame.missing()

    def _missing_by_column(self) -> Iterator[Mask | None]:
        return (mask for j, mask in enumerate(self._frame._missing_by_column()) if j in self._shown)

    def subset(self, rows: Ints) -> Source:
        copied = [(j, np.unique(codes[rows], return_inverse=True)[1]) for j, codes in self._copied]
        return NamedColumns(self._frame.wrap(self._frame.take(rows)), self._hidden, copied)

    def array(self) -> Array:
        return self._frame.array()

    def columns(self) -> Iterator[Array]:
        return map(self._frame.column_values, self._shown)

    def floats(self) -> Floats:
        if not self._shown:
            raise ValueError(
                f"{self.name} must have a column besides those that the options name, for a "
                f"built-in statistic to read, got only {list(names_of(self._frame))}."
            )
        return self._floats_by_column()

    def relabelled(self, rows: Ints, column: int, donors: Ints) -> Argument:
        return self.hiding(self._frame.relabelled(rows, self._shown[column], donors))

    def like(self, values: Floats) -> Any:
        if len(values) % self.shape[0]:
            raise ValueError(
                f"A resample of {len(values):,} new values has no place for the named columns of "
                f"the {self.shape[0]:,} rows of {self.name}. Pass the columns themselves."
            )
        # New values stand where rows of their stratum stood.
        frame = self._frame.take(np.arange(len(values)) % self.shape[0])
        for j, column in zip(self._shown, values.T, strict=True):
            frame = self._frame.with_values(frame, j, column.copy())
        return frame

    def take(self, rows: Ints) -> Any:
        copies, rows = getattr(rows, "copies", None), np.asarray(rows)
        frame = self._frame.take(rows)
        if copies is None and self._copied and (repeats := _repeats(rows)) is not None:
            copies = [repeats] * len(self._copied)
        each = zip(self._copied, self._first_rows, copies or (), strict=False)
        for (column, codes), first, copy in each:
            if column is not None and len(rows):
                labels = _own_labels(codes[rows], copy, len(first))
                if labels.max() >= len(first):
                    frame = self._frame.with_values(frame, column, labels)
                else:
                    frame = self._frame.with_rows(frame, column, first[labels])
        return frame

    def stack(self, rows: Ints) -> Array:
        if not self._copied:
            return self._frame.stack(rows)
        return np.concatenate(list(map(self.stack_one, rows)))

    def stack_one(self, rows: Ints) -> Array:
        return self._frame.wrap(self.take(rows)).array()[np.newaxis]

    def under_other_labels(self) -> Iterator[tuple[str, Argument]]:
        for (column, codes), first in zip(self._copied, self._first_rows, strict=True):
            if column is not None:
                # Each label moves on to the next of a random cycle.
                cycle = np.random.default_rng(0).permutation(len(first))
                donors = first[np.roll(cycle, 1)[np.argsort(cycle)][codes]]
                yield (
                    names_of(self._frame)[column],
                    self._frame.relabelled(np.arange(len(codes)), column, donors),
                )

    @cached_property
    def _first_rows(self) -> list[Ints]:
        """For each set of labels, the first row that has each code."""
        return [np.unique(codes, return_index=True)[1] for _, codes in self._copied]


def _repeats(rows: Ints) -> Ints | None:
    """Return how often each row has come before, or None if none has."""
    counts = np.bincount(rows)
    if not len(rows) or counts.max() == 1:
        return None
    repeats = np.empty(len(rows), np.intp)
    starts = np.repeat(counts.cumsum() - counts, counts)
    repeats[np.argsort(rows, kind="stable")] = np.arange(len(rows)) - starts
    return repeats


def _own_labels(codes: Ints, copies: Ints, n_labels: int) -> Ints:
    """A cluster's first copy keeps its code, and the others take those of clusters not drawn.

    That keeps the column's type, unless the codes run out and new ones have to be made.
    """
    keys, copy = np.unique(codes * (copies.max() + 1) + copies, return_inverse=True)
    labels = keys // (copies.max() + 1)
    later = np.append(False, labels[1:] == labels[:-1])
    free = np.ones(max(n_labels, len(labels)), np.bool_)
    free[labels] = False
    labels[later] = np.flatnonzero(free)[: np.count_nonzero(later)]
    return np.asarray(labels[copy])


def crossed(columns: Sequence[Source], name: str) -> Source:
    """Return the rows of several columns as labels, each missing if a part of it is."""
    labels = np.fromiter(zip(*(c.array().tolist() for c in columns), strict=True), object)
    for column in columns:
        if (missing := column.missing()) is not None:
            labels[missing] = None
    return ArrayArgument(labels, name)
