"""Rows that depend on a statistic, as in x − mean(x), and their means and covariances.

They are polynomials in columns, whose coefficients are functions of terms. When one is averaged
over a subgroup, each column is written as its mean there plus a deviation. What is left to average
are central moments, which keep their digits on data far from zero.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from bootjack.estimators._moment_terms import Moments
from bootjack.estimators._trace_numbers import Number
from bootjack.estimators._trace_terms import Column, Group
from bootjack.kernels._resampling import MAX_POWER

#: The coefficient, a float or a `Number`, of each product of deviations.
Expansion: TypeAlias = dict[tuple[Column, ...], Any]


class Polynomial(NamedTuple):
    columns: frozenset[Column]
    expand: Callable[[Group], Expansion]


Values: TypeAlias = Column | Polynomial


def columns_of(x: Any) -> frozenset[Column]:
    return frozenset([x]) if isinstance(x, Column) else getattr(x, "columns", frozenset())


def combine(group: Group, operation: str, operands: Sequence[Any]) -> Polynomial | None:
    """Apply an operation to values, numbers and floats; None if that gives no polynomial."""
    match operation, operands:
        case "add" | "subtract", [x, y]:
            return _polynomial(partial(_sum, operation == "add"), x, y)
        case "multiply", [x, y]:
            return _polynomial(partial(_product, group), x, y)
        case "divide", [x, Column() as y]:
            return combine(group, "multiply", [x, group.derived(np.reciprocal, y)])
        case "divide", [x, Number() | float() as y]:
            return combine(group, "multiply", [x, np.divide(1, y)])
        case "negative", [x]:
            return combine(group, "subtract", [0.0, x])
        case "square", [x]:
            return combine(group, "multiply", [x, x])
        case "power", [x, float() as power] if power in range(1, MAX_POWER + 1):
            return _polynomial(lambda p: reduce(partial(_product, group), [p] * int(power)), x)
    return None


def mean(group: Group, x: Values) -> Any:
    return group.mean(x) if isinstance(x, Column) else _mean(group, x.expand(group))


def covariance(group: Group, x: Values, y: Values, ddof: int) -> Any:
    p, q = (_centred(group, each) for each in (x, y))
    if all(len(monomial) == 1 for monomial in (*p, *q)):
        products = _product(group, p, q).items()
        return _total([_times(c, group.covariance(a, b, ddof)) for (a, b), c in products])
    plain = _mean(group, _product(group, p, q))
    return plain * (group.size() / (group.size() - ddof)) if ddof else plain


def moment(group: Group, x: Values, order: int) -> Any:
    return _mean(group, reduce(partial(_product, group), [_centred(group, x)] * order))


def _polynomial(function: Callable[..., Expansion], *operands: Any) -> Polynomial:
    expand = cache(lambda group: function(*(_expand(group, x) for x in operands)))
    return Polynomial(frozenset().union(*map(columns_of, operands)), expand)


def _expand(group: Group, x: Any) -> Expansion:
    if isinstance(x, Column):
        return {(): group.mean(x), (x,): 1.0}
    return x.expand(group) if isinstance(x, Polynomial) else {(): x}


def _centred(group: Group, x: Values) -> Expansion:
    varying = {monomial: c for monomial, c in _expand(group, x).items() if monomial}
    higher = {monomial: c for monomial, c in varying.items() if len(monomial) > 1}
    return varying | {(): -_mean(group, higher)} if higher else varying


def _sum(adds: bool, p: Expansion, q: Expansion) -> Expansion:
    out = dict(p)
    for monomial, c in q.items():
        if monomial not in out:
            out[monomial] = c if adds else -c
        elif not adds and out[monomial] is c:
            del out[monomial]
        else:
            out[monomial] = out[monomial] + c if adds else out[monomial] - c
    return out


def _product(group: Group, p: Expansion, q: Expansion) -> Expansion:
    parts: dict[tuple[Column, ...], list[Any]] = {}
    for (first, a), (second, b) in product(p.items(), q.items()):
        if len(first) + len(second) > MAX_POWER:
            group.trace.refuse(f"multiplies more than {MAX_POWER} columns that hold a statistic")
        parts.setdefault(tuple(sorted(first + second)), []).append(_times(a, b))
    return {monomial: _total(each) for monomial, each in parts.items()}


def _times(a: Any, b: Any) -> Any:
    ones = [isinstance(x, float) and x == 1 for x in (a, b)]
    return b if ones[0] else a if ones[1] else a * b


def _total(parts: Sequence[Any]) -> Any:
    return sum(parts[1:], parts[0]) if parts else 0.0


def _mean(group: Group, p: Expansion) -> Any:
    """A single deviation has the mean 0."""
    return _total([_times(c, _central(group, m)) for m, c in p.items() if len(m) != 1])


def _central(group: Group, monomial: tuple[Column, ...]) -> Any:
    if len(monomial) <= 2:
        return group.covariance(monomial[0], monomial[1], 0) if monomial else 1.0
    if len(set(monomial)) == 1:
        return group.term(Moments, monomial[:1], kind="moment", order=len(monomial))
    # No term has these, so they come from means of products. That can cancel, which is warned of.
    parts, powers = [], {x: monomial.count(x) for x in monomial}
    for kept in product(*(range(power + 1) for power in powers.values())):
        part, factors = 1.0, []
        for (x, power), k in zip(powers.items(), kept, strict=True):
            factors += [x] * k
            if k < power:
                part = _times(part, math.comb(power, k) * (-group.mean(x)) ** (power - k))
        raw = group.mean(reduce(partial(group.derived, np.multiply), factors)) if factors else 1.0
        parts.append(_times(part, raw))
    return _total(parts)
