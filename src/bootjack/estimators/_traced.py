"""A user's function of arrays or frames, as the built-in statistic that it equals."""

import sys
from collections.abc import Callable, Sequence
from functools import partial, reduce, update_wrapper
from typing import Any

import numpy as np

from bootjack._base import Floats, Ints, Note, about, caution
from bootjack.estimators._call import as_real, labels_from, name_of, split_keys
from bootjack.estimators._moment_terms import Means
from bootjack.estimators._rounding import (
    of_rows,
    rounding_error,
    spread,
    trial_rows,
    with_rounding_note,
)
from bootjack.estimators._statistic import Leaf, Operand, Piece, Statistic, first_leaf, labels_of
from bootjack.estimators._trace_call import call_traced, cannot_trace
from bootjack.estimators._trace_numbers import Number, Program, Trace, growth, in_order
from bootjack.estimators._trace_terms import Group, Source

# The function and its terms may differ by so many times their rounding error, and by this share
# of their spread over resamples.
_ROUNDINGS, _SHARE_OF_SPREAD = 1024, 1e-4


def traced(function: Callable[..., Any]) -> "Traced":
    """Return the built-in statistic that equals a function of arrays, series or frames.

    The function is called once on stand-ins, to learn which means, moments and quantiles it takes
    of which rows. Those then run compiled, and it is not called for each resample.

    Parameters
    ----------
    function : callable
        It gets the data as any callable would, and returns a number, a sequence or a mapping. It
        may use what NumPy, pandas and polars' series do row by row, boolean masks, reductions such
        as `sum`, `mean`, `std`, `quantile`, `corr`, `average` and `len`, and arithmetic on those.

    Returns
    -------
    Statistic
        It can still be called like the function, so `traced` also serves as a decorator.

    Notes
    -----
    Tracing is done when the statistic meets data. It raises a `TypeError` that names the operation
    if the function branches on a statistic, reads the order of the rows, or does anything else that
    cannot be traced. The outcome is compared with the function on the data and on three resamples.

    Examples
    --------
    >>> import pandas as pd
    >>> from bootjack import bootstrap, estimators
    >>> visits = pd.DataFrame({"clicks": [0, 2, 1, 0, 3] * 20, "views": [4, 9, 5, 2, 10] * 20})
    >>> @estimators.traced
    ... def click_through_rate(d):
    ...     return d.clicks.sum() / d.views.sum()
    >>> round(bootstrap(visits, click_through_rate, rng=0).estimate, 9)
    0.2
    """
    if isinstance(function, Traced):
        return function
    if not callable(function):
        raise TypeError(f"function must be callable, got {function!r}.")
    return Traced(function)


class Traced(Statistic):
    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function, updated=())
        self._function, self._name = function, name_of(function)

    @property
    def _untraced(self) -> Callable[..., Any]:
        return self._function

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self._function(*arguments, **options)

    def __reduce__(self) -> Any:
        # A decorated function's name stands for this, so pickle cannot find the function by it.
        # What is defined in a script is left to cloudpickle, which sends it whole.
        name, module = getattr(self, "__qualname__", ""), sys.modules.get(self.__module__)
        found: Any = reduce(lambda owner, part: getattr(owner, part, None), name.split("."), module)
        return (
            name if found is self and self.__module__ != "__main__" else (Traced, (self._function,))
        )

    def _bind(self, operands: Sequence[Operand]) -> list[Piece]:
        trace, samples = (
            Trace(is_part=operands[0].is_part),
            [operand.sample for operand in operands],
        )
        with np.errstate(all="ignore"):
            keys, numbers = call_traced(self._function, trace, _rows(operands), samples)
            builder = _Builder(self._function, operands, trace)
            labels = labels_from(self._name, keys, numbers.shape)
            notes, scalar = _weight_notes(operands, trace.names), numbers.ndim == 0
            pieces = [
                builder.piece(number, label, scalar, notes)
                for number, label in zip(numbers.flat, labels, strict=True)
            ]
            if not all(operand.is_trusted for operand in operands):
                _verify(self._function, operands, pieces)
            return pieces if trace.is_part else list(map(with_rounding_note, pieces))


def _rows(operands: Sequence[Operand], rows: dict[int, Ints] | None = None) -> list[Any]:
    """The labels of clusters are taken as they are, since a term's rows keep their values."""
    chosen = rows or {o.sample: np.arange(o.argument.shape[0]) for o in operands}
    return [operand.argument.whole.take(chosen[operand.sample]) for operand in operands]


