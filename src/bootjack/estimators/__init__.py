"""Built-in statistics that take parameters, and ways to combine statistics."""

from bootjack.estimators._autocorrelation import autocorrelation
from bootjack.estimators._builtins import cov, moment, moments, quantile, std, trimmed_mean, var
from bootjack.estimators._combinators import difference, of_means, transform
from bootjack.estimators._compiled import compiled
from bootjack.estimators._statistic import Statistic
from bootjack.estimators._tail_mean import tail_mean
from bootjack.estimators._traced import traced
from bootjack.estimators._u_statistics import u_statistic, v_statistic

__all__ = [
    "Statistic",
    "autocorrelation",
    "compiled",
    "cov",
    "difference",
    "moment",
    "moments",
    "of_means",
    "quantile",
    "std",
    "tail_mean",
    "traced",
    "transform",
    "trimmed_mean",
    "u_statistic",
    "v_statistic",
    "var",
]
