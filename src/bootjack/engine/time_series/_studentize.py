"""Standard errors for the bootstrap-t that allow for dependence.

The data and every resample get the same estimate, by overlapping blocks, so that the t statistics
repeat its bias as well as its noise (Gonçalves and Vogelsang 2011).
"""

from collections.abc import Callable, Sequence
from typing import cast

import numpy as np

from bootjack._base._typing import Floats
from bootjack.engine.execution._driver import Execution
from bootjack.engine.plan._design import Design
from bootjack.engine.plan._problem import Problem
from bootjack.engine.plan._sampling import split_values
from bootjack.engine.studentize._delta import _of_stacks, run_stacks
from bootjack.engine.studentize._studentize import ReplicatesWithErrors
from bootjack.engine.time_series._influence import window_sums
from bootjack.estimators._statistic import Leaf
from bootjack.schemes._sampler import IndexSampler, Sampler, ValueSampler


def by_formula(
    problem: Problem,
    samplers: Sequence[Sampler],
    lengths: Sequence[int],
    count: int,
    execution: Execution,
) -> ReplicatesWithErrors:
    """Use the delta method, for a smooth statistic."""
    k, widths = len(problem.labels), dict(zip(problem.designs, lengths, strict=True))

    def variance(scores: Floats, design: Design) -> Floats:
        scores = scores - scores[..., :1]
        sums = window_sums(scores - scores.mean(axis=-1, keepdims=True), widths[design])
        total: Floats = (sums * sums).sum(axis=-1) / widths[design]
        return total * design.n / max(design.n - widths[design], 1)

    def delta(columns_of: Callable[[Leaf], Floats]) -> Floats:
        parts = []
        for piece in problem.pieces:
            columns = [columns_of(cast(Leaf, leaf)) for leaf in piece.leaves]
            parts.append(_of_stacks(piece, columns, problem.designs, variance))
        return np.concatenate(parts, axis=1).reshape(2 * k, -1)

    def evaluate(start: int, count: int) -> Floats:
        if isinstance(samplers[0], IndexSampler):
            rows = [cast(IndexSampler, sampler).indices(start, count) for sampler in samplers]
            return delta(lambda leaf: leaf.term.columns[rows[leaf.sample]])
        arguments = [
            split_values(cast(ValueSampler, sampler).values(start, count), sample)
            for sampler, sample in zip(samplers, problem.data.samples, strict=True)
        ]
        return delta(lambda leaf: leaf.select(arguments[leaf.sample]))

    out = run_stacks(problem, evaluate, samplers, count, execution)
    return ReplicatesWithErrors(
        out[:k], out[k:], delta(lambda leaf: leaf.term.columns[np.newaxis])[k:, 0]
    )
