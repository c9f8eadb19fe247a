"""Bootstraps of regression: least squares, logistic regression, and any model of your own."""

from bootjack.regression._fits import linear, logistic
from bootjack.regression._model import model
from bootjack.regression._result import LinearResult
from bootjack.regression._test_result import WildTestResult
from bootjack.regression._wild_test import wild_test

__all__ = ["LinearResult", "WildTestResult", "linear", "logistic", "model", "wild_test"]
