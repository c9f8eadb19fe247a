"""Call a user's function on stand-ins."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from types import CellType, CodeType, FunctionType, MethodType
from typing import Any, NamedTuple

import numpy as np

from bootjack.estimators._call import name_of, split_keys
from bootjack.estimators._trace_numbers import Number, Trace
from bootjack.estimators._trace_rows import is_polars
from bootjack.estimators._trace_stand_in import StandIn
from bootjack.estimators._trace_terms import Group


class Output(NamedTuple):
    #: The labels of a mapping, a series or a named tuple.
    keys: tuple[Any, ...] | None
    #: `Number`s and constants, of no dimension or of one.
    numbers: Any


def call_traced(
    function: Callable[..., Any], trace: Trace, arguments: Sequence[Any], samples: Sequence[int]
) -> Output:
    """Trace the function of real `arguments`, each of which belongs to one of the `samples`."""
    failure = None
    try:
        pairs = enumerate(zip(arguments, samples, strict=True))
        stand_ins = [_stand_in(trace, i, real, sample) for i, (real, sample) in pairs]
        keys, output = split_keys(_no_rows(trace, _with_our_len(function)(*stand_ins)))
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


def _with_our_len(function: Any) -> Any:
    """Return a copy in which `len` can give a stand-in, as Python's own cannot.

    The functions that it calls by name are copied in their turn. Nothing of the user's is changed.
    """
    function = getattr(function, "_untraced", function)
    if isinstance(function, partial):
        return partial(_with_our_len(function.func), *function.args, **function.keywords)
    if isinstance(function, MethodType):
        return MethodType(_with_our_len(function.__func__), function.__self__)
    if not isinstance(function, FunctionType):
        return _len if function is len else function
    space = {"len": _len} | function.__globals__
    for name in set(_names(function.__code__)) & space.keys():
        space[name] = _when_called(space[name])
    cells = function.__closure__ and tuple(map(_cell, function.__closure__))
    copy = FunctionType(function.__code__, space, function.__name__, function.__defaults__, cells)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


def _when_called(value: Any) -> Any:
    if not isinstance(value, FunctionType | partial) and not hasattr(type(value), "_untraced"):
        return value
    return lambda *inputs, **options: _with_our_len(value)(*inputs, **options)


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
