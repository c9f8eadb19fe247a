"""Built-in statistics that take parameters, and ways to combine statistics."""

from bootjack.estimators._autocorrelation import autocorrelation
from bootjack.estimators._builtins import cov, moment, moments, quantile, std, trimmed_mean, var
from bootjack.estimators._combinators import difference, of_means, transform
from bootjack.estimators._compiled import compiled
from bootjack.estimators._label_metrics import f1, precision, recall
from bootjack.estimators._score_metrics import auc, average_precision, brier, log_loss
from bootjack.estimators._statistic import Statistic
from bootjack.estimators._tail_mean import tail_mean
from bootjack.estimators._traced import traced
from bootjack.estimators._u_statistics import u_statistic, v_statistic

__all__ = [
    "Statistic",
    "auc",
    "autocorrelation",
    "average_precision",
    "brier",
    "compiled",
    "cov",
    "difference",
    "f1",
    "log_loss",
    "moment",
    "moments",
    "of_means",
    "precision",
    "quantile",
    "recall",
    "std",
    "tail_mean",
    "traced",
    "transform",
    "trimmed_mean",
    "u_statistic",
    "v_statistic",
    "var",
]
