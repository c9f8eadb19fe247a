"""Standard errors for the bootstrap-t that allow for dependence.

The data and every resample get the same estimate, by overlapping blocks, so that the t statistics
repeat its bias as well as its noise (Gonçalves and Vogelsang 2011).
"""

from collections.abc import Sequence
from functools import partial

from bootjack._base import Floats
from bootjack.engine.execution._driver import Execution
from bootjack.engine.plan._problem import Problem
from bootjack.engine.studentize._studentize import Studentizer
from bootjack.engine.time_series._influence import window_sums
from bootjack.intervals._t_statistics import ReplicatesWithErrors
from bootjack.schemes._sampler import Sampler


def by_formula(
    problem: Problem,
    samplers: Sequence[Sampler],
    lengths: Sequence[int],
    count: int,
    execution: Execution,
) -> ReplicatesWithErrors:
    """Use the delta method, for a smooth statistic."""
    variances = [partial(_by_blocks, length) for length in lengths]
    return Studentizer(problem, variances).replicates(samplers, count, execution)


def _by_blocks(width: int, scores: Floats) -> Floats:
    n, scores = int(scores.shape[-1]), scores - scores[..., :1]
    sums = window_sums(scores - scores.mean(axis=-1, keepdims=True), width)
    total: Floats = (sums * sums).sum(axis=-1) / width
    return total * n / max(n - width, 1)
