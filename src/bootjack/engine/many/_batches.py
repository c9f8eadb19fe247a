"""Read a collection's data sets, and put those of one shape together."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bootjack._base import Array, Floats, Ints
from bootjack._inputs import Data, read_data
from bootjack._inputs._collections import Collection, Zipped
from bootjack._inputs._named import dropped
from bootjack._inputs._read import RowOptions
from bootjack._inputs._values import EXACT_INTEGERS


class Reader(NamedTuple):
    """The options that say how each data set is read."""

    options: RowOptions
    implied: bool | None

    def read(self, member: Any, **by_row: Any) -> Data:
        options = self.options._replace(**by_row)
        # The result sums up all the data sets' warnings in one.
        data = read_data(member, options, implied_paired=self.implied, defer=True)
        if not (names := _names(tuple(by_row.values()))):
            return data
        # The columns that a scheme names stay, as they do in `bootstrap`.
        names -= _names(tuple(value for _, value in options.levels + options.columns))
        samples = (
            replace(sample, arguments=tuple(dropped(a, names, True) for a in sample.arguments))
            for sample in data.samples
        )
        return replace(data, samples=tuple(samples))


def _names(value: object) -> set[str]:
    """Return the strings among the values of options; only those that name columns matter."""
    if isinstance(value, tuple):
        return set().union(*map(_names, value))
    return {x for x in (value if isinstance(value, list) else [value]) if isinstance(x, str)}


@dataclass(frozen=True, eq=False)
class Batch(ABC):
    """Private copies of data sets that differ only in their values."""

    #: Their positions in the collection.
    places: Ints

    @abstractmethod
    def data(self, i: int) -> Data: ...

    @abstractmethod
    def tables(self) -> list[Floats]:
        """Return each argument as built-ins read it, of shape (data sets, rows, columns)."""

    @abstractmethod
    def take(self, chosen: Ints | slice) -> "Batch": ...


@dataclass(frozen=True, eq=False)
class _Arrays(Batch):
    """Arrays of finite numbers, each of which is read only if it is wanted by itself."""

    arrays: Sequence[Array]
    tupled: bool
    reader: Reader

    def data(self, i: int) -> Data:
        members = tuple(array[i] for array in self.arrays)
        return self.reader.read(members if self.tupled else members[0])

    def tables(self) -> list[Floats]:
        return [np.asarray(a, np.float64).reshape(*a.shape[:2], -1) for a in self.arrays]

    def take(self, chosen: Ints | slice) -> Batch:
        arrays = [array[chosen] for array in self.arrays]
        return _Arrays(self.places[chosen], arrays, self.tupled, self.reader)


@dataclass(frozen=True, eq=False)
class _Checked(Batch):
    members: Sequence[Data]

    def data(self, i: int) -> Data:
        return self.members[i]

    def tables(self) -> list[Floats]:
        arguments = zip(*(data.arguments for data in self.members), strict=True)
        return [np.array([argument.numeric() for argument in alike]) for alike in arguments]

    def take(self, chosen: Ints | slice) -> Batch:
        kept = np.arange(len(self.places))[chosen]
        return _Checked(self.places[kept], [self.members[i] for i in kept])


def read_batches(
    collection: Collection, reader: Reader
) -> tuple[list[Batch], dict[int, Exception]]:
    """Return the batches, and what is wrong with each data set that cannot be read."""
    keys, members, by_row, _ = collection
    batches: list[Batch] = []
    unread = np.ones(len(keys), np.bool_)
    if not by_row:
        for batch in _of_arrays(members, len(keys), reader):
            clean = np.logical_and.reduce([_clean(array) for array in batch.arrays])
            if clean.any():
                batches.append(batch if clean.all() else batch.take(np.flatnonzero(clean)))
                unread[batches[-1].places] = False
    failures: dict[int, Exception] = {}
    alike: dict[Hashable, dict[int, Data]] = defaultdict(dict)
    for i in np.flatnonzero(unread).tolist():
        try:
            data = reader.read(members[i], **{name: each[i] for name, each in by_row.items()})
        except (TypeError, ValueError) as error:
            failures[i] = error
            continue
        shapes = tuple((a.name, a.shape, a.labels, type(a)) for a in data.arguments)
        designs = tuple(x is None for s in data.samples for x in (s.strata, s.clusters, s.weights))
        alike[shapes, designs, data.notes][i] = data
    batches += [_Checked(np.array(list(group)), list(group.values())) for group in alike.values()]
    return batches, failures


def _of_arrays(members: Any, count: int, reader: Reader) -> list[_Arrays]:
    tupled = isinstance(members, Zipped)
    parts = members.parts if tupled else [members]
    if all(_is_plain(part, 1) for part in parts):
        return [_Arrays(np.arange(count), [np.array(p, order="C") for p in parts], tupled, reader)]
    alike: dict[tuple[Any, ...], dict[int, tuple[Array, ...]]] = defaultdict(dict)
    for i in range(count):
        member = members[i]
        group = member if (tupled := isinstance(member, tuple)) else (member,)
        if group and all(map(_is_plain, group)):
            alike[tupled, *((array.shape, array.dtype) for array in group)][i] = group
    batches = []
    for (kind, *_), members_at in alike.items():
        arrays = list(map(np.array, zip(*members_at.values(), strict=True)))
        batches.append(_Arrays(np.array(list(members_at)), arrays, kind, reader))
    return batches


def _is_plain(array: object, leading: int = 0) -> bool:
    if type(array) is not np.ndarray or array.dtype.kind not in "fiub":
        return False
    return array.itemsize <= 8 and array.size > 0 and 1 <= array.ndim - leading <= 2


def _clean(array: Array) -> Array:
    """Say which data sets float64 holds exactly, with nothing missing or infinite."""
    flat = array.reshape(len(array), -1)
    if array.dtype.kind == "f":
        return np.asarray(np.isfinite(flat).all(axis=1))
    return np.asarray(np.abs(flat, dtype=np.float64).max(axis=1) < EXACT_INTEGERS)
