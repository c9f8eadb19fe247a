"""Name the compiled statistic that would serve in place of a slow function.

Work is counted and not timed, so a result has the same notes on any machine. A substitute is named
only once it has run on the same data under the same scheme.
"""

import contextlib
import math
import threading
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from types import CellType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from bootjack import estimators
from bootjack._base import silenced
from bootjack._inputs._arrays import ArrayArgument
from bootjack.engine._start import start
from bootjack.engine.execution._driver import Execution
from bootjack.engine.execution._forecast import Notice, nested
from bootjack.engine.plan._problem import Problem
from bootjack.engine.plan._sampling import Sampling
from bootjack.estimators._builtins import NAMED
from bootjack.estimators._call import Call
from bootjack.estimators._combinators import Difference, Function, Joint, Transform, as_statistic
from bootjack.estimators._comparison import Compared
from bootjack.estimators._compiled import Compiled
from bootjack.estimators._inspection import METRICS, UnsureError, metric_name, operations
from bootjack.estimators._of_means import OfMeans
from bootjack.estimators._statistic import Statistic
from bootjack.schemes._m_out_of_n import MOutOfN
from bootjack.schemes._sampler import ValueSampler

# Rough seconds: to draw a value; for an operation, and more for each row; to make a pandas frame,
# whose operations also take several times as long. So does drawing a frame's column.
_VALUE, _OPERATION, _ROW, _FRAME, _IN_FRAME = 3e-9, 5e-6, 1e-9, 1e-4, 4
_SLOW_SECONDS = 1.0
# A trial takes several calls, which fewer resamples would not repay.
_FEWEST_RESAMPLES, _TRIAL_RESAMPLES = 40, 8
# What scikit-learn calls the truth, and then the prediction.
_DATA = "y_true", "y_pred", "y_score", "y_proba"


def advise(problem: Problem, sampling: Sampling, notice: Notice) -> None:
    """Tell the `notice` how many resamples are slow, and how to find a remedy if it needs one."""
    if not problem.calls or nested.get():
        return
    counts = []

    def count(function: Function) -> Statistic:
        counts.append(operations(function.function))
        return function

    with contextlib.suppress(Exception):
        _with_functions(problem.statistic, count)
        if counts:
            m = sampling.scheme.m if isinstance(sampling.scheme, MOutOfN) else "auto"
            most = math.inf if m == "auto" else float(np.max(m))
            seconds = sum(_seconds(call, sum(counts) / len(counts), most) for call in problem.calls)
            notice.slow_from = max(_FEWEST_RESAMPLES, round(_SLOW_SECONDS / seconds))
            notice.find_remedy = partial(_remedy, problem, sampling)


def _seconds(call: Call, operations: float, most_rows: float) -> float:
    wholes = [argument.whole for argument in call.arguments]
    shapes = [(min(x.shape[0], most_rows), math.prod(x.shape[1:])) for x in wholes]
    seconds = _VALUE * sum(map(math.prod, shapes)) + operations * _ROW * max(shapes)[0]
    if call.vectorized:
        return seconds
    frames = sum(x.is_pandas for x in wholes)
    columns = sum(math.prod(x.shape[1:]) for x in wholes if not isinstance(x, ArrayArgument))
    slower = (_IN_FRAME - 1) * min(operations, _FRAME / _OPERATION) if frames else 0
    return seconds + frames * _FRAME + (operations + slower + _IN_FRAME * columns) * _OPERATION


def _with_functions(statistic: Statistic, change: Callable[[Function], Statistic]) -> Statistic:
    """Change each plain function in it. Raise if binding it might run other code with effects."""
    if isinstance(statistic, Function):
        return change(statistic)
    if isinstance(statistic, Difference | Compared):
        return replace(statistic, statistic=_with_functions(statistic.statistic, change))
    if isinstance(statistic, Compiled):
        raise UnsureError
    if isinstance(statistic, Transform | OfMeans):
        operations((statistic.function, getattr(statistic, "features", None)))
    if isinstance(statistic, Joint | Transform):
        return replace(statistic, parts=tuple(_with_functions(x, change) for x in statistic.parts))
    return statistic


