"""Statistics made of other statistics or of users' functions."""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import scipy

from bootjack._base import Floats
from bootjack._inputs import check_choice
from bootjack.estimators._builtins import NAMED, Columnwise
from bootjack.estimators._call import Call, as_real, name_of
from bootjack.estimators._compiled import Compiled, is_low_level, refuse_bare_pointer
from bootjack.estimators._formula import bind_formula
from bootjack.estimators._moment_terms import Means
from bootjack.estimators._statistic import Leaf, Operand, Piece, Statistic, merge

StatisticLike: TypeAlias = (
    "str | Statistic | Callable[..., Any] | scipy.LowLevelCallable[Any, Any]"
    " | Sequence[StatisticLike] | Mapping[str, StatisticLike]"
)

_NUMPY_NAMES = {name: name for name in ("mean", "sum", "var", "std", "median", "min", "max")}
_RECOGNISED = {
    "numpy": _NUMPY_NAMES | {"amin": "min", "amax": "max"},
    "scipy.stats": {name: name for name in ("skew", "kurtosis", "iqr")}
    | {"median_abs_deviation": "mad"},
}


def difference(statistic: StatisticLike) -> Statistic:
    """Return a statistic of the first sample less the same of the second.

    Parameters
    ----------
    statistic : str, Statistic, callable or list
        A statistic of one array or table.

    Returns
    -------
    Statistic
        It takes a tuple of two, and needs ``paired=``.

    Examples
    --------
    >>> from bootjack import bootstrap, datasets, estimators
    >>> gain = estimators.difference("median")
    >>> bootstrap(datasets.mouse(), gain, paired=False, rng=0).estimate
    48.0
    """
    return Difference(as_statistic(statistic))


def transform(statistic: StatisticLike, function: Callable[..., Any]) -> Statistic:
    """Return a function of a statistic, or of several.

    Parameters
    ----------
    statistic : str, Statistic, callable or list
        What to transform.
    function : callable
        It gets one array for each statistic in the list, and must work element by element along
        the last axis, where the replicates lie. A vector statistic's components come first, so
        ``q[1] - q[0]`` means what it seems to. It returns one array or a sequence of them.

    Returns
    -------
    Statistic

    Examples
    --------
    >>> from bootjack import bootstrap, datasets, estimators
    >>> variation = estimators.transform(["std", "mean"], lambda std, mean: std / mean)
    >>> bootstrap(datasets.aircondit(), variation, rng=0).estimate
    1.2067...
    """
    parts = statistic if isinstance(statistic, list | tuple) else [statistic]
    if is_low_level(statistic):
        parts = [statistic]
    return Transform(_as_statistics(parts, False), _check_function("function", function))


def of_means(features: Callable[..., Any], function: Callable[..., Any]) -> Statistic:
    """Return a smooth function of means, which runs at the speed of the built-ins.

    Parameters
    ----------
    features : callable
        It gets the data as any callable would, and returns numbers for each row: one column, a
        tuple or list of columns, or a table of shape (rows, features). A row's features must
        depend on that row alone. With ``paired=False`` it is called for each sample in turn.
    function : callable
        It gets the mean of each feature as a separate array, with one entry a replicate, and must
        work element by element. It returns one array or a sequence of them.

    Returns
    -------
    Statistic

    Notes
    -----
    The means are accurate, but `function` can still cancel them: ``m2 - m1**2`` loses its digits
    on data far from zero. Prefer `transform` of built-in moments where they serve.

    Examples
    --------
    >>> import numpy as np
    >>> from bootjack import bootstrap, estimators
    >>> geometric_mean = estimators.of_means(np.log, np.exp)
    >>> round(bootstrap([1, 2, 4, 8, 16], geometric_mean, rng=0).estimate, 9)
    4.0
    """
    return OfMeans(_check_function("features", features), _check_function("function", function))


