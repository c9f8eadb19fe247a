"""Read a user's function without calling it: that it has no side effects, and how much it does."""

import builtins
import dis
import re
import sys
from collections.abc import Iterator
from functools import lru_cache, partial
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

#: scikit-learn's metrics, with our name for each and its cost in operations on a small array.
METRICS = {
    "accuracy_score": ("accuracy", 300),
    "precision_score": ("precision", 1000),
    "recall_score": ("recall", 1000),
    "f1_score": ("f1", 1000),
    "roc_auc_score": ("auc", 1000),
    "average_precision_score": ("average_precision", 1000),
    "log_loss": ("log_loss", 1000),
    "brier_score_loss": ("brier", 1000),
    "root_mean_squared_error": ("rmse", 100),
    "mean_squared_error": ("rmse", 100),
    "mean_absolute_error": ("mae", 100),
    "r2_score": ("r2", 100),
}
_LIBRARIES = "math", "numpy", "pandas", "polars", "scipy.special"
_MODULES = *_LIBRARIES, "sklearn", "sklearn.metrics"
_CONSTANTS = bool, int, float, complex, str, bytes, type(None), range
_BUILTINS = re.compile(
    "abs|all|any|bool|dict|enumerate|float|int|len|list|max|min|pow|range|round|str|sum|tuple|zip"
)
# What those libraries and their arrays have that reaches files, settings or random state.
_EFFECTS = re.compile(
    r"__.*|(read|scan|sink|write|set|reset)_.*|to_(?!numpy|frame).*|seterr.*|setbufsize|save.*"
    r"|dump|(to|from)file|memmap|random|sample|shuffle|.*plot|hist|info|show.*|glimpse|test"
    r"|eval|query|Config|.*Writer|.*Store"
)
_STORES = re.compile(r"(STORE|DELETE)_(GLOBAL|ATTR|NAME)|IMPORT_.*|LOAD_BUILD_CLASS")
_OPERATIONS = re.compile(r"CALL(_KW|_FUNCTION_EX)?|BINARY_.*|COMPARE_OP")
_COSTLY = re.compile(r"nan[a-z]{3,}|median|quantile|percentile|corr(coef)?|cov")
# What one of those counts for, and how often a loop is taken to turn.
_COSTLY_OPERATIONS, _TURNS = 12, 5
_DEEPEST = 5


class UnsureError(Exception):
    """A function may have side effects."""


def metric_name(value: Any) -> str | None:
    """Return scikit-learn's name for it, if it is one of the `METRICS`."""
    return name if (name := _name_in("sklearn.metrics", value)) in METRICS else None


def operations(value: Any, depth: int = 0) -> int:
    """Count roughly what a call of it does, or raise unless it plainly changes nothing.

    All that it can reach must be immutable, so that it has nowhere to keep a record.
    """
    kind = type(value)
    if kind in _CONSTANTS or issubclass(kind, np.number | np.bool_ | np.str_):
        return 0
    if kind in (tuple, frozenset):
        return sum(operations(each, depth) for each in value)
    if kind is partial:
        given = [*value.args, *value.keywords.values()]
        if _of_library(value.func):
            given = [tuple(x) if type(x) in (list, np.ndarray) else x for x in given]
        return operations((value.func, *given), depth)
    if name := _of_library(value):
        # Within a function, its own code has counted the call.
        return METRICS[name][1] if metric_name(value) else _cost(name) * (not depth)
    if kind is not FunctionType or depth > _DEEPEST:
        raise UnsureError
    code, space = _read(value.__code__), value.__globals__
    held = [space.get(name, getattr(builtins, name, None)) for name in code.globals]
    held += [cell.cell_contents for cell in value.__closure__ or ()]
    held += [*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values()]
    reached = (x for each in [*held, *vars(value).values()] for x in _members(each, code.names))
    return code.operations + sum(operations(each, depth + 1) for each in reached)


def _name_in(module: str, value: Any) -> str | None:
    name = getattr(value, "__name__", None) if callable(value) else None
    known = isinstance(name, str) and getattr(sys.modules.get(module), "__dict__", {}).get(name)
    return name if known is value else None


def _of_library(value: Any) -> str | None:
    if name := _name_in("builtins", value):
        return name if _BUILTINS.fullmatch(name) else None
    name = next(filter(None, (_name_in(module, value) for module in _LIBRARIES)), None)
    return name if name and not _EFFECTS.fullmatch(name) else metric_name(value)


def _members(value: Any, names: frozenset[str]) -> Iterator[Any]:
    """Yield the value or, for a module that is known, all of it that the names can reach."""
    if type(value) is ModuleType and value.__name__ in _MODULES:
        for name in names & vars(value).keys():
            yield from _members(vars(value)[name], names - {name})
    else:
        yield value


class _Code(NamedTuple):
    operations: int
    globals: frozenset[str]
    #: Those, and the attributes that it reads.
    names: frozenset[str]


@lru_cache(maxsize=256)
def _read(code: CodeType) -> _Code:
    count, loaded, names, loop_end = 0, set(), set(code.co_names), 0
    if any(map(_EFFECTS.fullmatch, names)):
        raise UnsureError
    for step in dis.get_instructions(code):
        action, what = step.opname, step.argval
        outer = action in ("STORE_DEREF", "DELETE_DEREF") and what in code.co_freevars
        if outer or _STORES.fullmatch(action):
            raise UnsureError
        cost = int(bool(_OPERATIONS.fullmatch(action)))
        if action in ("LOAD_GLOBAL", "LOAD_ATTR", "LOAD_METHOD"):
            cost = _cost(what) - 1
            loaded |= {what} if action == "LOAD_GLOBAL" else set()
        loop_end = max(loop_end, what) if action == "FOR_ITER" else loop_end
        count += cost * (_TURNS if step.offset < loop_end else 1)
    for inner in (_read(each) for each in code.co_consts if isinstance(each, CodeType)):
        count, loaded, names = count + inner.operations, loaded | inner.globals, names | inner.names
    return _Code(count, frozenset(loaded), frozenset(names))


def _cost(name: str) -> int:
    return _COSTLY_OPERATIONS if _COSTLY.fullmatch(name) else 1
