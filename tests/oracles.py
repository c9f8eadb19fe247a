"""Each built-in statistic beside a plain function that shares no code with it."""

import warnings
from contextlib import contextmanager
from functools import partial

import numpy as np
from scipy import stats

from bootjack import BootstrapWarning
from bootjack import estimators as es


@contextmanager
def unwarned():
    """Hide the warnings that tiny samples rightly earn, and none of numpy's."""
    with warnings.catch_warnings(action="ignore", category=BootstrapWarning):
        yield


def _central(x, order):
    return np.mean((x - x.mean()) ** order) if np.ptp(x) else np.float64(0)


def _correlation(x, y):
    return np.corrcoef(x, y)[0, 1] if np.ptp(x) and np.ptp(y) else np.nan


def _ranks(x):
    return ((x[:, None] > x) + 0.5 * (x[:, None] == x)).sum(axis=1)


def auc(labels, scores):
    gaps = scores[labels == 1][:, None] - scores[labels == 0]
    return np.mean((gaps > 0) + 0.5 * (gaps == 0)) if gaps.size else np.nan


def _trimmed(x):
    cut = int(0.25 * len(x))
    return np.sort(x)[cut : len(x) - cut].mean()


def shortfall(x, share, weights=None):
    """The upper tail's mean, as the minimum of Rockafellar and Uryasev, which needs no sorting."""
    return min(t + np.average(np.maximum(x - t, 0), weights=weights) / share for t in x)


ONE_COLUMN = {
    "mean": ("mean", np.mean),
    "sum": ("sum", np.sum),
    "var": ("var", np.var),
    "std": ("std", np.std),
    "skew": ("skew", lambda x: _central(x, 3) / _central(x, 2) ** 1.5),
    "kurtosis": ("kurtosis", lambda x: _central(x, 4) / _central(x, 2) ** 2 - 3),
    "median": ("median", np.median),
    "min": ("min", np.min),
    "max": ("max", np.max),
    "iqr": ("iqr", lambda x: np.subtract(*np.quantile(x, [0.75, 0.25]))),
    "mad": ("mad", lambda x: np.median(np.abs(x - np.median(x)))),
    "var ddof": (es.var(ddof=1), partial(np.var, ddof=1)),
    "std ddof": (es.std(ddof=1), partial(np.std, ddof=1)),
    "moment": (es.moment(5), partial(_central, order=5)),
    "moments": (es.moments(8), lambda x: [x.mean(), *(_central(x, p) for p in range(2, 9))]),
    "quantiles": (es.quantile([0.1, 0.7]), partial(np.quantile, q=[0.1, 0.7])),
    "quantile method": (
        es.quantile(0.4, method="hazen"),
        partial(np.quantile, q=0.4, method="hazen"),
    ),
    "trimmed": (es.trimmed_mean(0.25), _trimmed),
    "upper tail": (es.tail_mean(0.7), partial(shortfall, share=0.3)),
    "lower tail": (es.tail_mean(0.45), lambda x: -shortfall(-x, 0.45)),
    "transform": (es.transform(["std", "mean"], np.divide), lambda x: x.std() / x.mean()),
    "transform of ranks": (
        es.transform(es.quantile([0.2, 0.9]), lambda q: q[1] / q[0]),
        lambda x: np.quantile(x, 0.9) / np.quantile(x, 0.2),
    ),
    "of_means": (es.of_means(np.log, np.exp), lambda x: x.prod() ** (1 / len(x))),
    "table": (
        es.of_means(lambda x: (x, 1 / x, x**0.5), lambda a, b, c: (a * b, c)),
        lambda x: [x.mean() * np.mean(1 / x), np.mean(x**0.5)],
    ),
    "joint sums": (["mean", "var", "sum"], lambda x: [x.mean(), x.var(), x.sum()]),
    "joint ranks": (["min", "median"], lambda x: [x.min(), np.median(x)]),
    "joint weights": (["mean", "median"], lambda x: [x.mean(), np.median(x)]),
    "callable": (lambda x: x[x > 1].sum(), lambda x: x[x > 1].sum()),
    "joint rows": (["std", lambda x: x.max()], lambda x: [x.std(), x.max()]),
}
TWO_COLUMNS = {
    "cov": ("cov", lambda x, y: np.cov(x, y)[0, 1]),
    "cov ddof": (es.cov(ddof=0), lambda x, y: np.cov(x, y, ddof=0)[0, 1]),
    "corr": ("corr", _correlation),
    "spearman": ("spearman", lambda x, y: _correlation(_ranks(x), _ranks(y))),
    "ratio": ("ratio", lambda x, y: x.sum() / y.sum()),
    "auc": ("auc", auc),
    "difference": (es.difference("mean"), lambda x, y: x.mean() - y.mean()),
    "difference of ranks": (es.difference("median"), lambda x, y: np.median(x) - np.median(y)),
    "columnwise": ("var", lambda x, y: [x.var(), y.var()]),
    "paired means": (
        es.of_means(lambda x, y: (x * y, x * x), np.divide),
        lambda x, y: x @ y / (x @ x),
    ),
}
CASES = ONE_COLUMN | TWO_COLUMNS
SCIPY = {
    "skew": stats.skew,
    "kurtosis": stats.kurtosis,
    "iqr": stats.iqr,
    "mad": stats.median_abs_deviation,
    "moment": partial(stats.moment, order=5),
    "trimmed": partial(stats.trim_mean, proportiontocut=0.25),
    "corr": lambda x, y: stats.pearsonr(x, y).statistic,
    "spearman": lambda x, y: stats.spearmanr(x, y).statistic,
    "auc": lambda y, s: stats.mannwhitneyu(s[y == 1], s[y == 0])[0] / (y.sum() * (1 - y).sum()),
}


def columns_for(name, n, tied=False):
    """Return positive, skewed columns that suit a case."""
    x, y = np.random.default_rng(n).lognormal(0, 0.6, (2, n))
    y = y + x / 2
    if tied:
        x, y = np.ceil(2 * x), np.ceil(y)
    if name == "auc":
        x = np.arange(n) % 2.0
    return (x,) if name in ONE_COLUMN else (x, y)


def on_rows(function, columns, row_sets):
    """Return the function on each set of rows, with NaN where it is undefined."""
    with np.errstate(all="ignore"):
        return np.array([function(*(c[np.asarray(rows)] for c in columns)) for rows in row_sets])


def skewness_sixth(influence):
    return (influence**3).sum(axis=0) / (6 * (influence**2).sum(axis=0) ** 1.5)
