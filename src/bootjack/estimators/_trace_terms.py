"""The terms of a traced function: functionals of some columns, over a subgroup of rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from bootjack._base import Floats, Mask
from bootjack.estimators._moment_terms import CoMoments, Means, Moments
from bootjack.estimators._term import Term
from bootjack.estimators._trace_numbers import Number, Trace
from bootjack.estimators._weighted import weigh


@dataclass(frozen=True, order=True)
class Column:
    """A number for each row of a sample. It is NaN where it is missing, or was not computed."""

    key: int
    values: Floats = field(compare=False)


@dataclass(frozen=True)
class Group:
    """The rows of a sample that masks have selected, perhaps with weights."""

    trace: Trace
    sample: int
    n: int
    key: int = -1
    #: None if no mask was applied.
    members: Mask | None = field(default=None, compare=False)
    weights: Column | None = None

    def column(self, key: int, values: Floats) -> Column:
        """Put the members' values in their places."""
        if self.members is None:
            return Column(key, values)
        spread = np.full(self.n, np.nan)
        spread[self.members] = values
        return Column(key, spread)

    def within(self, key: int, kept: Mask) -> "Group":
        members = kept if self.members is None else kept & self.members
        return replace(self, key=self.trace.key("within", self.key, key), members=members)

    def complete(self, columns: Sequence[Column]) -> "Group":
        """Leave out the rows with a missing value, as pandas does."""
        group, holed = self, self.trace.holed
        for column in sorted(set(columns)):
            missing, key = np.isnan(column.values), self.trace.key("present", self.key, column.key)
            if (
                isinstance(holed, set)
                and missing[... if self.members is None else self.members].any()
            ):
                holed.add(key)
            if key in holed:
                group = group.within(key, ~missing)
            elif self.trace.is_part:
                group = replace(group, key=self.trace.key("within", group.key, key))
        return group

    def derived(self, function: Callable[..., Floats], *columns: Column) -> Column:
        key = self.trace.key(function, *(column.key for column in columns))
        return Column(key, function(*(column.values for column in columns)))

    def term(self, kind: type[Term], columns: Sequence[Column], /, **options: Any) -> Number:
        keys = [column.key for column in (*columns, self.weights) if column]
        key = self.trace.key(kind, self.sample, self.key, *keys, *options.items())
        source = Source(key, self, kind, columns, options)
        return self.trace.terms.setdefault(key, Number(self.trace, source=source))

    def mean(self, x: Column) -> Number:
        return self.term(Means, [x])

    def covariance(self, x: Column, y: Column, ddof: int) -> Number:
        if x == y:
            return self.term(Moments, [x], kind="var", order=2, ddof=ddof)
        return self.term(CoMoments, sorted([x, y]), kind="cov", ddof=ddof)

    def total(self, x: Column) -> Number:
        """A subgroup's sum is that of all rows, with 0 outside it."""
        if self.key != -1:
            values = x.values if self.members is None else np.where(self.members, x.values, 0)
            x = Column(self.trace.key("or 0", self.key, x.key), values)
        return Group(self.trace, self.sample, self.n).term(Means, [x], is_total=True)

    def size(self) -> Number:
        return self.total(Column(_ONES, np.ones(self.n)))


_ONES = -1


class Source(NamedTuple):
    """How to make a term, which is done only for those that the function's output reads."""

    key: int
    group: Group
    kind: type[Term]
    columns: Sequence[Column]
    options: dict[str, Any]

    @property
    def is_total(self) -> bool:
        return "is_total" in self.options

    @property
    def is_size(self) -> bool:
        return self.columns[0].key == _ONES

    def shifted(self, function: np.ufunc, inputs: Sequence[Any]) -> Number | None:
        """A mean and a constant make a mean too, and so 1 − a share gets a share's interval."""
        if self.kind is not Means or self.is_total:
            return None
        given = [x if isinstance(x, float) else self.columns[0].values for x in inputs]
        trace, constants = self.group.trace, [x if isinstance(x, float) else None for x in inputs]
        trace.shift = max(trace.shift, *(abs(x or 0) for x in constants))
        key = trace.key(function, self.columns[0].key, *constants)
        return self.group.mean(Column(key, function(*given)))

    def table(self) -> Floats:
        """Return the term's columns, which end in the weights if it has any."""
        group, columns = self.group, [column.values for column in self.columns]
        if group.members is not None or group.weights:
            columns.append(group.weights.values if group.weights else np.ones(group.n))
        table = np.array(columns).T
        if group.members is not None:
            table[~group.members] = 0
        return table

    def term(self, table: Floats, **options: Any) -> Term:
        term = self.kind(table[:, : len(self.columns)], **self.options | options)
        return weigh(term, table[:, -1]) if table.shape[1] > len(self.columns) else term
