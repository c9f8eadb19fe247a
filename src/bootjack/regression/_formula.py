"""Formulas, through formulaic. It sees only the columns that are used, and only complete rows."""

import ast
import pickle
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bootjack._base import Array, Ints
from bootjack._inputs._containers import read_container
from bootjack.regression._columns import categories_of, column, names_of, select

# A fit holds a few copies of the design, and each resample takes rows × coefficients² operations.
MOST_COEFFICIENTS = 2000
# Products of integers wrap around unseen, so they are taken in floats. But labels, subscripts and
# bits must stay integers.
_PRODUCT, _WHOLE = re.compile(r"\*|square|pow|poly"), re.compile(r"\bC\(|\[|&|astype")


class Formula:
    """A formula with what it reads from its caller's scope, and once evaluated, with its levels."""

    def __init__(self, text: str, frame: Any, reserved: Sequence[str]) -> None:
        """A dot stands for the columns that are not `reserved`."""
        formulaic, self.text = _formulaic(), text
        if (names := names_of(frame)) is None:
            read_container(frame, "y")
            raise TypeError(
                f"y must be a data frame where X is a formula, got {type(frame).__name__}."
            )
        free = {"__formulaic_variables_available__": [n for n in names if n not in reserved]}
        try:
            parsed = formulaic.Formula.from_spec(text, context=free)
        except (formulaic.errors.FormulaicError, SyntaxError) as error:
            raise ValueError(f"The formula {text!r} cannot be read: {error}") from None
        sides: list[Any] = [getattr(parsed, side, None) for side in ("lhs", "rhs")]
        if not all(isinstance(side, formulaic.SimpleFormula) and len(side) for side in sides):
            raise ValueError(
                f"X must be a formula such as 'y ~ x + C(group)', got {text!r}. Fixed effects go "
                "in absorb=."
            )
        self._parsed, self._spec = parsed, None
        self._categories, scope = categories_of(frame), _callers_scope()
        factors = [[factor for term in side for factor in term.factors] for side in sides]
        left, right = (dict(_names(each)) for each in factors)
        every = factors[0] + factors[1]
        products = (f for f in every if f.eval_method.value == "lookup" or _PRODUCT.search(f.expr))
        whole = dict(_names(f for f in every if _WHOLE.search(f.expr)))
        self._floats = {name for name, _ in _names(products) if name not in whole}
        #: The frame's columns that it reads, and the caller's arrays that stand for columns.
        self.columns: list[str] = []
        self.arrays: dict[str, Any] = {}
        self._context: dict[str, Any] = {}
        for name, called in (left | right).items():
            if name in names and not called:
                self.columns.append(name)
            elif name in scope and getattr(scope[name], "shape", None) == (len(frame),):
                self.arrays |= {} if called else {name: scope[name]}
            elif names_of(scope.get(name)) and len(scope[name]) == len(frame) and not called:
                # Its rows would be neither checked nor omitted, and pandas would align them with
                # those of the formula's columns, which are numbered anew.
                raise ValueError(
                    f"The formula {text!r} must name columns by themselves, as in np.log(wage), "
                    f"but it reads the frame {name!r}. Add what it needs from there to y as a "
                    "column."
                )
            elif name in scope and (callable(scope[name]) or not called):
                self._context[name] = scope[name]
        self._predictors = [name for name in (*self.columns, *self.arrays) if name in right]
        for factor in every:
            # A name that stands alone can only be a column.
            if factor.eval_method.value == "lookup" and factor.expr not in self.arrays:
                column(frame, factor.expr, "A term of X")

    def evaluate(self, columns: Mapping[str, Array]) -> tuple[Any, Any, Ints]:
        """Turn `columns` and `arrays` into X and y, without the rows that come out missing."""
        self.arrays = {}
        (y, x), lost = self._matrices(self._parsed, columns)
        self._spec = x.model_spec
        if y.shape[1] != 1:
            raise ValueError(
                f"The left side of {self.text!r} must give one column, got {y.shape[1]:,}. For a "
                "category, write a comparison such as I(answer == 'yes')."
            )
        return _as_frame(x), _as_frame(y), lost

    @property
    def intercept(self) -> bool:
        return any(term == "1" for term in self._parsed.rhs)

    def new_rows(self, frame: Any) -> Any:
        """Return the predictors of a new frame, coded as the data's were."""
        if names_of(frame) is None:
            raise TypeError(
                f"X must be a data frame with the columns {self._predictors}, as the fit has a "
                f"formula, got {type(frame).__name__}."
            )
        source = read_container(select(frame, self._predictors, "The formula"), "X")
        if (missing := source.missing()) is None:
            x, lost = self._matrices(
                self._spec, dict(zip(self._predictors, source.columns(), strict=True))
            )
            if not len(lost):
                return _as_frame(x)
        count = len(lost) if missing is None else missing.sum()
        raise ValueError(f"X must have no missing values, got {count:,} rows with some.")

    def _matrices(self, formula: Any, columns: Mapping[str, Array]) -> tuple[Any, Ints]:
        import pandas as pd

        errors, lost = _formulaic().errors, set[int]()
        table = pd.DataFrame({name: self._plain(name, values) for name, values in columns.items()})
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("error", errors.DataMismatchWarning)
                # Only a materializer tells which rows it drops. Its output is sparse, so that a
                # factor with very many levels is refused before it is stored.
                materializer = _formulaic().materializers.PandasMaterializer(table, self._context)
                matrices = materializer.get_model_matrix(formula, drop_rows=lost, output="sparse")
        except errors.DataMismatchWarning as warning:
            levels = re.search(r"\{.*\}", str(warning))
            raise ValueError(
                f"X has categories that the formula's levels lack: {levels[0] if levels else ''}."
            ) from None
        except (errors.FormulaicError, ValueError, IndexError) as error:
            dates = [name for name, values in table.items() if values.dtype.kind in "Mm"]
            hint = f" Make numbers of dates, or write C({dates[0]})." if dates else ""
            raise ValueError(
                f"The formula {self.text!r} cannot be evaluated: {error}{hint}"
            ) from error
        return matrices, np.array(sorted(lost), np.intp)

    def _plain(self, name: str, values: Any) -> Any:
        """Return a column in a type that formulaic reads rightly, and in which nothing wraps."""
        import pandas as pd

        if (levels := self._categories.get(name)) is not None:
            present = pd.unique(values).tolist()
            order = dict.fromkeys([level for level in levels if level in set(present)] + present)
            return pd.Categorical(values, list(order))
        kind = pd.api.types.infer_dtype(values)
        if kind == "integer" and (largest := np.abs(values.astype(float)).max()) < 2.0**63:
            exact = name in self._floats and largest < 2.0**53
            return values.astype(np.float64 if exact else np.int64)
        if kind in ("integer", "floating", "decimal", "mixed-integer-float"):
            return values.astype(np.float64)
        return values.astype(bool) if kind == "boolean" else pd.Series(values, dtype=values.dtype)

    def __reduce__(self) -> tuple[Any, ...]:
        # The context may hold modules and local functions.
        import cloudpickle

        return _restored, (cloudpickle.dumps(vars(self)),)


