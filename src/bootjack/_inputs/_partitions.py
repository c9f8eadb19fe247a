"""Dask arrays and data frames: their partitions, and each one read where it lies."""

import math
import reprlib
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bootjack._inputs._containers import is_dask, read_container
from bootjack._inputs._data import Sample
from bootjack._inputs._read import _check_indexes, _is_paired
from bootjack._inputs._values import union


class Partitions(NamedTuple):
    """One sample that is not in memory."""

    #: What messages call its arguments.
    names: tuple[str, ...]
    #: For each partition, a delayed value for each argument.
    parts: list[tuple[Any, ...]]


def is_partitioned(data: object) -> bool:
    return any(map(is_dask, data)) if isinstance(data, tuple) else is_dask(data)


def split_samples(data: Any, paired: bool | None, implied: bool | None) -> list[Partitions]:
    """Check what can be checked without computing anything."""
    several = isinstance(data, tuple)
    named = {f"data[{i}]": entry for i, entry in enumerate(data)} if several else {"data": data}
    for name, entry in named.items():
        if not is_dask(entry):
            raise TypeError(
                f"Either all of data must be Dask's or none, but {name} is a "
                f"{type(entry).__name__}. Wrap it, as with dask.array.from_array."
            )
        if not hasattr(entry, "to_delayed") or getattr(entry, "ndim", 0) < 1:
            raise TypeError(
                f"{name} must be a Dask array with rows, a series or a data frame, got {entry!r}."
            )
    if _is_paired(paired, implied, len(named)):
        return [_align(named)]
    return [_align({name: entry}) for name, entry in named.items()]


def _align(named: dict[str, Any]) -> Partitions:
    import dask

    names, first, columns = tuple(named), next(iter(named.values())), []
    for name, entry in named.items():
        if not hasattr(entry, "chunks") or hasattr(entry, "divisions"):
            # Optimized apart, paired columns might be cut into different partitions.
            parts = entry.to_delayed(optimize_graph=len(named) == 1)
            if entry.ndim == 2:
                by_name = dask.delayed(partial(_by_name, name, list(entry.columns)))
                parts = [by_name(part) for part in parts]
            columns.append(parts)
            continue
        cuts = {axis: -1 for axis in range(1, entry.ndim) if entry.numblocks[axis] > 1}
        if _has_known_rows(first) and _has_known_rows(entry):
            if len(entry) != len(first):
                raise ValueError(
                    f"Paired data need equal lengths, but {names[0]} has {len(first):,} rows and "
                    f"{name} has {len(entry):,}."
                )
            if entry.chunks[0] != first.chunks[0]:
                cuts[0] = first.chunks[0]
        columns.append(list((entry.rechunk(cuts) if cuts else entry).to_delayed().ravel()))
    if len(set(counts := [len(column) for column in columns])) > 1:
        raise ValueError(
            f"Paired data need the same partitions, but {' and '.join(names)} have "
            f"{' and '.join(map(str, counts))}. Put them in one data frame."
        )
    return Partitions(names, list(zip(*columns, strict=True)))


def _by_name(name: str, columns: list[Any], part: Any) -> Any:
    """Put a partition's columns in the frame's order, which files read by Dask need not share."""
    if (present := list(part.columns)) == columns or not len(part):
        return part
    if not len(present) == len(set(present)) == len(columns) or set(present) != set(columns):
        raise ValueError(
            f"Every partition of {name} must have the columns {reprlib.repr(columns)}, but one has "
            f"{reprlib.repr(present)}."
        )
    return part[columns]


def _has_known_rows(entry: Any) -> bool:
    return not hasattr(entry, "divisions") and not math.isnan(entry.shape[0])


def holed_columns(names: Sequence[str], parts: Sequence[Any]) -> list[str]:
    pairs = zip(parts, names, strict=True)
    return [column for part, name in pairs for column in read_container(part, name).holed_columns()]


def read_partition(names: Sequence[str], parts: Sequence[Any]) -> Sample | None:
    """Return a partition's complete rows, or None if it has none."""
    if len(set(lengths := [len(part) for part in parts])) > 1:
        raise ValueError(
            f"Paired data need the same partitions, but in one {' and '.join(names)} have "
            f"{' and '.join(f'{length:,}' for length in lengths)} rows. Put them in one data frame."
        )
    if not lengths[0]:
        return None
    sources = [read_container(part, name) for part, name in zip(parts, names, strict=True)]
    for source in sources:
        if 0 in source.shape:
            raise ValueError(f"{source.name} must have a column, got shape {source.shape}.")
    _check_indexes(sources)
    if (missing := union([source.missing() for source in sources])) is not None:
        if missing.all():
            return None
        sources = [source.subset(np.flatnonzero(~missing)) for source in sources]
    return Sample(tuple(sources))
