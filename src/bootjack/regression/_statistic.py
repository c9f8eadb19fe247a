"""A regression as a statistic of X and y, with the checks on them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bootjack._base import Floats
from bootjack._inputs import Argument, Data, check_flag, read_data
from bootjack._inputs._read import RowOptions
from bootjack.engine.plan._problem import Problem
from bootjack.estimators._statistic import Leaf, Operand, Piece, Statistic
from bootjack.regression._basis import check_rank
from bootjack.regression._terms import Fit

# A fit holds a few copies of the design, and each resample takes rows × coefficients² operations.
_MOST_COEFFICIENTS = 2000


@dataclass(frozen=True, repr=False)
class Regression(Statistic):
    kind: type[Fit]
    intercept: bool

    def __post_init__(self) -> None:
        name = "logistic regression" if self.kind.logistic else "linear regression"
        object.__setattr__(self, "_name", name)

    def _bind(self, operands: Sequence[Operand]) -> list[Piece]:
        x, y = (operand.argument for operand in operands)
        response = response_of(y)
        term = self.kind(np.column_stack([x.numeric(), response]), self.intercept)
        names = x.labels or [f"x{j}" for j in range(term.size - self.intercept)]
        labels = ("intercept",) * self.intercept + tuple(names)
        if term.size >= len(response):
            raise ValueError(
                f"X must have more rows than coefficients, got {len(response):,} rows for "
                f"{term.size:,} coefficients. Rows are observations."
            )
        if term.size > _MOST_COEFFICIENTS:
            raise ValueError(
                f"X may give at most {_MOST_COEFFICIENTS:,} coefficients, got {term.size:,}."
            )
        if term.logistic and len(others := response[(response != 0) & (response != 1)]):
            raise ValueError(f"y must hold only 0 and 1, or False and True, got {others[0]:g}.")
        check_rank(term.bases.dependent[0], labels, self.intercept)
        leaf = Leaf(term, 0, lambda arguments: np.concatenate(arguments, axis=2))
        if not np.isfinite(leaf.estimate).all():
            raise ValueError(
                "X must not separate the classes of y, but it does, or so nearly that float64 "
                "cannot tell: the likelihood has no maximum. Drop or merge the predictors at "
                "fault, or give a penalized fit to regression.model."
                if term.logistic
                else "The coefficients are too large for float64. Rescale X or y."
            )
        return [Piece(labels, (leaf,), scalar=False)]


def response_of(y: Argument) -> Floats:
    if (values := y.numeric()).shape[1] != 1:
        raise ValueError(f"y must be one column, got shape {y.shape}.")
    return values[:, 0]


def read_rows(x: object, y: object, strata: object, clusters: object, nan_policy: str) -> Data:
    return read_data((x, y), RowOptions(True, strata, clusters, nan_policy), names=("X", "y"))


def bind(data: Data, kind: type[Fit], intercept: object) -> Problem:
    return Problem(data, Regression(kind, check_flag("intercept", intercept)))