def _restored(state: bytes) -> Formula:
    formula = Formula.__new__(Formula)
    vars(formula).update(pickle.loads(state))
    return formula


def quoted(name: str) -> str:
    return name if name.isidentifier() else f"`{name}`"


def _formulaic() -> Any:
    try:
        import formulaic
    except ImportError as error:
        raise ImportError(
            "A formula needs formulaic. Install it, as with pip install 'bootjack[formula]'."
        ) from error
    return formulaic


def _as_frame(matrix: Any) -> Any:
    """Leave out the intercept, which the fit adds."""
    import pandas as pd

    if matrix.shape[1] > MOST_COEFFICIENTS:
        raise ValueError(
            f"X may give at most {MOST_COEFFICIENTS:,} coefficients, got {matrix.shape[1]:,}. "
            "For least squares, a category with many levels can go in absorb=."
        )
    spec = matrix.model_spec
    first = int(any(term == "1" for term in spec.terms))
    return pd.DataFrame(matrix.toarray()[:, first:], columns=spec.column_names[first:])


def _names(factors: Iterable[Any]) -> Iterator[tuple[str, bool]]:
    """Yield each name that is read, and whether it is called; formulaic's own list misses some."""
    for factor in factors:
        if factor.eval_method.value == "lookup":
            yield factor.expr, False
        elif factor.eval_method.value == "python":
            code = re.sub(r"`([^`]*)`", lambda match: f"Q({match[1]!r})", factor.expr)
            nodes = list(ast.walk(ast.parse(code, mode="eval")))
            calls = {node.func: node.args for node in nodes if isinstance(node, ast.Call)}
            for node in (node for node in nodes if isinstance(node, ast.Name)):
                yield node.id, node in calls
                quotes = calls.get(node, []) if node.id == "Q" else []
                yield from ((str(q.value), False) for q in quotes if isinstance(q, ast.Constant))


def _callers_scope() -> Mapping[str, Any]:
    frame = sys._getframe()
    while frame.f_back and str(frame.f_globals.get("__name__")).startswith("bootjack."):
        frame = frame.f_back
    return {**frame.f_globals, **frame.f_locals}