class _Builder:
    """It turns the outputs of a trace into pieces, which share their leaves."""

    def __init__(
        self, function: Callable[..., Any], operands: Sequence[Operand], trace: Trace
    ) -> None:
        self._trace, self._first = trace, operands[0]
        self._samples = np.arange(1 + max(operand.sample for operand in operands))
        self._select = partial(_of_new_values, function, operands, frozenset(trace.holed))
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
            size = Group(self._trace, self._first.sample, self._first.argument.shape[0]).size()
            leaf = Leaf(Means(size.source.table()), self._first.sample, _ones)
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
            select = partial(self._select, source.key, source.group.sample)
            self._leaves[key] = Leaf(source.term(table, **options), source.group.sample, select)
        return self._leaves[key]


def _ones(values: Sequence[Floats]) -> Floats:
    return np.ones((*values[0].shape[:2], 1))


def _constant(constant: float, values: Sequence[Floats]) -> Floats:
    return np.full(values[0].shape, constant)


def _of_new_values(
    function: Callable[..., Any],
    operands: Sequence[Operand],
    holed: frozenset[int],
    key: int,
    sample: int,
    values: Sequence[Floats],
) -> Floats:
    """Trace again, with all the replicates of one sample end to end, for one term's columns."""
    (replicates, m, _), trace = values[0].shape, Trace(holed)
    arguments = [
        o.argument.like(values[o.position].reshape(replicates * m, -1))
        if o.sample == sample
        else _rows([o])[0]
        for o in operands
    ]
    with np.errstate(all="ignore"):
        call_traced(function, trace, arguments, [operand.sample for operand in operands])
    table = trace.terms[key].source.table().reshape(replicates, m, -1)
    # A quantile would pass over one such value.
    return np.where(np.isfinite(table).all(axis=(1, 2), keepdims=True), table, np.nan)


def _weight_notes(operands: Sequence[Operand], names: set[str]) -> list[Note]:
    """Warn if the function reads the column that sample_weight names."""
    for argument, _, _, weights, *_ in operands:
        whole = argument.whole
        if weights is not None and whole is not argument:
            for name, column in zip(whole.labels or (), whole.columns(), strict=True):
                if name in names - set(argument.labels or ()) and np.array_equal(column, weights):
                    text = (
                        f"The traced function reads {name!r}, which is also the sample_weight. Its "
                        "sums and means are weighted already, so weighting them again counts twice."
                    )
                    return [caution("ambiguous_input", text)]
    return []


def _verify(function: Callable[..., Any], operands: Sequence[Operand], pieces: list[Piece]) -> None:
    """Compare the pieces with the function itself, on the data and on a few resamples."""
    trials = trial_rows({operand.sample: operand.argument.shape[0] for operand in operands})
    leaves = dict.fromkeys(leaf for piece in pieces for leaf in piece.leaves_of())
    values = {x: np.hstack([x.estimate[:, np.newaxis], of_rows(x, trials)]) for x in leaves}
    ours, errors = [], []
    for piece in pieces:
        own = [values[leaf] for leaf in piece.leaves_of()]
        scales = [leaf.rounding_scale[:, np.newaxis] for leaf in piece.leaves_of()]
        ours.append(piece.combine(own)[0])
        errors.append(rounding_error(piece.combine, own, scales)[0] + 2.0**-53 * np.abs(ours[-1]))
    table = np.array(ours)
    slack = _SHARE_OF_SPREAD * spread(table[:, 1:])[:, np.newaxis]
    # Where a term is undefined the function might warn or raise, and the replicate is counted.
    for i in np.flatnonzero(np.isfinite(np.vstack([*values.values(), table])).all(axis=0)):
        rows = _rows(operands, {j: each[i - 1] for j, each in trials.items()} if i else None)
        precision = max(map(_coarseness, rows))
        theirs = as_real(split_keys(function(*rows))[1], "The traced function").reshape(-1)
        if len(theirs) != len(table):
            raise cannot_trace(function, "does not always return as many numbers.")
        allowed = _ROUNDINGS * precision * np.array(errors)[:, i] + slack[:, 0]
        if (wrong := ~(np.abs(theirs - table[:, i]) <= allowed)).any():
            raise cannot_trace(
                function,
                f"gives {theirs[wrong][0]:.12g} on {'a resample' if i else 'the data'}"
                f"{about(labels_of(pieces), wrong)}, where its trace gives "
                f"{table[wrong, i][0]:.12g}. Does it use random numbers, the order of the rows, or "
                "values that change?",
            )


def _coarseness(rows: Any) -> float:
    """Return about how much coarser than float64 the function's own arithmetic may be."""
    types = str(
        list(rows.dtypes) if len(rows.shape) == 2 and hasattr(rows, "dtypes") else rows.dtype
    )
    return 2.0**38 if "float16" in types.lower() else 2.0**25 if "float32" in types.lower() else 1.0
