"""A collection of data sets, split into its keys and its members, which are not yet read."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bootjack._inputs._containers import is_dask, is_scalar, is_sequence
from bootjack._inputs._grouped import ByKeys, Groups, KeyColumn, column_names, of_grouping
from bootjack._inputs._values import is_missing

_ALLOWED = (
    "an array whose rows are data sets, a list or a mapping of data sets, a tuple of these, or a "
    "grouped data frame"
)


class Zipped:
    """Collections of equal length, as one whose members are tuples."""

    def __init__(self, parts: Sequence[Any]) -> None:
        self.parts = parts

    def __getitem__(self, i: int) -> tuple[Any, ...]:
        return tuple(part[i] for part in self.parts)


class Collection(NamedTuple):
    keys: Sequence[Hashable]
    #: This, and each of the options with a value for each row, is indexed by position.
    members: Any
    by_row: Mapping[str, Any]
    #: As in `Groups`.
    key_columns: Mapping[str, KeyColumn]


def read_collection(datasets: Any, by: object, by_row: Mapping[str, Any]) -> Collection:
    rows = None if by is None else ByKeys(datasets, by)
    groups = _grouped(datasets) if rows is None else rows.groups()
    keys, members = _split(groups, "datasets")
    if not keys:
        raise ValueError("datasets must hold at least one data set, got none.")
    each = {}
    for name, value in by_row.items():
        if rows is None or _gives_names(value, members[0]):
            each[name] = _for_each(value, name, keys, members[0])
        else:
            each[name] = rows.split(value, name)
    first = groups[0] if type(groups) is tuple else groups
    return Collection(keys, members, each, first.key_columns if isinstance(first, Groups) else {})


def _grouped(datasets: Any) -> Any:
    if isinstance(datasets, tuple):
        return tuple(map(_grouped, datasets))
    return of_grouping(datasets) or datasets


def _gives_names(value: Any, member: Any) -> bool:
    if not isinstance(value, list) or not all(isinstance(entry, str) for entry in value):
        return isinstance(value, str)
    return bool(set(value) & _columns(member))


def _columns(member: Any) -> set[Hashable]:
    frames = member if isinstance(member, tuple) else [member]
    return {name for frame in frames for name in column_names(frame)}


def _for_each(value: Any, name: str, keys: Sequence[Hashable], member: Any) -> Any:
    if isinstance(value, str) and not _columns(member):
        raise ValueError(
            f"{name} may be a name only if every data set is a data frame with that column, got "
            f"{value!r}. Of a grouped frame, select that column too."
        )
    if value is None or _gives_names(value, member):
        return [value] * len(keys)
    if isinstance(value, tuple):
        parts = enumerate(value)
        return Zipped([_for_each(part, f"{name}[{j}]", keys, member) for j, part in parts])
    return _aligned(*_split(_grouped(value), name), keys, name, "datasets")


def _split(datasets: Any, name: str) -> tuple[Sequence[Hashable], Any]:
    if isinstance(datasets, Groups):
        return datasets.keys, datasets.members
    if isinstance(datasets, tuple) and datasets:
        names = [f"{name}[{j}]" for j in range(len(datasets))]
        parts = list(map(_split, datasets, names))
        keys = parts[0][0]
        pairs = zip(parts, names, strict=True)
        parts = [_aligned(*part, keys, part_keys, names[0]) for part, part_keys in pairs]
        return keys, Zipped(parts)
    if isinstance(datasets, Mapping):
        return tuple(datasets), list(datasets.values())
    if isinstance(datasets, np.ndarray) and datasets.ndim > 1:
        # The rows of a matrix would keep two dimensions.
        return range(len(datasets)), datasets.A if isinstance(datasets, np.matrix) else datasets
    if is_sequence(datasets) or (isinstance(datasets, np.ndarray) and datasets.ndim):
        if len(datasets) and all(map(is_scalar, datasets)):
            hint = "For one data set use bootstrap(). A tuple here holds each sample's collection."
            if not name.startswith("datasets"):
                hint = (
                    "To give all the same labels or weights, repeat them: [labels] * "
                    "len(datasets). For a column of a grouped frame, pass its name."
                )
            raise TypeError(
                f"{name} must have an entry for each data set, got numbers or text. {hint}"
            )
        return range(len(datasets)), list(datasets)
    if hasattr(datasets, "__array__") and not (column_names(datasets) or is_dask(datasets)):
        array = np.asanyarray(datasets)
        if array.ndim:
            return _split(array, name)
    hint = " Group it first, or name its groups with by=." if hasattr(datasets, "columns") else ""
    if type(datasets).__name__ == "TableGroupBy":
        hint = " Pass the table itself, with by=."
    raise TypeError(f"{name} must be {_ALLOWED}, got {type(datasets).__name__}.{hint}")


def _aligned(
    member_keys: Sequence[Hashable], members: Any, keys: Sequence[Hashable], name: str, other: str
) -> Any:
    """Return the members in the order of `keys`; those with none of their own go by position."""
    if len(member_keys) != len(keys):
        raise ValueError(
            f"{name} must have an entry for each of the {len(keys):,} in {other}, got "
            f"{len(member_keys):,}."
        )
    if isinstance(member_keys, range) or member_keys is keys:
        return members
    places = {comparable(key): i for i, key in enumerate(member_keys)}
    if missing := [key for key in keys if comparable(key) not in places]:
        raise ValueError(f"{name} must have the keys of {other}, but lacks {missing[0]!r}.")
    return [members[places[comparable(key)]] for key in keys]


def comparable(key: Hashable) -> Hashable:
    """Return the key with None for each missing value, since no NaN equals another."""
    if isinstance(key, tuple):
        return tuple(map(comparable, key))
    return None if is_missing(key) else key
