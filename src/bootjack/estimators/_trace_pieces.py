"""From the outputs of a trace to the pieces and leaves of a statistic."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from bootjack._base import Floats, Note
from bootjack.estimators._moment_terms import Means
from bootjack.estimators._statistic import Leaf, Operand, Piece, first_leaf
from bootjack.estimators._trace_call import call_traced, real_rows
from bootjack.estimators._trace_numbers import Number, Program, Trace, growth, in_order
from bootjack.estimators._trace_terms import Source


class Builder:
    """It turns the outputs of a trace into pieces, which share their leaves."""

    def __init__(
        self, function: Callable[..., Any], operands: Sequence[Operand], trace: Trace
    ) -> None:
        self._trace, self._operands = trace, operands
        self._samples = np.arange(1 + max(operand.sample for operand in operands))
        self._again = partial(_trace_again, function, operands, frozenset(trace.holed))
        self._leaves: dict[tuple[Any, ...], Leaf] = {}

    def piece(self, output: Any, label: str, scalar: bool, notes: list[Note]) -> Piece:
        program = None
        if isinstance(output, Number):
            steps = in_order(output)
            powers, exact = growth(steps, self._power)
            program = Program(steps, partial(self._resolve, powers, exact))
            output = program.output
        if not (program and program.leaves):
            # A constant has a leaf too, to tell it the number of replicates.
            first = self._operands[0]
            ones = Means(np.ones((first.argument.shape[0], 1)))
            leaf = Leaf(ones, first.sample, partial(_of_new_values, _ones, [first]), read=_ones)
            return Piece((label,), (leaf,), partial(_constant, float(output)), False, scalar, notes)
        linear = program.linear
        if linear and not program.is_leaf and len(program.leaves) == 1:
            # What the rules know of a lone term, such as its bounds, must hold for its multiple.
            term, positive = program.leaves[0].term, program([np.ones((1, 1))]).item() > 0
            linear = term.is_mean or (positive and term.bounds == (0, np.inf))
        combine = first_leaf if program.is_leaf else program
        return Piece((label,), tuple(program.leaves), combine, linear, scalar, notes)

    def _power(self, source: Source) -> Floats:
        return np.where(self._samples == source.group.sample, float(source.is_total), 0.0)

    def _resolve(self, powers: Floats, exact: Any, source: Source) -> Leaf | float:
        if not source.is_total:
            return self._leaf(source)
        j = source.group.sample
        if powers[j] or not exact[j]:
            return self._leaf(source, is_total=True, cancelled=not powers[j])
        # The sizes cancel, so means serve: they do not depend on the size of a resample.
        return 1.0 if source.is_size else self._leaf(source, is_total=False)

    def _leaf(self, source: Source, **options: bool) -> Leaf:
        mean = source.group.mean(source.columns[0]).source if source.is_total else source
        key = (mean.key, *options.values()) if options.get("is_total") else (mean.key,)
        if key not in self._leaves:
            table = source.table()
            if bad := len(table) - np.count_nonzero(np.isfinite(table).all(axis=1)):
                raise ValueError(
                    f"A traced function must reduce finite numbers, but it reduces NaN or infinity "
                    f"in {bad:,} of {len(table):,} rows, as from 0/0 or the logarithm of 0. Select "
                    "the other rows by a mask."
                )
            if source.group.weights and (least := table[:, -1].min()) < 0:
                raise ValueError(
                    f"The weights of a traced average must be at least 0, got {least:g}. For "
                    "others, write (w * x).sum() / w.sum()."
                )
            j = source.group.sample
            read = partial(self._again, source.key, j)
            select = partial(_of_new_values, read, [o for o in self._operands if o.sample == j])
            self._leaves[key] = Leaf(source.term(table, **options), j, select, read=read)
        return self._leaves[key]


def _ones(arguments: Sequence[Any], replicates: int) -> Floats:
    return np.ones((replicates, len(arguments[0]) // replicates, 1))


def _constant(constant: float, values: Sequence[Floats]) -> Floats:
    return np.full(values[0].shape, constant)


def _trace_again(
    function: Callable[..., Any],
    operands: Sequence[Operand],
    holed: frozenset[int],
    key: int,
    sample: int,
    arguments: Sequence[Any],
    replicates: int,
) -> Floats:
    """Return one term's columns for other `arguments` of its sample; see `Leaf.read`."""
    trace = Trace(holed)
    given = [arguments[o.position] if o.sample == sample else real_rows([o])[0] for o in operands]
    with np.errstate(all="ignore"):
        call_traced(function, trace, operands, given)
    table = trace.terms[key].source.table()
    table = table.reshape(replicates, -1, table.shape[1])
    # A quantile would pass over one such value.
    return np.where(np.isfinite(table).all(axis=(1, 2), keepdims=True), table, np.nan)


def _of_new_values(
    read: Callable[..., Floats], operands: Sequence[Operand], values: Sequence[Floats]
) -> Floats:
    replicates, m, _ = values[0].shape
    rows = [o.argument.like(values[o.position].reshape(replicates * m, -1)) for o in operands]
    return read(rows, replicates)
