"""Bind one of our statistics to every slice of scipy's arrays, as one problem."""

from collections.abc import Sequence

import numpy as np

from bootjack._base import Array
from bootjack._inputs import Data, read_data
from bootjack._inputs._read import RowOptions
from bootjack.engine.plan._problem import Problem
from bootjack.estimators._builtins import Columnwise
from bootjack.estimators._statistic import Statistic


def on_slices(
    samples: Sequence[Array], statistic: Statistic, paired: bool
) -> tuple[Problem, tuple[int, ...]]:
    """Return the problem, with one slice's components after another's, and a slice's shape."""
    if missing := sum(np.count_nonzero(np.isnan(x)) for x in samples if x.dtype.kind == "f"):
        raise ValueError(
            f"`data` must have no NaN for the statistic {str(statistic)!r}, got {missing:,}. Pass "
            "a plain function, or call bootjack.bootstrap with nan_policy='omit'."
        )
    tables = [sample.reshape(-1, sample.shape[-1]) for sample in samples]
    if not len(tables[0]):
        # There are no slices, but the result's shape depends on what one would give.
        tables = [np.arange(table.shape[1])[np.newaxis] % 2 for table in tables]
    if isinstance(statistic, Columnwise) and len(tables) == 1:
        problem = Problem(_read([tables[0].T], paired), statistic)
        return problem, (len(statistic.parts),) if statistic.parts else ()
    try:
        first, *rest = (
            Problem(_read(each, paired), statistic) for each in zip(*tables, strict=True)
        )
    except (TypeError, ValueError) as error:
        if samples[0].ndim > 1:
            error.add_note("As in scipy, the statistic gets each 1-D slice along `axis` by itself.")
        raise
    if first.degenerate:
        raise ValueError(
            "`statistic` must not have a degenerate kernel, for which scipy's intervals fail. Use "
            "bootjack.bootstrap."
        )
    if other := next((each for each in rest if each.labels != first.labels), None):
        raise ValueError(
            f"`statistic` must have the same components in every slice, got {first.labels} and "
            f"{other.labels}."
        )
    pieces = [piece for each in (first, *rest) for piece in each.pieces]
    problem = Problem(first.data, statistic, pieces) if rest else first
    return problem, () if first.scalar else (len(first.labels),)


def _read(arrays: Sequence[Array], paired: bool) -> Data:
    return read_data(tuple(arrays), RowOptions(paired))
