"""The groups of a frame's rows: those of a pandas or polars grouping, or of the option `by`."""

import sys
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from bootjack._base import Ints
from bootjack._inputs._containers import read_container
from bootjack._inputs._groups import by_appearance, encode, read_option
from bootjack._inputs._named import find_column
from bootjack._inputs._read import check_aligned
from bootjack._inputs._source import Table
from bootjack._inputs._values import is_missing


class Groups(NamedTuple):
    keys: tuple[Hashable, ...]
    #: Without the columns that they were grouped by, as `agg` sees them.
    members: list[Any]
    #: A frame of the user's library, with a row for each group and a column for each part of a key.
    key_frame: Any


def of_grouping(grouped: Any) -> Groups | None:
    if pandas := sys.modules.get("pandas"):
        # `list` would ask for the length, which pandas 2.2 cannot tell with a missing key.
        if isinstance(grouped, pandas.api.typing.SeriesGroupBy):
            return _of_pandas(grouped, [(key, series) for key, series in grouped])
        if isinstance(grouped, pandas.api.typing.DataFrameGroupBy):
            by = grouped.keys if isinstance(grouped.keys, list) else [grouped.keys]
            by = [key.key if isinstance(key, pandas.Grouper) else key for key in by]
            names = [key for key in by if isinstance(key, Hashable)] + list(grouped.exclusions)
            return _of_pandas(grouped, [(key, _without(frame, names)) for key, frame in grouped])
    polars = sys.modules.get("polars")
    if polars and isinstance(grouped, polars.dataframe.group_by.GroupBy):
        # Its own order changes from run to run, and with it so would each group's stream.
        ordered = grouped.df.group_by(*grouped.by, maintain_order=True, **grouped.named_by)
        if getattr(grouped, "predicates", None):
            ordered = ordered.having(*grouped.predicates)
        key_frame, groups = ordered.agg(), list(ordered)
        keys = tuple(key if len(key) > 1 else key[0] for key, _ in groups)
        return Groups(keys, [_without(frame, key_frame.columns) for _, frame in groups], key_frame)
    return None


def _of_pandas(grouped: Any, groups: list[tuple[Any, Any]]) -> Groups:
    import pandas as pd

    keys, sizes = tuple(key for key, _ in groups), grouped.size()
    # It has the names and the dtypes, but perhaps other rows than iteration gives.
    if sizes.ndim == 1:
        levels = list(map(sizes.index.get_level_values, range(sizes.index.nlevels)))
    else:
        levels = [column for _, column in sizes.iloc[:, :-1].items()]
    parts = [keys] if len(levels) == 1 else []
    if all(isinstance(key, tuple) and len(key) == len(levels) for key in keys):
        parts = list(zip(*keys, strict=True))
    columns = {
        str(level.name): pd.Series(list(part), dtype=level.dtype)
        for level, part in zip(levels, parts, strict=False)
        if level.name is not None
    }
    return Groups(keys, [member for _, member in groups], pd.DataFrame(columns))


class ByColumns:
    """A frame's rows, split by named columns. A missing value is a key like any other."""

    def __init__(self, frame: Any, by: object) -> None:
        names = [by] if isinstance(by, str) else by
        if not (isinstance(names, list) and names and all(isinstance(n, str) for n in names)):
            got = by if isinstance(by, list) else type(by).__name__
            raise TypeError(f"by must be a column's name or a list of names, got {got!s:.60}.")
        if not column_names(frame):
            raise TypeError(f"With by, datasets must be a data frame, got {type(frame).__name__}.")
        self._table = cast(Table, read_container(frame, "datasets"))
        self._names = list(dict.fromkeys(names))
        columns = [find_column(name, [self._table], "by") for name in self._names]
        codes = np.zeros(self._table.shape[0], np.intp)
        for column in columns if len(codes) else ():
            own = encode(column) + 1
            if (missing := column.missing()) is not None:
                own[missing] = 0
            codes = by_appearance(codes * (own.max() + 1) + own)
        order = np.argsort(codes, kind="stable")
        self._rows: list[Ints] = np.split(order, np.bincount(codes).cumsum())[:-1]

    def groups(self) -> Groups:
        import narwhals.stable.v2 as nw

        labels = self._table.labels or ()
        own = [j for j, label in enumerate(labels) if label not in self._names]
        if not own:
            raise ValueError(
                f"datasets must have a column besides those of by, got {list(labels)}."
            )
        rest = self._table.select(own) if own[1:] else self._table.column(own[0], "datasets")
        keyed = self._table.select([labels.index(name) for name in self._names])
        frame = keyed.take(np.array([rows[0] for rows in self._rows], np.intp))
        if type(frame).__name__ == "RecordBatch":
            frame = sys.modules["pyarrow"].table(frame)
        rows = nw.from_native(frame, eager_only=True).rows()
        keys = [tuple(None if is_missing(part) else part for part in row) for row in rows]
        members = list(map(rest.take, self._rows))
        return Groups(tuple(key if key[1:] else key[0] for key in keys), members, frame)

    def split(self, value: Any, option: str) -> list[Any]:
        """Return each group's part of an option that has a value for each row of the frame."""
        source, _ = read_option(value, option, option, [self._table])
        index = self._table.index
        check_aligned([self._table], [self._table, source])
        self._table.index = index
        return list(map(source.take, self._rows))


def _without(frame: Any, names: Sequence[Hashable]) -> Any:
    """Drop columns; a lone column that is left is a series."""
    kept = [column for column in column_names(frame) if column not in names]
    if len(kept) == len(column_names(frame)):
        return frame
    return frame[kept[0] if len(kept) == 1 else kept]


def column_names(frame: Any) -> list[Any]:
    """Return a frame's column names. pyarrow's `columns` are the columns themselves."""
    attribute = "column_names" if hasattr(type(frame), "column_names") else "columns"
    return list(getattr(frame, attribute, ()))
