"""The delta method from sums of features and of their products, with no resample stored."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import reduce
from typing import cast

import numpy as np

from bootjack._base import Floats, Ints, Mask
from bootjack.engine.execution._driver import Cost, Task, batch_limit
from bootjack.engine.plan._problem import Problem
from bootjack.engine.plan._ties import merge_ties
from bootjack.engine.studentize._closed_forms import closed_form
from bootjack.engine.studentize._delta import DeltaMethod, Tangent, as_table, delta, features_of
from bootjack.estimators._statistic import Leaf, Piece
from bootjack.schemes._multinomial import Multinomial
from bootjack.schemes._sampler import Sampler, Summer, replay

# Beyond this many sums for one piece, or this large a table, stored weights are the cheaper way.
MOST_SUMS, _MOST_TABLE = 64, 1 << 25
# A variance this far below the terms that it is the difference of is computed again.
_MOST_CANCELLATION = 1e-6
# Features within this factor of 1 have products that lose nothing to scaling.
_MODERATE = 2.0**60


class _Products:
    """One sample's sums of features, and of the products of those that share a piece."""

    def __init__(self, groups: Sequence[Floats], sampler: Multinomial, rows: Ints | None) -> None:
        self._groups, self._sampler, self._rows = groups, sampler, rows

    def summer(self) -> Summer:
        rows = self._rows
        groups = [each if rows is None else each.take(rows, axis=1) for each in self._groups]
        if [len(features) for features in groups] in ([1], [2]):
            return self._sampler.monomials(groups[0], 2)
        return self._sampler.summer(with_products(groups))

    def weights(self, start: int, chosen: Ints, n: int) -> Floats:
        weights = np.zeros((len(chosen), n))
        kept = slice(None) if self._rows is None else self._rows
        weights[:, kept] = replay(self._sampler.weights, start, chosen)
        return weights


def fused_task(
    problem: Problem,
    weighted: DeltaMethod,
    samplers: Sequence[Sampler],
    summed: Floats | None = None,
) -> Task | None:
    """Return a task that gives what `weighted` does, unless the design or the size forbids it.

    It draws nothing if the features and their products were `summed` already, a leaf to a sample.
    """
    designs, sources, seconds, footprint = problem.designs, [], 5e-8, 0
    if not all(s.ordinary for s in samplers) or problem.stratified:
        return None
    for j, sampler in enumerate(cast(Sequence[Multinomial], samplers)):
        groups = groups_of(problem.pieces, j, weighted.tangents)
        width = sum(widths := [n_sums(len(features)) for features in groups])
        if sampler.draws < 2 or not 0 < max(widths, default=0) <= MOST_SUMS:
            return None
        if width > n_sums(2) and width * sampler.n > _MOST_TABLE:
            return None
        tables = [leaf.term.columns for leaf in problem.leaves_of(j)]
        plain = designs[j].plain
        merged, rows, draws = (
            merge_ties(sampler, tables) if plain else (sampler, None, sampler.draws)
        )
        sources.append(_Products(groups, merged, rows))
        seconds, footprint = seconds + draws * (4e-10 + 8e-11 * width), footprint + 2 * width

    draws_of = [sampler.draws for sampler in samplers]
    known = None if summed is None else _scaled(summed, weighted.tangents.values())
    summers = [] if known else [source.summer() for source in sources]

    def evaluate(start: int, count: int) -> Floats:
        if known:
            sums = [np.ascontiguousarray(each[:, start : start + count]) for each in known]
        else:
            sums = [summer(start, count)[0] for summer in summers]
        out, doubtful = of_products(problem.pieces, weighted.tangents, sums, draws_of)
        again, step = doubtful.nonzero()[0], batch_limit(weighted.footprint)
        for i in range(0, len(again), step):
            chosen = again[i : i + step]
            weights = [sources[j].weights(start, chosen, d.n) for j, d in enumerate(designs)]
            out[:, chosen] = weighted(weights)
        return out

    parts = len(problem.leaves)
    most, overhead = batch_limit(footprint, parts), 3e-5 * parts
    cost = Cost(5e-8 * parts if known else seconds, most, Multinomial.granule, overhead=overhead)
    return Task(evaluate, 2 * len(problem.labels), cost)


