"""Statistics that are the share of 1s in a column, and the number of trials behind them."""

from collections.abc import Callable

import numpy as np

from bootjack._base import Floats
from bootjack.engine.plan._cells import is_binary
from bootjack.engine.plan._design import Design
from bootjack.engine.plan._problem import Problem
from bootjack.intervals._inputs import Trials

_FEW_EVENTS = 25


def find_trials(
    problem: Problem,
    student: Callable[[], tuple[Floats, Floats]],
    units: Callable[[], Floats] | None = None,
) -> Trials | None:
    """`student` gives the standard errors under the design, and their degrees of freedom.

    `units` gives the effective numbers of units, where the scheme adds to the problem's design.
    """
    if not _is_proportion(problem):
        return None
    (design,), share = problem.designs, problem.estimate
    followed = np.ones(len(share))
    if design.plain and not (problem.weighted or units):
        return Trials(design.rows * followed, followed, None, effective=True)
    error, degrees_of_freedom = student()
    if ((constant := error <= 1e-12) & (share > 0) & (share < 1)).any():
        # The design fixes it.
        return None
    with np.errstate(all="ignore"):
        # With no variation, nothing shows that the rows of a cluster are more than one trial.
        least = units() if units and constant.any() else design.effective_size
        counts = np.where(constant, least, share * (1 - share) / error**2)
    if design.weights is not None and np.ptp(weights := design.weights[design.weights > 0]):
        # Until a heavy row has had an event, the error does not show how far one would move it.
        kish = Design(len(weights), weights=weights).effective_size
        rare = kish * np.minimum(share, 1 - share) < _FEW_EVENTS
        counts = np.where(rare, np.minimum(counts, kish), counts)
    return Trials(counts, followed, degrees_of_freedom, effective=True)


def _is_proportion(problem: Problem) -> bool:
    """Say whether each component is the mean of a column of 0s and 1s."""
    if problem.calls:
        return not problem.designs[1:] and _gives_shares(problem)
    if not may_be_proportion(problem):
        return False
    tables = [term.unweighted.columns for term in problem.terms]
    return all(is_binary(t[:8], None) and is_binary(t, None) for t in tables)


def _gives_shares(problem: Problem) -> bool:
    """A function must give such a mean on the data, and again with its rows repeated unevenly."""
    if not ((problem.estimate > 0) & (problem.estimate < 1)).all():
        return False
    columns = (c for argument in problem.data.arguments for c in argument.columns())
    numbers = (c for c in columns if c.dtype.kind in "fiub" and is_binary(c[:64], None))
    table = np.array([c for c in numbers if is_binary(c, None)], np.float64)
    if not len(table):
        return False
    weights = problem.designs[0].weights
    same = np.isclose(problem.estimate[:, np.newaxis], np.average(table, 1, weights), 1e-9, 0)
    if not same.any(axis=1).all():
        return False
    counts = np.random.default_rng(0).integers(1, 4, table.shape[1]) + 2 * table[same[0].argmax()]
    try:
        again = problem.of_counts([counts[np.newaxis]])
    except Exception:
        return False
    shares = np.average(table, 1, counts if weights is None else counts * weights)
    return bool((same & np.isclose(again, shares, 1e-9, 0)).any(axis=1).all())


def may_be_proportion(problem: Problem) -> bool:
    """Say whether each component is the mean of a column, in one sample."""
    terms = [piece.lone_term for piece in problem.pieces]
    if problem.designs[1:] or not all(t and t.is_mean and not t.is_total for t in terms):
        return False
    return all(piece.is_leaf for piece in problem.pieces)