def _remedy(problem: Problem, sampling: Sampling) -> str:
    """Return a sentence, or none if no substitute serves."""
    scheme, said = sampling.scheme, []
    ours = type(scheme).__module__.startswith("bootjack.")
    # A trial would call these once more.
    if not ours or any(
        [*map(callable, vars(scheme).values()), *(t.interpreted for t in problem.terms)]
    ):
        return ""

    def substitute(function: Function) -> Statistic:
        # Its variables may have changed since it was first read.
        operations(function.function)
        statistic, words = _as_metric(function.function) or _as_traced(function.function)
        said.append(words)
        return as_statistic(statistic, function.vectorized)

    with contextlib.suppress(Exception), _no_warnings(), silenced(True), np.errstate(all="ignore"):
        other = Problem(problem.data, _with_functions(problem.statistic, substitute))
        slack = 1e-6 * other.rounding_scale
        same = other.estimate.shape == problem.estimate.shape
        if same and (np.abs(other.estimate - problem.estimate) <= slack).all():
            few = replace(sampling, n_resamples=_TRIAL_RESAMPLES)
            if isinstance(start(other, few, Execution(1, False)).samplers()[0], ValueSampler):
                # New values have their features computed anew, which may take longer than a call.
                return ""
            changes = ", and ".join(dict.fromkeys(said))
            return f"For the same estimate from compiled code, pass {changes}."
    return ""


def _as_traced(function: Callable[..., Any]) -> tuple[Statistic, str]:
    name = getattr(function, "__name__", "")
    if name.isidentifier() and function.__module__ != "numpy":
        return estimators.traced(function), f"estimators.traced({name}) in place of {name}"
    return estimators.traced(function), "estimators.traced(f) in place of your function f"


def _as_metric(function: Any) -> tuple[Statistic, str] | None:
    """Recognize one of scikit-learn's metrics: alone, with options, or merely wrapped."""
    call = function if isinstance(function, partial) else _unwrapped(function)
    if not (theirs := metric_name(call.func)) or call.args:
        return None
    name, old = (
        METRICS[theirs][0],
        theirs if call.func is function else f"the function that calls {theirs}",
    )
    options = {key: np.asarray(value).tolist() for key, value in call.keywords.items()}
    if theirs == "mean_squared_error":
        words = f'estimators.transform("rmse", np.square) in place of {old}'
        return None if options else (estimators.transform(name, np.square), words)
    if not options:
        return NAMED[name], f'"{name}" in place of {old}'
    written = (f"{k}={x!r}" if x == x else f"{k}=float('nan')" for k, x in options.items())
    words = f"estimators.{name}({', '.join(written)}) in place of {old}"
    return getattr(estimators, name)(**options), words


def _unwrapped(function: Any) -> partial[Any]:
    """Run a copy in which the metrics only record their arguments."""
    if metric_name(function) or not isinstance(function, FunctionType):
        return partial(function)
    code = function.__code__

    def recording(value: Any) -> Any:
        if isinstance(value, ModuleType) and value.__name__.startswith("sklearn"):
            names = vars(value).keys() & set(code.co_names)
            return SimpleNamespace(**{name: recording(vars(value)[name]) for name in names})
        return partial(partial, value) if metric_name(value) else value

    space = {
        k: recording(function.__globals__[k])
        for k in function.__globals__.keys() & set(code.co_names)
    }
    cells = tuple(CellType(recording(cell.cell_contents)) for cell in function.__closure__ or ())
    copy = FunctionType(code, space | {"float": lambda x: x}, None, function.__defaults__, cells)
    with contextlib.suppress(Exception):
        call = copy(*(pair := (object(), object())))
        if isinstance(call, partial):
            options = dict(call.keywords)
            named = (options.pop(key) for key in _DATA if key in options)
            if (*call.args, *named) == pair:
                return partial(call.func, **options)
    return partial(function)


class _InThisThread(threading.local):
    """In a filter's place for a pattern, it matches the warnings of one thread."""

    active = False

    def match(self, text: str) -> bool:
        return self.active


@contextlib.contextmanager
def _no_warnings() -> Iterator[None]:
    """`warnings.catch_warnings` would hide those of other threads, and may undo their filters."""
    filters: Any = getattr(warnings, "_get_filters", lambda: warnings.filters)()
    here = _InThisThread()
    here.active = True
    filters.insert(0, entry := ("ignore", here, Warning, None, 0))
    try:
        yield
    finally:
        here.active = False
        with contextlib.suppress(ValueError):
            filters.remove(entry)
