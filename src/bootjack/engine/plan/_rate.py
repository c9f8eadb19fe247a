"""From resamples of m to samples of n: the rate, the correction, and sums at their full size."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bootjack._base import Floats, Mask, Note, caution
from bootjack.engine.plan._problem import Problem
from bootjack.estimators._call import Call
from bootjack.estimators._statistic import Leaf, Piece
from bootjack.estimators._term import Term


def rates(problem: Problem) -> Floats:
    """Return each component's α, for errors of order n^-α: the least among the numbers it reads."""
    exponents = np.ones(len(problem.labels))
    known = {0.5}.union(*(term.rate.tolist() for term in problem.terms))
    for rate in sorted(known, reverse=True):
        exponents[problem.reads(partial(_has_rate, rate), calls=rate == 0.5)] = rate
    return exponents


def _has_rate(rate: float, term: Term) -> Mask:
    return np.equal(term.rate, rate)


def correction(m: int, n: int, rates: Floats, replace: bool = True) -> Floats:
    """Return the factor that turns the error of a resample of m into that of a sample of n.

    Without replacement, n − m gives the finite-population factor of a mean, and is just as exact
    for the expected gap below a uniform maximum.
    """
    return (m / (n if replace else n - m)) ** rates


def is_uneven(m: Sequence[int], n: Sequence[int]) -> bool:
    """Say whether the samples are resampled in different proportions, beyond rounding."""
    return any(abs(a - b * sum(m) / sum(n)) > 1 for a, b in zip(m, n, strict=True))


def proportion_notes(m: Sequence[int], n: Sequence[int]) -> list[Note]:
    text = (
        f"The samples are resampled in different proportions, {tuple(m)} of {tuple(n)}, but the "
        f"correction has a single ratio, {sum(m) / sum(n):.3g}, so it is only "
        "rough. Make m proportional to the sizes."
    )
    return [caution("uneven_proportions", text)] if is_uneven(m, n) else []


def sum_gain(leaf: Leaf | Call, problem: Problem, m: Sequence[int]) -> float:
    """Return n/m for a sum, and 1 for any other leaf."""
    if isinstance(leaf, Leaf) and leaf.term.is_total:
        return problem.designs[leaf.sample].n / m[leaf.sample]
    return 1.0


def with_full_sums(problem: Problem, m: Sequence[int]) -> Problem:
    """Return the problem in which each sum over m units is scaled up to n; itself if none is."""

    def scaled(piece: Piece) -> Piece:
        gains = [sum_gain(leaf, problem, m) for leaf in piece.leaves]
        return replace(piece, combine=partial(_combine, piece.combine, gains))

    if all(sum_gain(leaf, problem, m) == 1 for leaf in problem.leaves):
        return problem
    return problem.with_pieces(scaled)


def _combine(
    combine: Callable[[Sequence[Floats]], Floats], gains: Sequence[float], values: Sequence[Floats]
) -> Floats:
    return combine([gain * value for gain, value in zip(gains, values, strict=True)])