def _scaled(summed: Floats, tangents: Iterable[Tangent]) -> list[Floats] | None:
    """Return what the tangents' own features would sum to, unless a product was out of range."""
    parts = []
    for tangent in tangents:
        scales = tangent.scale.ravel().tolist()
        if not 1 / _MODERATE < min(scales) <= max(scales) < _MODERATE:
            return None
        scales += [scales[a] * scales[b] for a, b in pairs(len(scales))]
        parts.append(summed[: len(scales)] / np.array(scales)[:, np.newaxis])
        summed = summed[len(scales) :]
    return parts


def groups_of(pieces: Sequence[Piece], j: int, tangents: Mapping[Leaf, Tangent]) -> list[Floats]:
    """Return the features of sample j that share a piece, for each piece that has some."""
    return [features_of(piece, j, tangents) for piece in pieces if j in piece.samples]


def with_products(groups: Sequence[Floats]) -> Floats:
    """Return each group's features, followed by the products of its `pairs`."""
    return np.array([*_features_and_products(groups)])


def _features_and_products(groups: Sequence[Floats]) -> Iterator[Floats]:
    for features in groups:
        yield from features
        for a, b in pairs(len(features)):
            yield features[a] * features[b]


def of_products(
    pieces: Sequence[Piece],
    tangents: Mapping[Leaf, Tangent],
    sums: Sequence[Floats],
    draws: Sequence[int],
) -> tuple[Floats, Mask]:
    """Return values above standard errors, and the replicates that have lost too many digits.

    `sums` are each sample's, of the rows of `with_products`; a stack's have an axis of data sets.
    """
    rest, parts = list(sums), []
    for piece in pieces:
        parts.append(_of_piece(piece, tangents, rest, draws))
        for j in piece.samples:
            rest[j] = rest[j][n_sums(sum(len(tangents[x].features) for x in piece.leaves_of(j))) :]
    return as_table([out for out, _ in parts]), reduce(np.logical_or, [lost for _, lost in parts])


def of_data(
    pieces: Sequence[Piece], tangents: Mapping[Leaf, Tangent], sizes: Sequence[int]
) -> tuple[Floats, Mask]:
    """Return `of_products` for the resample that draws each unit once."""
    samples = (_features_and_products(groups_of(pieces, j, tangents)) for j in range(len(sizes)))
    sums = [np.array([np.add.reduce(row, -1, keepdims=True) for row in rows]) for rows in samples]
    return of_products(pieces, tangents, sums, sizes)


def _of_piece(
    piece: Piece, tangents: Mapping[Leaf, Tangent], sums: Sequence[Floats], draws: Sequence[int]
) -> tuple[Floats, Mask]:
    if (out := closed_form(piece, tangents, sums, draws, _MOST_CANCELLATION)) is not None:
        return out, np.isnan(out[1, 0])
    sums = [each.reshape(len(each), math.prod(each.shape[1:])) for each in sums]
    leaves, rest, (total, size) = [], list(sums), np.zeros((2, len(piece.labels), sums[0].shape[1]))
    for leaf in piece.leaves_of():
        j, p = leaf.sample, len(tangents[leaf].features)
        leaves.append(tangents[leaf].at(rest[j][:p], float(draws[j])))
        rest[j] = rest[j][p:]

    def variance(j: int, slopes: Floats) -> Floats:
        p, m = len(slopes), draws[j]
        squares: Floats = -np.square(sum(slopes[a] * sums[j][a] for a in range(p))) / m
        for (a, b), products in zip(pairs(p), rest[j], strict=False):
            term = slopes[a] * slopes[b] * products
            if a == b:
                size[:] += term
            squares += term if a == b else 2 * term
        squares *= m / (m - 1)
        total[:] += squares
        return squares

    out, ill_conditioned = delta(piece, leaves, variance)
    # A tiny size may have underflowed, where the features hold an outlier.
    sound = ((total > _MOST_CANCELLATION * size) & (size > 1e-250)).all(axis=0)
    return out, ill_conditioned | ~sound


def pairs(p: int) -> list[tuple[int, int]]:
    """Squares first, as `Multinomial.products` has them."""
    return [(a, a + gap) for gap in range(p) for a in range(p - gap)]


def n_sums(p: int) -> int:
    return p * (p + 3) // 2
