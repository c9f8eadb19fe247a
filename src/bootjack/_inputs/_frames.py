"""Series and data frames as arguments. Importing this module imports narwhals."""

import sys
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from bootjack._base import Array, Floats, Ints, Mask
from bootjack._inputs._source import Source, Table
from bootjack._inputs._values import first_inexact, flagged_rows, missing_rows, union


def read_frame(data: Any, name: str) -> Source | None:
    """Return `data` as an argument if it is a series or a frame, and None otherwise."""
    if pandas := sys.modules.get("pandas"):
        if isinstance(data, pandas.Series | pandas.DataFrame):
            return PandasArgument(data, name, index=data.index)
        if isinstance(data, pandas.Index | pandas.api.extensions.ExtensionArray):
            flat = data.to_flat_index() if isinstance(data, pandas.MultiIndex) else data
            return PandasArgument(pandas.Series(flat), name)
    arrow = sys.modules.get("pyarrow")
    if arrow and isinstance(data, arrow.Table | arrow.RecordBatch):
        names = data.schema.names
        if len(set(names)) < len(names):
            raise ValueError(f"The columns of {name} must have distinct names, got {names}.")
        return ArrowArgument(data, name)
    if arrow and isinstance(data, arrow.Array | arrow.ChunkedArray):
        return ArrowArgument(data, name)
    wrapped = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(wrapped, nw.LazyFrame):
        raise TypeError(
            f"{name} must be in memory, got a lazy frame ({type(data).__name__}). "
            "Collect it first, as with frame.collect()."
        )
    if isinstance(wrapped, nw.DataFrame | nw.Series):
        native = wrapped.to_native()
        return NarwhalsArgument(native, name) if native is data else read_frame(native, name)
    return None


class FrameArgument(Table):
    """A series or a frame, read column by column so that each keeps its dtype."""

    _native: Any
    _array: Array | None = None

    @abstractmethod
    def __init__(self, data: Any, name: str, private: bool = False) -> None:
        """Copy the `data`, unless they are `private` already."""

    def wrap(self, native: Any) -> Table:
        return type(self)(native, self.name, private=True)

    def columns(self) -> Iterator[Array]:
        return map(self.column_values, range(self.shape[1] if self.shape[1:] else 1))

    def missing(self) -> Mask | None:
        return union(list(self._missing_by_column()))

    def relabelled(self, rows: Ints, column: int, donors: Ints) -> Source:
        if len(self.shape) == 1:
            return self.subset(donors)
        return self.wrap(self.with_rows(self.take(rows), column, donors))

    def subset(self, rows: Ints) -> Source:
        return self.wrap(self.take(rows))

    def array(self) -> Array:
        if self._array is None:
            columns = list(self.columns())
            if len({column.dtype for column in columns}) > 1 and not all(
                column.dtype.kind in "fiub" and first_inexact(column) is None for column in columns
            ):
                columns = [np.fromiter(column, object, len(column)) for column in columns]
            self._array = np.stack(columns, axis=1).reshape(self.shape)
        return self._array

    def floats(self) -> Floats:
        return self._floats_by_column()


class PandasArgument(FrameArgument):
    """A pandas series or frame.

    Resamples are indexed 0, 1, 2, ... The user's labels would repeat, and then `loc` returns
    several rows and alignment multiplies them, without an error.

    pandas is called directly, as narwhals refuses repeated column names and keeps the index.
    """

    is_pandas = True

    def __init__(self, data: Any, name: str, private: bool = False, index: Any = None) -> None:
        self._native, self.name, self.shape, self.index = data, name, data.shape, index
        if data.ndim == 2:
            self.labels = tuple(map(str, data.columns))
        else:
            self.labels = None if data.name is None else (str(data.name),)
        if not private:
            self._copy(data)

    def _copy(self, data: Any) -> None:
        import pandas as pd

        self._native = data.reset_index(drop=True).copy()
        dtypes = [column.dtype for column in self._series()]
        swapped = [isinstance(dtype, np.dtype) and not dtype.isnative for dtype in dtypes]
        if any(swapped):
            # pandas can hold such columns, but cannot take rows from them.
            pairs = zip(self._series(), swapped, strict=True)
            columns = [c.astype(c.dtype.newbyteorder("=")) if swap else c for c, swap in pairs]
            if data.ndim == 1:
                self._native = columns[0]
            else:
                self._native = pd.concat(columns, axis=1).set_axis(data.columns, axis=1)
        if any(isinstance(dtype, pd.ArrowDtype) for dtype in dtypes):
            # `copy` shares Arrow buffers, which may be views of the user's numpy arrays.
            backwards = np.arange(len(data))[::-1]
            self._native = self._native.take(backwards).take(backwards)

    def _series(self) -> list[Any]:
        if self._native.ndim == 1:
            return [self._native]
        return [column for _, column in self._native.items()]

    def column(self, j: int, name: str) -> Source:
        return PandasArgument(self._native.iloc[:, j], name, private=True)

    def select(self, columns: list[int]) -> Table:
        return self.wrap(self._native.iloc[:, columns])

    def column_values(self, j: int) -> Array:
        values: Array = (self._native.iloc[:, j] if self.shape[1:] else self._native).to_numpy()
        return values

    def _missing_by_column(self) -> Iterator[Mask | None]:
        flags = self._native.isna().to_numpy(np.bool_).reshape(self.shape[0], -1)
        for flag, column in zip(flags.T, self._series(), strict=True):
            # Nullable and Arrow floats can hold a NaN that `isna` passes over.
            unseen = missing_rows(column.to_numpy()) if column.dtype.kind in "fO" else None
            yield union([flagged_rows(flag), unseen])

    def with_values(self, frame: Any, j: int, values: Array) -> Any:
        frame.isetitem(j, values)
        return frame

    def with_rows(self, frame: Any, j: int, donors: Ints) -> Any:
        column = self._native.iloc[:, j].take(donors)
        column.index = frame.index
        frame.isetitem(j, column)
        return frame

    def take(self, rows: Ints) -> Any:
        result = self._native.take(rows)
        if len(rows) == self.shape[0] and rows[0] == 0 and rows[-1] == len(rows) - 1:
            result = result.copy()  # pandas shares the memory if the rows are all, in order.
        result.index = range(len(rows))
        return result

    def like(self, values: Floats) -> Any:
        import pandas as pd

        if len(self.shape) == 1:
            return pd.Series(values.reshape(-1), name=self._native.name, copy=True)
        return pd.DataFrame(values, columns=self._native.columns.copy(), copy=True)


