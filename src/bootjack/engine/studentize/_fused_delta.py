"""The delta method from sums of features and of their products, with no resample stored."""

from collections.abc import Sequence
from typing import Protocol, cast

import numpy as np

from bootjack._base._typing import Floats, Ints, Mask
from bootjack.engine.execution._driver import Task, batch_limit
from bootjack.engine.plan._problem import Problem
from bootjack.engine.plan._ties import find_ties
from bootjack.engine.studentize._delta import DeltaMethod, Linear, _leaves, chain
from bootjack.estimators._statistic import Piece
from bootjack.estimators._sums_term import power_of_two
from bootjack.schemes._multinomial import Multinomial
from bootjack.schemes._sampler import Sampler

# Beyond this many sums, or this large a table, stored weights are the cheaper way.
MOST_SUMS, _MOST_TABLE = 64, 1 << 25
# A variance this far below the terms that it is the difference of is computed again.
_MOST_CANCELLATION = 1e-6


class Differentiable(Protocol):
    """What is read of a `Tangent`."""

    features: Floats

    def at_scaled_sums(self, sums: Floats, draws: Floats) -> Linear: ...


class _Products:
    """One sample's sums of features, and of the products of those that share a piece."""

    def __init__(self, groups: Sequence[Floats], sampler: Multinomial, rows: Ints | None) -> None:
        self._sampler, self._rows = sampler, rows
        self._widths = [len(features) for features in groups]
        groups = [features if rows is None else features.take(rows, axis=1) for features in groups]
        if self._widths == [1]:
            self._summer = sampler.powers(groups[0][0], 2)
        elif self._widths == [2]:
            self._summer = sampler.products(groups[0])
        else:
            table = [row for f in groups for row in (*f, *(f[a] * f[b] for a, b in pairs(len(f))))]
            self._summer = sampler.summer(np.array(table))

    def sums(self, start: int, count: int) -> list[Floats]:
        """Return each group's sums of features, above those of its `pairs`."""
        edges = np.cumsum([n_sums(width) for width in self._widths])
        return np.split(self._summer(start, count)[0], edges[:-1])

    def weights(self, start: int, chosen: Ints, n: int) -> Floats:
        first, span = int(chosen[0]), int(chosen[-1] - chosen[0]) + 1
        weights = np.zeros((len(chosen), n))
        weights[:, slice(None) if self._rows is None else self._rows] = (
            self._sampler.weights(start + first, span)[chosen - first]
            if span <= 16 * len(chosen)
            else np.concatenate([self._sampler.weights(start + int(b), 1) for b in chosen])
        )
        return weights


def fused_task(problem: Problem, delta: DeltaMethod, samplers: Sequence[Sampler]) -> Task | None:
    """Return a task that gives what `delta` does, or None if the design or the size forbids it."""
    if any(type(s) is not Multinomial for s in samplers):
        return None
    designs, sources, seconds, footprint = problem.designs, {}, 5e-8, 0
    if any(design.stratified for design in designs):
        return None
    for j, sampler in enumerate(cast(Sequence[Multinomial], samplers)):
        by_piece = [[leaf for leaf in _leaves(p) if leaf.sample == j] for p in problem.pieces]
        groups = [
            np.concatenate([delta.tangents[x].features for x in members])
            for members in by_piece
            if members
        ]
        width = sum(n_sums(len(features)) for features in groups)
        if sampler.draws < 2 or not 0 < width <= MOST_SUMS:
            return None
        if width > n_sums(2) and width * sampler.n > _MOST_TABLE:
            return None
        columns = [leaf.term.columns for leaf in problem.leaves_of(j)]
        ties, draws = find_ties(columns) if designs[j].plain else None, sampler.draws
        if ties is not None:
            light = len(ties.rows) - len(ties.atoms)
            sampler = Multinomial(sampler.stream, np.array([light]), sampler.takes, ties.atoms)
            draws = light + 100 * len(ties.atoms)
        sources[j] = _Products(groups, sampler, None if ties is None else ties.rows)
        seconds, footprint = seconds + draws * (4e-10 + 8e-11 * width), footprint + 2 * width

    draws_of = [sampler.draws for sampler in samplers]

    def evaluate(start: int, count: int) -> Floats:
        sums = {j: iter(source.sums(start, count)) for j, source in sources.items()}
        parts, doubtful = [], np.zeros(count, np.bool_)
        for piece in problem.pieces:
            members = {j: next(sums[j]) for j in dict.fromkeys(x.sample for x in _leaves(piece))}
            tangents = [delta.tangents[leaf] for leaf in _leaves(piece)]
            parts.append(of_piece(piece, tangents, members, draws_of, doubtful))
        out = np.concatenate([part[i] for i in (0, 1) for part in parts])
        again, step = np.flatnonzero(doubtful), batch_limit(delta.footprint)
        for i in range(0, len(again), step):
            chosen = again[i : i + step]
            weights = [sources[j].weights(start, chosen, d.n) for j, d in enumerate(designs)]
            out[:, chosen] = delta(weights)
        return out

    granule = Multinomial.granule
    return Task(evaluate, 2 * len(problem.labels), seconds, batch_limit(footprint), granule)


def of_piece(
    piece: Piece,
    tangents: Sequence[Differentiable],
    sums: dict[int, Floats],
    draws: Sequence[int],
    doubtful: Mask,
) -> tuple[Floats, Floats]:
    """Return the values and their errors, and mark those that have lost too many digits."""
    samples, at, leaves = [leaf.sample for leaf in _leaves(piece)], dict.fromkeys(sums, 0), []
    for j, tangent in zip(samples, tangents, strict=True):
        sample_sums = sums[j][at[j] : at[j] + len(tangent.features)]
        leaves.append(tangent.at_scaled_sums(sample_sums, np.full(len(doubtful), float(draws[j]))))
        at[j] += len(sample_sums)
        if leaves[-1].ill_conditioned is not None:
            doubtful |= leaves[-1].ill_conditioned
    gradients = [np.ascontiguousarray(np.moveaxis(g, 2, 0)) for g in chain(piece, leaves)]
    unit = power_of_two(np.maximum.reduce([np.abs(g).max(axis=0) for g in gradients]))
    variance, size = np.zeros_like(unit), np.zeros_like(unit)
    for j, sample_sums in sums.items():
        slopes = np.concatenate([g for g, i in zip(gradients, samples, strict=True) if i == j])
        slopes /= unit
        p, m = len(slopes), draws[j]
        squares = -np.square(sum(slopes[a] * sample_sums[a] for a in range(p))) / m
        for (a, b), products in zip(pairs(p), sample_sums[p:], strict=True):
            term = slopes[a] * slopes[b] * products
            if a == b:
                size += term
            squares += term if a == b else 2 * term
        variance += squares * (m / (m - 1))
    # A tiny size may have underflowed, where the features hold an outlier.
    doubtful |= ~((variance > _MOST_CANCELLATION * size) & (size > 1e-250)).all(axis=0)
    return piece.combine([leaf.values for leaf in leaves]), np.sqrt(variance) * unit


def pairs(p: int) -> list[tuple[int, int]]:
    """Squares first, as `Multinomial.products` has them."""
    return [(a, a + gap) for gap in range(p) for a in range(p - gap)]


def n_sums(p: int) -> int:
    return p * (p + 3) // 2
