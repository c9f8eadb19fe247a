"""A collection of data sets, split into its keys and its members, which are not yet read."""

import sys
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bootjack._inputs._containers import is_dask, is_scalar, is_sequence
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
        return tuple(None if part is None else part[i] for part in self.parts)


class Collection(NamedTuple):
    keys: Sequence[Hashable]
    #: Each of these is indexed by position.
    members: Any
    strata: Any
    clusters: Any


def read_collection(datasets: Any, strata: Any, clusters: Any) -> Collection:
    keys, members = _split(datasets, "datasets")
    if not keys:
        raise ValueError("datasets must hold at least one data set, got none.")
    options = {"strata": strata, "clusters": clusters}
    columns = [value for value in options.values() if isinstance(value, str)]
    labels = [_labels(value, name, keys, members) for name, value in options.items()]
    if columns:
        members = [_without(member, columns) for member in members]
    return Collection(keys, members, *labels)


def _labels(value: Any, name: str, keys: Sequence[Hashable], members: Any) -> Any:
    if value is None:
        return None
    if isinstance(value, str):
        if not isinstance(members, list) or not all(value in _names(member) for member in members):
            raise ValueError(
                f"{name} may be a name only if every data set is a data frame with that column, "
                f"got {value!r}."
            )
        return [member[value] for member in members]
    if isinstance(value, tuple):
        return Zipped([_labels(part, f"{name}[{j}]", keys, None) for j, part in enumerate(value)])
    return _aligned(*_split(value, name), keys, name, "datasets")


def _split(datasets: Any, name: str) -> tuple[Sequence[Hashable], Any]:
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
                hint = "To give all the same labels, repeat them: [labels] * len(datasets)."
            raise TypeError(
                f"{name} must have an entry for each data set, got numbers or text. {hint}"
            )
        return range(len(datasets)), list(datasets)
    if (groups := _groups(datasets)) is not None:
        return tuple(key for key, _ in groups), [member for _, member in groups]
    if hasattr(datasets, "__array__") and not (_names(datasets) or is_dask(datasets)):
        array = np.asanyarray(datasets)
        if array.ndim:
            return _split(array, name)
    hint = " Group it first." if hasattr(datasets, "columns") else ""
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


def _groups(grouped: Any) -> list[tuple[Hashable, Any]] | None:
    """Return the groups without the columns that they were grouped by, as `agg` sees them."""
    if pandas := sys.modules.get("pandas"):
        if isinstance(grouped, pandas.api.typing.SeriesGroupBy):
            # `list` would ask for the length, which pandas 2.2 cannot tell with a missing key.
            return [(key, series) for key, series in grouped]
        if isinstance(grouped, pandas.api.typing.DataFrameGroupBy):
            by = grouped.keys if isinstance(grouped.keys, list) else [grouped.keys]
            by = [key.key if isinstance(key, pandas.Grouper) else key for key in by]
            names = [key for key in by if isinstance(key, Hashable)] + list(grouped.exclusions)
            return [(key, _without(frame, names)) for key, frame in grouped]
    polars = sys.modules.get("polars")
    if polars and isinstance(grouped, polars.dataframe.group_by.GroupBy):
        # Its own order changes from run to run, and with it so would each group's stream.
        ordered = grouped.df.group_by(*grouped.by, maintain_order=True, **grouped.named_by)
        if getattr(grouped, "predicates", None):
            ordered = ordered.having(*grouped.predicates)
        names = grouped.df.head(0).group_by(*grouped.by, **grouped.named_by).agg().columns
        return [(key if len(key) > 1 else key[0], _without(frame, names)) for key, frame in ordered]
    return None


def _without(frame: Any, names: Sequence[Hashable]) -> Any:
    """Drop columns; a lone column that is left is a series."""
    kept = [column for column in _names(frame) if column not in names]
    if len(kept) == len(_names(frame)):
        return frame
    if len(kept) == 1:
        return frame[kept[0]]
    return frame.select(kept) if hasattr(type(frame), "column_names") else frame[kept]


def _names(frame: Any) -> list[Any]:
    """Return a frame's column names. pyarrow's `columns` are the columns themselves."""
    attribute = "column_names" if hasattr(type(frame), "column_names") else "columns"
    return list(getattr(frame, attribute, ()))
