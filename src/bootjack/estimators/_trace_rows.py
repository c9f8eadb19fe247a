"""The stand-in for an array, a series or a frame. Its own library does what works row by row."""

import operator
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NoReturn

import numpy as np

from bootjack._base import Floats
from bootjack._inputs._values import is_missing
from bootjack.estimators._trace_numbers import Number
from bootjack.estimators._trace_polynomials import Polynomial, Values, combine
from bootjack.estimators._trace_terms import Column, Group
from bootjack.estimators._trace_vocabulary import (
    ARITHMETIC,
    LOOKUPS,
    MIX_SHAPES,
    NOT_BY_ROW,
    OPERATORS,
    SAME_VALUES,
    advice,
)


class Rows:
    """Its attributes are private, since a frame's columns are read as attributes too."""

    # So that a real series leaves arithmetic with it to the stand-in.
    __pandas_priority__ = 5000

    def __init__(
        self, real: Any, key: int, group: Group, held: dict[Hashable, Polynomial] | None = None
    ) -> None:
        #: The values of the group's members. `key` says what they are, whatever the group.
        self._real, self._key, self._group = real, key, group
        #: The columns that depend on a statistic, by name; under None, the whole of a series.
        #: Their real values only keep their places.
        self._held = held or {}
        self._ndim = len(real.shape)
        other = "pandas" if hasattr(real, "iloc") else "numpy"
        self._library = "polars" if is_polars(real) else other

    def _refuse(self, what: str, hint: str = "") -> NoReturn:
        self._group.trace.refuse(what, hint)

    def _unknown(self, name: str, *_: Any, **__: Any) -> NoReturn:
        self._refuse(*advice(name))

    def _values(self) -> Values:
        """Return the numbers of a series."""
        if self._ndim != 1:
            self._refuse("uses a table where only one column can be traced", "Pick the columns.")
        return self._held.get(None) or self._group.column(self._key, self._floats())

    def _floats(self) -> Floats:
        values = np.asarray(self._real.to_numpy() if self._library == "polars" else self._real)
        if values.dtype.kind == "O":
            entries = [np.nan if is_missing(x) else x for x in values.tolist()]
            if all(hasattr(x, "__float__") for x in entries):
                return np.array(list(map(float, entries)), np.float64)
        if values.dtype.kind not in "fiub":
            self._refuse(f"reduces values of type {self._real.dtype}", "Turn them into numbers.")
        if values.dtype.kind == "f":
            trace = self._group.trace
            trace.epsilon = max(trace.epsilon, float(np.finfo(values.dtype).eps))
        if self._library == "polars" and np.isnan(values).sum() > self._real.null_count():
            # polars skips only nulls. This is not skipped either, and is refused if it is reduced.
            return np.where(np.isnan(values) & ~self._real.is_null().to_numpy(), np.inf, values)
        return values.astype(np.float64, copy=False)

    def _check_alike(self, other: "Rows", name: str) -> None:
        mine, theirs = self._group, other._group
        if mine.sample != theirs.sample:
            self._refuse(
                f"uses `{name}` on the rows of two independent samples",
                "Pass paired=True if their rows belong together.",
            )
        if mine.key != theirs.key and not np.array_equal(_members(mine), _members(theirs)):
            self._refuse(f"uses `{name}` on different rows", "Select both by the same mask.")

    def _by_row(self, name: str, function: Any, /, *inputs: Any, **options: Any) -> Any:
        """Apply an operation that gives each row a value from that row alone."""
        given = [*inputs, *options.values()]
        flat = [x for each in given for x in (each if isinstance(each, list | tuple) else [each])]
        stand_ins = [x for x in flat if isinstance(x, Rows)]
        for other in stand_ins:
            self._check_alike(other, name)
            if other._ndim != self._ndim and not (name in MIX_SHAPES or "axis" in options):
                self._refuse(
                    f"uses `{name}` to broadcast rows against columns",
                    "Give both the same shape. For pairs of rows, see estimators.u_statistic.",
                )
        if any(x._held if isinstance(x, Rows) else _holds_statistic(x) for x in flat):
            return self._with_statistic(name, inputs, options, stand_ins)
        for option in NOT_BY_ROW & options.keys():
            self._refuse(f"gives {name} the option `{option}`")
        if name in LOOKUPS or "." in name:
            if len(stand_ins) > 1 or given[0] is not self:
                self._refuse(f"looks values up in other rows, with `{name}`")
        else:
            for x in flat if name in ("select", "column_stack") else given:
                self._check_constant(x, name)
        real = function(*map(_real, inputs), **{k: _real(x) for k, x in options.items()})
        if getattr(real, "shape", ())[:1] != self._real.shape[:1] or np.ma.isMaskedArray(real):
            self._unknown(name)
        recipe = [self._recipe(x) for x in (*inputs, *options.items())]
        # Names do not tell all apart: np.where is not a series' `where`.
        key = self._group.trace.key(name, getattr(function, "__code__", function), *recipe)
        return type(self)(real, key, self._group)

    def _check_constant(self, x: Any, name: str) -> None:
        """Besides scalars, a table may meet a vector with a value for each column."""
        if isinstance(x, Rows | type | np.dtype) or x is None or np.isscalar(x):
            return
        shape = (len(x),) if isinstance(x, list | tuple | range) else getattr(x, "shape", ())
        by_column = self._ndim == 2 and shape[:1] == self._real.shape[1:]
        if hasattr(x, "over") or (shape not in ((), (1,)) and not by_column):
            self._refuse(
                f"uses `{name}` with a {type(x).__name__} that is not among its arguments",
                "Pass all that has a value for each row as data, and use the methods of series.",
            )

    def _recipe(self, x: Any) -> Any:
        if isinstance(x, Rows):
            return Rows, x._key
        if isinstance(x, list | tuple):
            return type(x), *map(self._recipe, x)
        if x is None or np.isscalar(x) or isinstance(x, type | slice):
            return type(x), repr(x)
        # It is not compared, and so equals nothing else.
        return object()

    def _with_statistic(
        self, name: str, inputs: Sequence[Any], options: Any, stand_ins: Sequence["Rows"]
    ) -> "Rows":
        """Do arithmetic on rows and statistics, which has a value only once it is averaged."""
        # A series and an array give a series.
        model = max(stand_ins, key=lambda x: x._library != "numpy")
        if name in SAME_VALUES and len(inputs) == 1 and not options:
            real = model._real if name == "copy" else np.zeros(self._real.shape[0])
            if name == "copy" or self._ndim == 1:
                return type(self)(real, self._key, self._group, dict(self._held))
        polynomial = None
        if name in ARITHMETIC and not options and all(x._ndim == 1 for x in stand_ins):
            for x in inputs:
                if not isinstance(x, Number):
                    self._check_constant(x, name)
            operands = [
                x._values() if isinstance(x, Rows) else x if isinstance(x, Number) else float(x)
                for x in inputs
            ]
            polynomial = combine(self._group, ARITHMETIC[name], operands)
        if polynomial is None:
            self._refuse(
                f"uses `{name}` on rows and a statistic together",
                "Single columns may meet statistics only in sums, products and whole powers, as in "
                "(x - x.mean())**2. Use a fixed number, or a built-in such as 'mad' or tail_mean.",
            )
        return type(self)(model._real, self._key, self._group, {None: polynomial})

    def _filter(self, mask: Any) -> "Rows":
        if not (isinstance(mask, Rows) and mask._ndim == 1 and _is_boolean(mask._real)):
            self._refuse(
                "picks rows by position, by label or by an expression",
                "Only a boolean mask that is computed from the data can select rows.",
            )
        flags, group = mask._values(), self._group
        # pandas lets a mask of more rows select from fewer.
        if group.sample != mask._group.sample or (_members(group) > _members(mask._group)).any():
            self._check_alike(mask, "[]")
        assert isinstance(flags, Column)
        kept = flags.values == 1
        own = kept[_members(group)]
        real = self._real.filter(own) if self._library == "polars" else self._real[own]
        return type(self)(real, self._key, group.within(flags.key, kept), dict(self._held))

    def _index(self, via: str | None, index: Any) -> Any:
        """Select rows by a mask, and columns by anything. `via` is pandas' "loc" or "iloc"."""
        if callable(index):
            index = index(self)
        if isinstance(index, tuple) and (via or self._library != "pandas") and index:
            first, *columns = (x(self) if callable(x) else x for x in index)
            every = (first is ... and len(columns) < self._ndim) or _is_all(first)
            rows = self if every else self._filter(first)
            return rows._columns(via, (first if every else slice(None), *columns))
        if via is None and self._names_columns(index):
            return self._columns(None, index)
        return self if _is_all(index) else self._filter(index)

    def _names_columns(self, index: Any) -> bool:
        names = index if isinstance(index, list) else [index]
        if self._library == "pandas" and self._ndim == 2:
            return all(np.isscalar(x) and not isinstance(x, bool | np.bool_) for x in names)
        # A series' labels name rows.
        return self._library != "pandas" and all(isinstance(x, str) for x in names)

    def _columns(self, via: str | None, index: Any) -> "Rows":
        parts = index if isinstance(index, tuple) else [index]
        if None in self._held or any(isinstance(x, Rows | Number) for x in parts):
            self._refuse("indexes columns by rows or a statistic, or rows that depend on one")
        real = (getattr(self._real, via) if via else self._real)[index]
        if isinstance(name := getattr(real, "name", None), str) and len(real.shape) == 1:
            self._group.trace.names.add(name)
        held = self._held
        if held and len(real.shape) == 1:
            held = {None: held[real.name]} if real.name in held else {}
        elif held:
            held = {name: x for name, x in held.items() if name in real.columns}
        # A column is the same, whether it is read as d[name] or as d.loc[mask, name].
        recipe = (via == "iloc", self._recipe(parts[-1])) if via else (False, self._recipe(index))
        key = self._group.trace.key("columns", self._key, *recipe)
        return type(self)(real, key, self._group, held)

    def _assign(self, via: str | None, index: Any, value: Any) -> None:
        if not (via is None and self._library == "pandas" and self._names_columns(index)):
            self._refuse("assigns to some of the rows", "Use np.where, or a series' `where`.")
        held = {name: x for name, x in self._held.items() if name != index}
        if isinstance(value, Rows) and value._held:
            held[index] = value._values()  # type: ignore[assignment]
            value = type(self)(value._real, value._key, value._group)
        plain = type(self)(self._real, self._key, self._group)
        new = plain._by_row("[] =", _with, plain, index, value)
        self._real, self._key, self._held = new._real, new._key, held

    def __getitem__(self, index: Any) -> Any:
        return self._index(None, index)

    def __setitem__(self, index: Any, value: Any) -> None:
        self._assign(None, index, value)

    def __round__(self, digits: int = 0) -> Any:
        return self._by_row("round", lambda real, d: real.round(d), self, digits)

    def __len__(self) -> NoReturn:
        self._unknown("len")

    def __iter__(self) -> NoReturn:
        self._unknown("iter")

    def __bool__(self) -> NoReturn:
        self._unknown("bool")

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        self._unknown("asarray")

    def __repr__(self) -> str:
        return f"<stand-in for a {type(self._real).__name__}>"


