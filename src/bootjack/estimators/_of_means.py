"""A function of the means of features that the user computes for each row."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np

from bootjack._base import Floats
from bootjack._inputs._source import Table
from bootjack.estimators._call import as_real, name_of
from bootjack.estimators._formula import bind_formula, is_nameless
from bootjack.estimators._moment_terms import Means
from bootjack.estimators._statistic import Leaf, Operand, Piece, Statistic


@dataclass(frozen=True, eq=False, repr=False)
class OfMeans(Statistic):
    features: Callable[..., Any]
    function: Callable[..., Any]

    def __post_init__(self) -> None:
        name = "a function of means" if is_nameless(self.function) else name_of(self.function)
        object.__setattr__(self, "_name", name)

    def _bind(self, operands: Sequence[Operand]) -> list[Piece]:
        leaves, names = [], []
        for sample in dict.fromkeys(operand.sample for operand in operands):
            members = [operand for operand in operands if operand.sample == sample]
            n = members[0].argument.shape[0]
            output = self.features(*(operand.argument.take(np.arange(n)) for operand in members))
            table = _as_table(output, n)
            names += _feature_names(output, table, members)
            if bad := n - np.count_nonzero(np.isfinite(table).all(axis=1)):
                raise ValueError(
                    f"features must return finite numbers, but did not for {bad:,} of {n:,} rows."
                )
            leaves.append(Leaf(Means(table), sample, partial(self._of_new_values, members)))
        if None in names or len(set(names)) < len(names):
            means = [f"mean[{i}]" for i in range(len(names))] if names[1:] else ["mean"]
        else:
            means = [f"mean({name})" for name in names]
        piece = bind_formula(self._name, self.function, leaves, lambda v: list(np.vstack(v)), means)
        return [piece]

    def _of_new_values(self, operands: Sequence[Operand], values: Sequence[Floats]) -> Floats:
        replicates, m, _ = values[0].shape
        rows = [o.argument.like(values[o.position].reshape(replicates * m, -1)) for o in operands]
        return _as_table(self.features(*rows), replicates * m).reshape(replicates, m, -1)


def _as_table(output: Any, n: int) -> Floats:
    values = as_real(output, "features")
    table = values.T if isinstance(output, list | tuple) else values
    if table.ndim not in (1, 2) or len(table) != n or table.size == 0:
        raise ValueError(
            f"features must return a column of {n:,} numbers, a tuple of such columns or a "
            f"table of {n:,} rows, got shape {values.shape}."
        )
    return table.reshape(n, -1).copy(order="F")


def _feature_names(output: Any, table: Floats, operands: Sequence[Operand]) -> list[str | None]:
    """Name the features that are columns of a frame. A series keeps its name through arithmetic."""
    series = output if isinstance(output, list | tuple) else [output]
    given = list(getattr(output, "columns", [getattr(each, "name", None) for each in series]))
    names: list[str | None] = [None] * table.shape[1]
    for frame in (o.argument.whole for o in operands if len(given) == len(names)):
        for i, name in enumerate(given if isinstance(frame, Table) and frame.shape[1:] else ()):
            if isinstance(name, str) and name in (labels := frame.labels or ()):
                column = cast(Table, frame).column_values(labels.index(name))
                same = column.dtype.kind in "fiub" and np.array_equal(column, table[:, i])
                names[i] = name if same else None
    return names