def as_statistic(statistic: object, vectorized: bool = False) -> Statistic:
    """Return the statistic that a user's argument stands for."""
    if isinstance(statistic, Statistic):
        return statistic._vectorized() if vectorized else statistic
    if isinstance(statistic, str):
        return NAMED[check_choice("statistic", statistic, NAMED)]
    if is_low_level(statistic):
        return Compiled(statistic)
    if isinstance(statistic, list | tuple):
        return Joint(_as_statistics(statistic, vectorized))
    if isinstance(statistic, Mapping):
        if not statistic:
            raise ValueError("statistic must hold at least one statistic, got an empty mapping.")
        if others := [key for key in statistic if not isinstance(key, str)]:
            raise TypeError(f"The keys of statistic must be strings, got {others[0]!r}.")
        return Joint(_as_statistics(list(statistic.values()), vectorized), tuple(statistic))
    if not callable(statistic):
        raise TypeError(
            "statistic must be a name such as 'mean', a value from bootjack.estimators, a "
            f"callable, or a list or a mapping of these, got {type(statistic).__name__}."
        )
    name = getattr(statistic, "__name__", "")
    for module, names in _RECOGNISED.items():
        if name in names and getattr(sys.modules.get(module), name, None) is statistic:
            return NAMED[names[name]]
    ours = __name__, Columnwise.__module__, Compiled.__module__
    if getattr(statistic, "__module__", None) in ours:
        raise TypeError(f"statistic must be what estimators.{name}(...) returns: call it first.")
    refuse_bare_pointer(statistic)
    return Function(statistic, vectorized)


def _as_statistics(items: Sequence[object], vectorized: bool) -> tuple[Statistic, ...]:
    if not items:
        raise ValueError("statistic must hold at least one statistic, got an empty list.")
    return tuple(as_statistic(item, vectorized) for item in items)