def _operator(name: str, reflected: bool) -> Callable[..., Any]:
    function, sign = getattr(operator, f"__{name}__"), OPERATORS[name]

    def apply(self: Rows, *other: Any) -> Any:
        return self._by_row(sign, function, *((*other, self) if reflected else (self, *other)))

    return apply


for _name in OPERATORS:
    setattr(Rows, f"__{_name}__", _operator(_name, False))
    if hasattr(int, f"__r{_name}__"):
        setattr(Rows, f"__r{_name}__", _operator(_name, True))


def is_polars(real: Any) -> bool:
    return type(real).__module__.startswith("polars")


def _members(group: Group) -> Any:
    return np.ones(group.n, np.bool_) if group.members is None else group.members


def _real(x: Any) -> Any:
    if isinstance(x, list | tuple) and any(isinstance(each, Rows) for each in x):
        return list(map(_real, x))
    return x._real if isinstance(x, Rows) else x


def _holds_statistic(x: Any) -> bool:
    if getattr(x, "dtype", None) == np.dtype(object) and np.size(x):
        x = np.asarray(x).flat[0]
    return isinstance(x, Number)


def _is_boolean(real: Any) -> bool:
    return str(real.dtype).lower().startswith("bool")


def _is_all(index: Any) -> bool:
    return isinstance(index, slice) and all(
        x is None for x in (index.start, index.stop, index.step)
    )


def _with(frame: Any, name: Any, values: Any) -> Any:
    frame = frame.copy()
    frame[name] = values
    return frame
