"""The delta method on the rows or the new values drawn, at a cost that does not grow with n."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import TypeAlias, cast

import numpy as np

from bootjack._base import Floats, Ints, Mask
from bootjack.engine.execution._driver import Cost, Task, batch_limit
from bootjack.engine.plan._problem import Problem
from bootjack.engine.plan._sampling import split_values
from bootjack.engine.studentize._delta import Tangent, as_table, delta
from bootjack.estimators._statistic import Leaf, Piece
from bootjack.estimators._sums_term import SumsTerm
from bootjack.schemes._sampler import IndexSampler, Sampler, ValueSampler

#: From scores of shape (components, replicates, rows), to the variance of their sum over the rows.
Variance: TypeAlias = Callable[[Floats], Floats]


def drawn_task(
    problem: Problem, samplers: Sequence[Sampler], variances: Sequence[Variance] | None
) -> Task:
    """Plan values above their standard errors; by default the rows of a stratum are independent."""
    each = variances or [partial(within_strata, design.sizes) for design in problem.designs]
    new = isinstance(samplers[0], ValueSampler)

    def evaluate(start: int, count: int) -> Floats:
        if new:
            pairs = zip(cast(list[ValueSampler], samplers), problem.data.samples, strict=True)
            arguments = [split_values(s.values(start, count), sample) for s, sample in pairs]
            return _of_resamples(problem, lambda leaf: leaf.select(arguments[leaf.sample]), each)
        units = [cast(IndexSampler, sampler).indices(start, count) for sampler in samplers]
        rows = [u if d.plain else d.order[u] for u, d in zip(units, problem.designs, strict=True)]
        return _of_resamples(problem, lambda leaf: leaf.term.columns[rows[leaf.sample]], each)

    sizes = [
        (2 + len(piece.labels))
        * sum(samplers[x.sample].draws * x.term.columns.shape[1] for x in piece.leaves_of())
        for piece in problem.pieces
    ]
    # New values are drawn for all the pieces at once, and rows gathered for one at a time.
    most = batch_limit(max(sum(sizes) // 3, *sizes), len(sizes)) if new else batch_limit(max(sizes))
    seconds = None if any(sampler.interpreted for sampler in samplers) else sum(sizes) * 1e-8
    # A batch shares one origin and unit, so its edges must not depend on the workers.
    return Task(evaluate, 2 * len(problem.labels), Cost(seconds, most, fixed=True))


def _of_resamples(
    problem: Problem, columns_of: Callable[[Leaf], Floats], variances: Sequence[Variance]
) -> Floats:
    """Return values above standard errors, from each leaf's (replicates, rows, columns)."""
    parts = []
    for piece in problem.pieces:
        columns = {leaf: columns_of(leaf) for leaf in piece.leaves_of()}
        out, ill_conditioned = _of_piece(piece, columns, variances)
        for b in np.flatnonzero(ill_conditioned) if len(ill_conditioned) > 1 else ():
            alone = {leaf: stack[b : b + 1] for leaf, stack in columns.items()}
            out[..., b : b + 1] = _of_piece(piece, alone, variances)[0]
        parts.append(out)
    return as_table(parts)


def within_strata(sizes: Ints, scores: Floats) -> Floats:
    """Estimate the variance of a sum of independent scores, as `linear_variances` does."""
    first = sizes.cumsum() - sizes
    # Starting from one of its scores makes a constant stratum exactly zero.
    rows = scores - scores[..., first].repeat(sizes, axis=-1)
    rows -= (np.add.reduceat(rows, first, axis=-1) / sizes).repeat(sizes, axis=-1)
    rows *= rows
    squares = np.add.reduceat(rows, first, axis=-1)
    total: Floats = (squares * (sizes / np.maximum(sizes - 1, 1))).sum(axis=-1)
    return total


def _of_piece(
    piece: Piece, columns: Mapping[Leaf, Floats], variances: Sequence[Variance]
) -> tuple[Floats, Mask]:
    leaves, features = [], dict[int, list[Floats]]()
    for leaf, stack in columns.items():
        term = replace(cast(SumsTerm, leaf.term), columns=stack.reshape(-1, stack.shape[2]))
        tangent = Tangent(term, term.features)
        by_resample = tangent.features.reshape(-1, *stack.shape[:2])
        features.setdefault(leaf.sample, []).extend(by_resample)
        leaves.append(tangent.at(by_resample.sum(axis=2), float(stack.shape[1])))

    def variance(j: int, gradient: Floats) -> Floats:
        parts = (g[..., np.newaxis] * f for g, f in zip(gradient, features[j], strict=True))
        return variances[j](reduce(np.add, parts))

    return delta(piece, leaves, variance)
