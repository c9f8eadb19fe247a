"""What method="auto" stands for. The coverage behind each rule is in docs/measurements.md.

A choice reads the statistic, the design and the jackknife's influence values, never a replicate.
So it does not change with the seed, nor with the data's unit or origin. Two runs do read their
replicates: `BlockRun` for a bounded function of the rows' order, and regression for separation.
"""

from collections.abc import Callable, Sequence

import numpy as np

from bootjack._base._typing import Floats, Ints
from bootjack.engine.plan._design import Design
from bootjack.engine.plan._problem import Problem
from bootjack.estimators._statistic import Leaf, Piece
from bootjack.intervals._inputs import IntervalInputs, Request

# With this many degrees of freedom in the standard error, a second pass buys no coverage.
_ENOUGH_DEGREES_OF_FREEDOM = 50
# In smaller strata, or with more ties, too many resamples have next to no spread to divide by.
_LEAST_UNITS = {None: 5, "log": 8}
_LEAST_DISTINCT = 0.7


def for_rows(
    inputs: IntervalInputs, problem: Problem, influence: Callable[[int], Floats] | None
) -> Request:
    """Choose for resamples of the data's own units; without `influence`, make no second pass."""
    if not problem.calls and all(map(_is_median_or_extreme, problem.leaves)):
        # A median's is the sign test's interval, and no correction can mend an extreme's.
        return Request("percentile")
    scale = _natural_scale(problem)
    pivotal = scale == "log" or all(map(_is_of_means, problem.pieces))
    if (
        influence is not None
        and pivotal
        and min(design.sizes.min() for design in problem.designs) >= _LEAST_UNITS[scale]
        and (inputs.expansion()[1] < _ENOUGH_DEGREES_OF_FREEDOM).any()
        and all(_few_ties(influence(j), design) for j, design in enumerate(problem.designs))
    ):
        return Request("guarded", scale)
    return Request("expanded")


def for_stack(
    model: Problem, estimate: Floats, degrees_of_freedom: Floats, influence_values: Sequence[Floats]
) -> tuple[list[Request], Ints]:
    """Return what `for_rows` may choose for unstratified data like the model's, and what it does.

    The arrays hold the components of one data set after another.
    """
    k = len(model.labels)
    guarded = np.zeros(len(estimate) // k, np.intp)
    if all(map(_is_median_or_extreme, model.leaves)):
        return [Request("percentile")], guarded
    scale = "log" if set(map(_scale_of, model.pieces)) == {"log"} else None
    pivotal = scale == "log" or all(map(_is_of_means, model.pieces))
    if pivotal and min(design.n for design in model.designs) >= _LEAST_UNITS[scale]:
        fit = estimate > 0 if scale else np.ones(len(estimate), np.bool_)
        for row in influence_values:
            steps = np.diff(np.sort(row)) > 1e-9 * np.abs(row).max(axis=1, keepdims=True)
            fit &= steps.sum(axis=1) >= _LEAST_DISTINCT * (row.shape[1] - 1)
        wanted = (degrees_of_freedom < _ENOUGH_DEGREES_OF_FREEDOM).reshape(-1, k).any(axis=1)
        guarded += wanted & fit.reshape(-1, k).all(axis=1)
    return [Request("expanded"), Request("guarded", scale)], guarded


def for_values(problem: Problem) -> Request:
    """Choose for a smooth statistic of new, continuous values."""
    return Request("studentized", _natural_scale(problem))


def _natural_scale(problem: Problem) -> str | None:
    """Return the scale that removes every component's bounds, if one does."""
    scales = set(map(_scale_of, problem.pieces))
    if scales == {"log"} and (problem.estimate > 0).all():
        return "log"
    return "atanh" if scales == {"atanh"} and (np.abs(problem.estimate) < 1).all() else None


def _scale_of(piece: Piece) -> str | None:
    return term.natural_scale if (term := piece.lone_term) else None


def _is_median_or_extreme(leaf: Leaf) -> bool:
    return leaf.term.prefers_percentile


def _is_of_means(piece: Piece) -> bool:
    return piece.of_means


def _few_ties(influence_values: Floats, design: Design) -> bool:
    """Say whether most units differ in influence from the rest of their stratum."""
    for row in influence_values:
        if not np.isfinite(row).all():
            return False
        ordered = row[np.lexsort((row, design.stratum))]
        steps = np.diff(ordered) > 1e-9 * np.abs(row).max()
        distinct = np.count_nonzero(steps & (np.diff(design.stratum) == 0))
        if distinct < _LEAST_DISTINCT * (design.n - len(design.sizes)):
            return False
    return True