def _check_function(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    if not callable(function):
        raise TypeError(f"{name} must be callable, got {function!r}.")
    return function


@dataclass(frozen=True, eq=False, repr=False)
class Function(Statistic):
    function: Callable[..., Any]
    vectorized: bool

    def __post_init__(self) -> None:
        object.__setattr__(self, "_name", name_of(self.function))

    def _vectorized(self) -> Statistic:
        return replace(self, vectorized=True)

    def _bind(self, operands: Sequence[Operand]) -> list[Piece]:
        arguments = [operand.argument for operand in operands]
        places = [(operand.sample, operand.position) for operand in operands]
        weights = {o.sample: o.weights for o in operands if o.weights is not None}
        call = Call(self.function, arguments, places, self.vectorized, weights)
        if call.keys is not None:
            labels = tuple(map(str, call.keys))
        else:
            numbered = (f"{self._name}[{i}]" for i in range(len(call.estimate)))
            labels = (self._name,) if call.scalar else tuple(numbered)
        return [Piece(labels, (call,), scalar=call.scalar)]


@dataclass(frozen=True, eq=False, repr=False)
class Joint(Statistic):
    parts: tuple[Statistic, ...]
    #: The user's name for each part.
    keys: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        names = self.keys or [part._name for part in self.parts]
        object.__setattr__(self, "_name", ", ".join(names))
        object.__setattr__(self, "_paired", any(part._paired for part in self.parts) or None)

    def _vectorized(self) -> Statistic:
        return replace(self, parts=_as_statistics(self.parts, True))

    def _bind(self, operands: Sequence[Operand]) -> list[Piece]:
        pieces = []
        for i, part in enumerate(self.parts):
            bound = part._bind(operands)
            alone = len(bound) == len(bound[0].labels) == 1
            for piece in bound:
                labels = piece.labels
                if self.keys:
                    key = self.keys[i]
                    labels = (key,) if alone else tuple(_under(key, part, x) for x in labels)
                elif isinstance(part, Columnwise) and not part.parts and not piece.scalar:
                    labels = (f"{part._name}({labels[0]})",)
                pieces.append(replace(piece, labels=labels, scalar=False))
        return pieces


def _under(key: str, part: Statistic, label: str) -> str:
    """Label one of several components that the user named together."""
    numbered = label.startswith(f"{part._name}[")
    return key + label.removeprefix(part._name) if numbered else f"{key}({label})"


@dataclass(frozen=True, eq=False, repr=False)
class Difference(Statistic):
    statistic: Statistic

    def __post_init__(self) -> None:
        object.__setattr__(self, "_name", f"difference({self.statistic._name})")

    def _vectorized(self) -> Statistic:
        return Difference(self.statistic._vectorized())

    def _bind(self, operands: Sequence[Operand]) -> list[Piece]:
        if len(operands) != 2:
            raise ValueError(f"{self._name} needs data to be a tuple of 2, got {len(operands)}.")
        first, second = (self.statistic._bind([operand]) for operand in operands)
        labels = [[piece.labels for piece in side] for side in (first, second)]
        names = [operand.argument.labels for operand in operands]
        tables = all(len(operand.argument.shape) > 1 for operand in operands) and all(names)
        sizes = [list(map(len, side)) for side in labels]
        keyed = any(isinstance(leaf, Call) and leaf.keys for p in first for leaf in p.leaves)
        if sizes[0] != sizes[1] or ((tables or keyed) and labels[0] != labels[1]):
            raise ValueError(
                f"{self._name} needs the same components from both samples, got "
                f"{sum(labels[0], ())} and {sum(labels[1], ())}."
            )
        return [self._subtract(*pair) for pair in zip(first, second, strict=True)]

    def _subtract(self, first: Piece, second: Piece) -> Piece:
        leaves, evaluate = merge([first, second])
        labels = (self._name,) if first.scalar else first.labels
        linear = first.linear and second.linear
        return Piece(labels, leaves, lambda v: np.subtract(*evaluate(v)), linear, first.scalar)


@dataclass(frozen=True, eq=False, repr=False)
class Transform(Statistic):
    parts: tuple[Statistic, ...]
    function: Callable[..., Any]

    def __post_init__(self) -> None:
        inner = Joint(self.parts)
        name = name_of(self.function).replace("statistic", "function")
        object.__setattr__(self, "_name", f"{name}({inner._name})")
        object.__setattr__(self, "_paired", inner._paired)

    def _vectorized(self) -> Statistic:
        return replace(self, parts=_as_statistics(self.parts, True))

    def _bind(self, operands: Sequence[Operand]) -> list[Piece]:
        groups = [part._bind(operands) for part in self.parts]
        leaves, evaluate = merge([piece for group in groups for piece in group])

        def inputs(values: Sequence[Floats]) -> list[Floats]:
            remaining = iter(evaluate(values))
            stacks = [np.vstack([next(remaining) for _ in group]) for group in groups]
            return [s[0] if g[0].scalar else s for s, g in zip(stacks, groups, strict=True)]

        return [bind_formula(self._name, self.function, leaves, inputs)]


@dataclass(frozen=True, eq=False, repr=False)
class OfMeans(Statistic):
    features: Callable[..., Any]
    function: Callable[..., Any]

    def __post_init__(self) -> None:
        object.__setattr__(self, "_name", name_of(self.function))

    def _bind(self, operands: Sequence[Operand]) -> list[Piece]:
        leaves = []
        for sample in dict.fromkeys(operand.sample for operand in operands):
            members = [operand for operand in operands if operand.sample == sample]
            n = members[0].argument.shape[0]
            table = self._table([operand.argument.take(np.arange(n)) for operand in members], n)
            if bad := n - np.count_nonzero(np.isfinite(table).all(axis=1)):
                raise ValueError(
                    f"features must return finite numbers, but did not for {bad:,} of {n:,} rows."
                )
            leaves.append(Leaf(Means(table), sample, partial(self._of_new_values, members)))
        return [bind_formula(self._name, self.function, leaves, lambda v: list(np.vstack(v)))]

    def _of_new_values(self, operands: Sequence[Operand], values: Sequence[Floats]) -> Floats:
        replicates, m, _ = values[0].shape
        rows = [o.argument.like(values[o.position].reshape(replicates * m, -1)) for o in operands]
        return self._table(rows, replicates * m).reshape(replicates, m, -1)

    def _table(self, arguments: Sequence[Any], n: int) -> Floats:
        output = self.features(*arguments)
        values = as_real(output, "features")
        table = values.T if isinstance(output, list | tuple) else values
        if table.ndim not in (1, 2) or len(table) != n or table.size == 0:
            raise ValueError(
                f"features must return a column of {n:,} numbers, a tuple of such columns or a "
                f"table of {n:,} rows, got shape {values.shape}."
            )
        return table.reshape(n, -1).copy()
