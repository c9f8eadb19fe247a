"""A regression as a statistic of X and y, with the checks on them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bootjack._base import Floats, Ints, Note, caution
from bootjack._inputs import Argument, Data
from bootjack.engine.plan._problem import Problem
from bootjack.estimators._statistic import Leaf, Operand, Piece, Statistic
from bootjack.regression._absorbed import Absorbed
from bootjack.regression._basis import check_rank
from bootjack.regression._effects import is_nested
from bootjack.regression._formula import MOST_COEFFICIENTS
from bootjack.regression._rows import Layout
from bootjack.regression._terms import Fit

_FEWEST_A_LEVEL = 5


@dataclass(frozen=True, eq=False, repr=False)
class Regression(Statistic):
    kind: type[Fit]
    layout: Layout
    #: Whether every absorbed level lies within a cluster.
    nested: bool
    notes: Sequence[Note] = ()
    _weighs = True

    def __post_init__(self) -> None:
        name = "logistic regression" if self.kind.logistic else "linear regression"
        object.__setattr__(self, "_name", name + " with fixed effects" * bool(self.layout.effects))

    def _bind(self, operands: Sequence[Operand]) -> list[Piece]:
        x, y = (operand.argument for operand in operands)
        response, intercept, codes = response_of(y), self.layout.intercept, self.layout.effects
        weights, factors = [] if operands[0].weights is None else [operands[0].weights], len(codes)
        columns, weighted = (
            np.column_stack([x.numeric(), response, *weights, *codes]),
            bool(weights),
        )
        if factors:
            term: Fit = Absorbed(columns, False, weighted, factors, self.nested)
        else:
            term = self.kind(columns, intercept, weighted)
        names = x.labels or [f"x{j}" for j in range(term.size - intercept)]
        labels = ("intercept",) * intercept + tuple(names)
        if term.rank >= (rows := np.count_nonzero(term.masses)):
            raise ValueError(
                f"X must have more rows than coefficients, got {rows:,} rows"
                f"{' with weight' * weighted} for {term.rank:,} coefficients"
                f"{' and absorbed levels' * bool(factors)}. Rows are observations."
            )
        if term.size > MOST_COEFFICIENTS:
            raise ValueError(
                f"X may give at most {MOST_COEFFICIENTS:,} coefficients, got {term.size:,}."
            )
        if term.logistic and len(odd := response[(response != 0) & (response != 1)]):
            raise ValueError(f"y must hold only 0 and 1, or False and True, got {odd[0]:g}.")
        if isinstance(term, Absorbed) and term.swallowed.any():
            gone = ", ".join(repr(labels[j]) for j in np.flatnonzero(term.swallowed))
            raise ValueError(
                f"X must vary within the levels of absorb, but the fixed effects leave nothing of "
                f"{gone}. Drop it from X, or absorb less."
            )
        check_rank(term.bases.dependent[0], labels, intercept, bool(factors))
        leaf = Leaf(term, 0, _no_new_values)
        if not np.isfinite(leaf.estimate).all():
            raise ValueError(
                "X must not separate the classes of y, but it does, or so nearly that float64 "
                "cannot tell: the likelihood has no maximum. Drop or merge the predictors at "
                "fault, or give a penalized fit to regression.model."
                if term.logistic
                else "The coefficients are too large for float64. Rescale X or y."
            )
        return [Piece(labels, (leaf,), scalar=False, notes=list(self.notes))]


def _no_new_values(arguments: Sequence[Floats]) -> Floats:
    raise ValueError("scheme must draw or weigh the rows of a regression, not make new values.")


def response_of(y: Argument) -> Floats:
    if (values := y.numeric()).shape[1] != 1:
        raise ValueError(f"y must be one column, got shape {y.shape}.")
    return values[:, 0]


def bind(data: Data, layout: Layout, kind: type[Fit], draws_units: bool = False) -> Problem:
    """`draws_units` says that rows or clusters will be drawn or weighted one by one."""
    (sample,) = data.samples
    # A scheme with labels of its own may weigh the rows of a cluster unequally.
    units = None if sample.levels else sample.clusters
    nested = units is not None and all(is_nested(codes, units) for codes in layout.effects)
    notes = _small_levels(layout.effects, units) if draws_units else []
    return Problem(data, Regression(kind, layout, nested, notes))


def _small_levels(effects: Sequence[Ints], clusters: Ints | None) -> list[Note]:
    """A level's only row in a resample counts for nothing, however often it is drawn."""
    for codes in effects:
        rows = np.bincount(codes)
        small = (rows > 1) & (rows < _FEWEST_A_LEVEL)
        if clusters is not None:
            # A level within one cluster is drawn whole.
            one = np.zeros(len(rows), clusters.dtype)
            one[codes] = clusters
            small &= np.bincount(codes, clusters != one[codes]) > 0
        if 2 * rows[small].sum() > rows[rows > 1].sum():
            text = (
                f"Most rows are in absorbed levels of fewer than {_FEWEST_A_LEVEL} rows, which "
                "resamples split. That distorts standard errors: drawing from levels of two rows "
                "makes them about 30% too large. Use method='wild', or clusters that hold whole "
                "levels."
            )
            return [caution("weak_method", text)]
    return []
