"""The reductions of NumPy, pandas and polars as functions of terms, with each one's defaults."""

import inspect
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from bootjack._inputs import check_choice, check_integer, check_real
from bootjack.estimators._moment_terms import CoMoments, Moments
from bootjack.estimators._quantile_terms import HALVES_UP, QUANTILE_METHODS, Quantiles
from bootjack.estimators._rank_terms import Spearman
from bootjack.estimators._trace_polynomials import Values, covariance, mean, moment
from bootjack.estimators._trace_terms import Column, Group

_SYNONYMS = {
    "quantile": "q",
    "interpolation": "method",
    "correction": "ddof",
}
_POLARS_METHODS = {"nearest": HALVES_UP, "equiprobable": "inverted_cdf"}
_DEFAULTS: dict[str, dict[str, Any]] = {
    "numpy": {},
    "pandas": {"ddof": 1, "bias": False},
    "polars": {"ddof": 1},
}
#: The options that may come by position, where they are not just `axis`.
_POSITIONAL = {
    "numpy": {"quantile": ["q", "axis"], "percentile": ["q", "axis"]},
    "pandas": {"quantile": ["q", "method"], "corr": ["method"], "cov": []},
    "polars": {"quantile": ["q", "method"], "var": ["ddof"], "std": ["ddof"]},
}
#: Values of options that change nothing.
_IDLE: dict[str, tuple[Any, ...]] = {
    "dtype": (None, float, np.float64),
    "out": (None,),
    "keepdims": (False,),
    "weights": (None,),
    "numeric_only": (False, True),
    "min_count": (0,),
}


def read_options(
    library: str, name: str, by_position: Sequence[Any], by_name: dict[str, Any]
) -> dict[str, Any]:
    """Return a reduction's options under our words, with the library's defaults."""
    names = _POSITIONAL[library].get(name, ["axis"])
    options = {k: v for k, v in _DEFAULTS[library].items() if k in _parameters(REDUCTIONS[name])}
    options |= zip(names, by_position, strict=False)
    options |= {f"argument {i + 1}": x for i, x in enumerate(by_position) if i >= len(names)}
    for key, value in by_name.items():
        if not any(value is idle for idle in _IDLE.get(key, ())):
            options[_SYNONYMS.get(key, key)] = value
    if library == "polars" and name == "quantile":
        method = options.get("method", "nearest")
        options["method"] = _POLARS_METHODS.get(method, method)
    return options


def reduced(name: str, group: Group, values: Sequence[Values], options: dict[str, Any]) -> Any:
    function = REDUCTIONS[name]
    for option in options.keys() - _parameters(function):
        group.trace.refuse(f"gives {name} the option `{option}`")
    return function(group, *values, **options)


@cache
def _parameters(function: Callable[..., Any]) -> frozenset[str]:
    given = inspect.signature(function).parameters.items()
    return frozenset(name for name, parameter in given if parameter.kind is parameter.KEYWORD_ONLY)


def _sum(group: Group, x: Values) -> Any:
    return group.total(x) if isinstance(x, Column) else group.size() * mean(group, x)


def _cov(group: Group, x: Values, y: Values, *, ddof: int = 1) -> Any:
    return covariance(group, x, y, check_integer("ddof", ddof, 0))


def _var(group: Group, x: Values, *, ddof: int = 0) -> Any:
    return _cov(group, x, x, ddof=ddof)


def _std(group: Group, x: Values, *, ddof: int = 0) -> Any:
    if isinstance(x, Column):
        return group.term(Moments, [x], kind="std", order=2, ddof=check_integer("ddof", ddof, 0))
    return np.sqrt(_var(group, x, ddof=ddof))


def _sem(group: Group, x: Values, *, ddof: int = 1) -> Any:
    return _std(group, x, ddof=ddof) / np.sqrt(group.size())


def _skew(group: Group, x: Values, *, bias: bool = True) -> Any:
    """Without `bias`, this and the kurtosis are G1 and G2 of Joanes and Gill (1998)."""
    if isinstance(x, Column):
        plain = group.term(Moments, [x], kind="skew", order=3)
    else:
        plain = moment(group, x, 3) / moment(group, x, 2) ** 1.5
    n = group.size()
    return plain if bias else _over(plain * np.sqrt(n * (n - 1)), n - 2)


def _kurtosis(group: Group, x: Values, *, fisher: bool = True, bias: bool = True) -> Any:
    if isinstance(x, Column):
        excess = group.term(Moments, [x], kind="kurtosis", order=4)
    else:
        excess = moment(group, x, 4) / moment(group, x, 2) ** 2 - 3
    if not bias:
        n = group.size()
        excess = _over(((n + 1) * excess + 6) * (n - 1), (n - 2) * (n - 3))
    return excess if fisher else excess + 3


def _over(x: Any, divisor: Any) -> Any:
    """Too few rows give 0/0, which must be NaN though rounding has left something of x."""
    return x * divisor / (divisor * divisor)


def _corr(group: Group, x: Values, y: Values, *, method: Any = "pearson") -> Any:
    if method == "spearman":
        return group.term(Spearman, [_plain(group, x), _plain(group, y)])
    if method != "pearson":
        group.trace.refuse(f"uses corr with method={method!r}", "See estimators.u_statistic.")
    if isinstance(x, Column) and isinstance(y, Column):
        return group.term(CoMoments, sorted([x, y]), kind="corr")
    return _cov(group, x, y, ddof=0) / (_std(group, x) * _std(group, y))


def _quantile(group: Group, x: Values, *, q: Any = 0.5, method: str = "linear") -> Any:
    if method != HALVES_UP:
        check_choice("method", method, QUANTILE_METHODS)

    def one(level: Any) -> Any:
        levels = (check_real("q", float(level), 0, 1),)
        return group.term(Quantiles, [_plain(group, x)], levels=levels, method=method)

    return np.frompyfunc(one, 1, 1)(np.array(q, object))


def _percentile(group: Group, x: Values, *, q: Any, method: str = "linear") -> Any:
    return _quantile(group, x, q=np.divide(q, 100), method=method)


def _at_level(level: float, group: Group, x: Values) -> Any:
    return _quantile(group, x, q=level)


def _plain(group: Group, x: Values) -> Column:
    if not isinstance(x, Column):
        group.trace.refuse(
            "takes a quantile, an extreme or the ranks of rows that depend on a statistic",
            "Reduce first, as in np.median(x) - x.mean().",
        )
    return x


REDUCTIONS: dict[str, Callable[..., Any]] = {
    "mean": mean,
    "sum": _sum,
    "var": _var,
    "std": _std,
    "sem": _sem,
    "skew": _skew,
    "kurt": _kurtosis,
    "kurtosis": _kurtosis,
    "quantile": _quantile,
    "percentile": _percentile,
    "median": partial(_at_level, 0.5),
    "min": partial(_at_level, 0),
    "max": partial(_at_level, 1),
    "ptp": lambda group, x: _at_level(1, group, x) - _at_level(0, group, x),
    "count": lambda group, x: group.size(),
    "cov": _cov,
    "corr": _corr,
}