class NarwhalsArgument(FrameArgument):
    """A series or an eager frame of polars, or of another library that narwhals knows."""

    def __init__(self, data: Any, name: str, private: bool = False) -> None:
        self._native = data
        wrapped = self._wrapped()
        self.name = name
        self.shape = wrapped.shape
        if len(self.shape) == 2:
            self.labels = tuple(map(str, wrapped.columns))
        else:
            self.labels = (str(wrapped.name),) if wrapped.name else None
        if all(self.shape) and not private:
            # Gather rather than clone: the buffers may be views of the user's numpy arrays.
            self._native = self.take(np.arange(self.shape[0]))

    def _wrapped(self) -> Any:
        return nw.from_native(self._native, allow_series=True)

    def _series(self) -> list[Any]:
        wrapped = self._wrapped()
        return [wrapped] if len(self.shape) == 1 else list(wrapped.iter_columns())

    def column(self, j: int, name: str) -> Source:
        return type(self)(self._wrapped()[:, j].to_native(), name, private=True)

    def select(self, columns: list[int]) -> Table:
        return self.wrap(self._wrapped()[:, columns].to_native())

    def key_values(self) -> Array:
        column = self._wrapped()
        if getattr(column.dtype, "time_zone", None):
            # numpy has no time zones, and would show the day in Tokyo as the evening before.
            return np.fromiter(column.to_list(), object, len(column))
        return self.array()

    def column_values(self, j: int) -> Array:
        return _to_array(self._wrapped()[:, j] if self.shape[1:] else self._wrapped())

    def with_values(self, frame: Any, j: int, values: Array) -> Any:
        wrapped = nw.from_native(frame, eager_only=True)
        column = nw.new_series(wrapped.columns[j], values, backend=wrapped.implementation)
        return wrapped.with_columns(column).to_native()

    def with_rows(self, frame: Any, j: int, donors: Ints) -> Any:
        column = self._wrapped()[:, j][donors]
        return nw.from_native(frame, eager_only=True).with_columns(column).to_native()

    def _missing_by_column(self) -> Iterator[Mask | None]:
        for column in self._series():
            masks = [flagged_rows(column.is_null().to_numpy())]
            dtype = column.dtype
            if not (dtype.is_integer() or dtype.is_temporal() or dtype in (nw.String, nw.Boolean)):
                masks.append(missing_rows(_to_array(column)))
            yield union(masks)

    def take(self, rows: Ints) -> Any:
        polars = sys.modules.get("polars")
        if polars and isinstance(self._native, polars.Series | polars.DataFrame):
            # Given its own index type, polars neither checks signs nor converts.
            return self._native[polars.Series(rows.astype(np.uint32))]
        return self._wrapped()[rows].to_native()

    def like(self, values: Floats) -> Any:
        wrapped = self._wrapped()
        backend = wrapped.implementation
        columns = np.array(values.reshape(len(values), -1).T, order="C")
        if len(self.shape) == 1:
            return nw.new_series(wrapped.name, columns[0], backend=backend).to_native()
        named = dict(zip(wrapped.columns, columns, strict=True))
        return nw.from_dict(named, backend=backend).to_native()


class ArrowArgument(NarwhalsArgument):
    """A pyarrow array, record batch, or their chunked forms, which alone narwhals reads."""

    def _wrapped(self) -> Any:
        import pyarrow as pa

        native = self._native
        if isinstance(native, pa.Array):
            native = pa.chunked_array([native])
        elif isinstance(native, pa.RecordBatch):
            native = pa.Table.from_batches([native])
        return nw.from_native(native, allow_series=True)

    def select(self, columns: list[int]) -> Table:
        return self.wrap(self._native.select(columns))

    def with_values(self, frame: Any, j: int, values: Array) -> Any:
        import pyarrow as pa

        return frame.set_column(j, frame.schema.names[j], pa.array(values))

    def with_rows(self, frame: Any, j: int, donors: Ints) -> Any:
        return frame.set_column(j, frame.schema.field(j), self._native.column(j).take(donors))

    def take(self, rows: Ints) -> Any:
        try:
            return self._native.take(rows)
        except NotImplementedError as error:
            raise TypeError(
                f"pyarrow cannot take rows from {self.name} ({error}). "
                "Cast it to another type, such as string for string_view."
            ) from error

    def like(self, values: Floats) -> Any:
        import pyarrow as pa

        result = super().like(values)
        if isinstance(self._native, pa.Array):
            return result.chunk(0)
        return result.to_batches()[0] if isinstance(self._native, pa.RecordBatch) else result


def _to_array(column: Any) -> Array:
    """Return a narwhals series as a 1-D array, of objects if numpy has no dtype for it."""
    dtype = column.dtype
    plain = dtype.is_float() or dtype.is_integer() or dtype.is_temporal() or dtype == nw.Boolean
    if plain and dtype not in (nw.Int128, nw.UInt128):
        return np.asarray(column.to_numpy())
    return np.fromiter(column.to_list(), object, len(column))
