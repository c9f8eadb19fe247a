"""Sums over m units, scaled up to stand for sums over n."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from bootjack._base._typing import Floats
from bootjack.engine.plan._problem import Problem
from bootjack.estimators._call import Call
from bootjack.estimators._moment_terms import Means
from bootjack.estimators._statistic import Leaf, Piece


def sum_gain(leaf: Leaf | Call, problem: Problem, m: Sequence[int]) -> float:
    """Return n/m for a sum, and 1 for any other leaf."""
    if isinstance(leaf, Leaf) and isinstance(leaf.term, Means) and leaf.term.summed:
        return problem.designs[leaf.sample].n / m[leaf.sample]
    return 1.0


def with_full_sums(problem: Problem, m: Sequence[int]) -> Problem:
    """Return the problem in which each sum over m units is scaled up to n; itself if none is."""

    def scaled(piece: Piece) -> Piece:
        gains = [sum_gain(leaf, problem, m) for leaf in piece.leaves]
        return replace(piece, combine=partial(_combine, piece.combine, gains))

    if all(sum_gain(leaf, problem, m) == 1 for leaf in problem.leaves):
        return problem
    return with_pieces(problem, list(map(scaled, problem.pieces)))


def with_pieces(problem: Problem, pieces: list[Piece]) -> Problem:
    """Return the problem with other functions of the same leaves, and its estimate unchanged."""
    twin = object.__new__(Problem)
    vars(twin).update(vars(problem), pieces=pieces)
    return twin


def _combine(
    combine: Callable[[Sequence[Floats]], Floats], gains: Sequence[float], values: Sequence[Floats]
) -> Floats:
    return combine([gain * value for gain, value in zip(gains, values, strict=True)])
