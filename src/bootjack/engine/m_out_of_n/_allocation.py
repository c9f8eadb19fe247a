"""Strata share m in whole numbers, so resamples come from a population of other proportions."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bootjack._base import Floats, Ints, Mask, Note, caution
from bootjack.engine.plan._problem import Problem
from bootjack.engine.plan._rate import with_full_sums
from bootjack.estimators._statistic import Leaf, Piece
from bootjack.estimators._sums_term import SumsTerm

#: A share or a standard error that is off by more than this part is warned of.
TOLERANCE = 0.1


def excesses(problem: Problem, takes: Sequence[Ints]) -> list[Floats]:
    """Return by what part each stratum's share of the draws exceeds its share of the sample."""
    pairs = zip(takes, problem.designs, strict=True)
    return [drawn * d.n / (d.sizes * drawn.sum()) - 1 for drawn, d in pairs]


def largest_excess(problem: Problem, takes: Sequence[Ints]) -> float:
    return max(float(np.abs(excess).max()) for excess in excesses(problem, takes))


def of_sums(problem: Problem) -> Mask:
    """Return the components that `at_full_size` centres."""
    return problem.where(_is_of_sums)


def at_full_size(problem: Problem, takes: Sequence[Ints]) -> Problem:
    """Return the problem whose values on resamples of `takes` centre as those of n would.

    Sums are scaled up to n, and each term of sums loses what the strata's rounded shares add to
    it. If neither applies, it is the problem itself.
    """
    return with_full_sums(_centred(problem, takes), [int(drawn.sum()) for drawn in takes])


def spread_notes(
    problem: Problem, takes: Sequence[Ints], influence: Callable[[int], Floats]
) -> list[Note]:
    """A stratum adds to the replicates' variance in proportion to its draws."""
    if not problem.smooth or largest_excess(problem, takes) <= TOLERANCE:
        return []
    pairs = zip(excesses(problem, takes), problem.designs, strict=True)
    weights = np.concatenate([1 + excess[d.stratum] for excess, d in pairs])
    with np.errstate(all="ignore"):
        influence_values = np.hstack([influence(j) for j in range(len(takes))])
        squares = np.square(influence_values / np.abs(influence_values).max(axis=1, keepdims=True))
        error = np.sqrt((squares * weights).sum(axis=1) / squares.sum(axis=1)) - 1
    if not (off := np.abs(error) > TOLERANCE).any():
        return []
    worst = max(error[off], key=abs)
    text = (
        "m cannot be shared among the strata in exact proportion, which makes the standard error "
        f"about {abs(worst):.0%} too {'large' if worst > 0 else 'small'}{{}}. "
        "Use an m that can be, or a larger one."
    )
    return [caution("uneven_proportions", text)._about(problem.labels, off)]


def _centred(problem: Problem, takes: Sequence[Ints]) -> Problem:
    if not (largest_excess(problem, takes) and of_sums(problem).any()):
        return problem
    pairs = zip(excesses(problem, takes), problem.designs, strict=True)
    weights = [d.row_weights(1 + excess[np.newaxis, d.stratum]) for excess, d in pairs]

    def offset(leaf: Leaf) -> Floats:
        with np.errstate(all="ignore"):
            moved = leaf.term.of_weights(weights[leaf.sample]) - leaf.estimate[:, np.newaxis]
        return np.where(np.isfinite(moved), moved, 0.0)

    def centred(piece: Piece) -> Piece:
        if not _is_of_sums(piece):
            return piece
        combine = partial(_less, piece.combine, list(map(offset, piece.leaves_of())))
        return replace(piece, combine=combine, linear=False)

    return problem.with_pieces(centred)


def _is_of_sums(piece: Piece) -> bool:
    return piece.built_in and all(isinstance(term, SumsTerm) for term in piece.terms)


def _less(
    combine: Callable[[Sequence[Floats]], Floats],
    offsets: Sequence[Floats],
    values: Sequence[Floats],
) -> Floats:
    return combine([value - offset for value, offset in zip(values, offsets, strict=True)])
