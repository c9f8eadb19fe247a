"""Call a user's function on stand-ins."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from types import CellType, CodeType, FunctionType, MethodType
from typing import Any, NamedTuple

import numpy as np

from bootjack._base import Ints
from bootjack.estimators._call import name_of, split_keys
from bootjack.estimators._statistic import Operand
from bootjack.estimators._trace_numbers import Number, Trace
from bootjack.estimators._trace_rows import is_polars
from bootjack.estimators._trace_stand_in import StandIn
from bootjack.estimators._trace_terms import Group


class Output(NamedTuple):
    #: The labels of a mapping, a series or a named tuple.
    keys: tuple[Any, ...] | None
    #: `Number`s and constants, of no dimension or of one.
    numbers: Any


def real_rows(operands: Sequence[Operand], rows: Mapping[int, Ints] | None = None) -> list[Any]:
    """The labels of clusters are taken as they are, since a term's rows keep their values."""
    chosen = rows or {o.sample: np.arange(o.argument.shape[0]) for o in operands}
    return [operand.argument.whole.take(chosen[operand.sample]) for operand in operands]


def call_traced(
    function: Callable[..., Any],
    trace: Trace,
    operands: Sequence[Operand],
    arguments: Sequence[Any],
) -> Output:
    """Trace a `snapshot` of a function, on real `arguments` in the places of the `operands`."""
    failure = None
    try:
        pairs = enumerate(zip(arguments, operands, strict=True))
        stand_ins = [_stand_in(trace, i, real, o.sample) for i, (real, o) in pairs]
        keys, output = split_keys(_no_rows(trace, function(*stand_ins)))
        for each in output if isinstance(output, list | tuple) else ():
            _no_rows(trace, each)
        numbers = np.array(output, object)
    except Exception as error:
        failure = error
    if trace.refusal is None and failure is None:
        if numbers.ndim > 1 or not numbers.size or not all(map(_is_number, numbers.flat)):
            raise ValueError(
                f"The traced {_noun(function)} must return a number or a vector of numbers, got "
                f"{type(output).__name__} of shape {numbers.shape}. Pick the entries that you want."
            )
        return Output(keys, numbers)
    if trace.refusal is None:
        # If the fault is the function's own, this raises it.
        function(*arguments)
    reason = trace.refusal or f"raised {failure!r} on the stand-ins for its arguments."
    raise cannot_trace(function, reason) from failure


def cannot_trace(function: Callable[..., Any], reason: str) -> TypeError:
    return TypeError(
        f"estimators.traced cannot trace the {_noun(function)}: it {reason} "
        "Without traced() it runs as a plain function."
    )


def _noun(function: Callable[..., Any]) -> str:
    return "function" if (name := name_of(function)) == "statistic" else f"function {name}"


def _stand_in(trace: Trace, i: int, real: Any, sample: int) -> StandIn:
    known = isinstance(real, np.ndarray) or hasattr(real, "iloc") or is_polars(real)
    if not known or np.ma.isMaskedArray(real):
        trace.refuse(f"gets a {type(real).__name__}", "Pass NumPy's, pandas' or polars' own types.")
    return StandIn(real, trace.key("argument", i), Group(trace, sample, len(real)))


def _no_rows(trace: Trace, output: Any) -> Any:
    if isinstance(output, StandIn):
        trace.refuse("returns rows", "Reduce them, as with .mean().")
    return output


def _is_number(x: Any) -> bool:
    return isinstance(x, Number | int | float | np.integer | np.floating)


def _len(x: Any) -> Any:
    return x.shape[0] if isinstance(x, StandIn) else len(x)


def snapshot(function: Any) -> Any:
    """Return a copy in which `len` can give a stand-in, as Python's own cannot.

    Its variables keep their present values, though it was made in a loop. The functions that it
    calls by name are copied in their turn. Nothing of the user's is changed.
    """
    function = getattr(function, "_untraced", function)
    if isinstance(function, partial):
        return partial(snapshot(function.func), *function.args, **function.keywords)
    if isinstance(function, MethodType):
        return MethodType(snapshot(function.__func__), function.__self__)
    if not isinstance(function, FunctionType):
        return _len if function is len else function
    known, names = function.__globals__, {"__name__", "__package__", *_names(function.__code__)}
    space = {"len": _len} | {name: _when_called(known[name]) for name in names & known.keys()}
    cells = function.__closure__ and tuple(map(_cell, function.__closure__))
    copy = FunctionType(function.__code__, space, function.__name__, function.__defaults__, cells)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


def _when_called(value: Any) -> Any:
    if not isinstance(value, FunctionType | partial) and not hasattr(type(value), "_untraced"):
        return value
    copies: list[Any] = []

    def call(*inputs: Any, **options: Any) -> Any:
        # Once is enough, though `map` calls it for every row.
        if not copies:
            copies.append(snapshot(value))
        return copies[0](*inputs, **options)

    return call


def _cell(cell: CellType) -> CellType:
    try:
        return CellType(_when_called(cell.cell_contents))
    except ValueError:
        # It is empty.
        return cell


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
