"""Resamples of m with their own standard errors, which need no rate (Romano and Wolf 1999)."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from bootjack._base._typing import Floats, Ints
from bootjack.engine.execution._driver import Execution, run
from bootjack.engine.m_out_of_n._allocation import at_full_size
from bootjack.engine.plan._design import Design
from bootjack.engine.plan._planner import plan
from bootjack.engine.plan._problem import Problem
from bootjack.engine.plan._sampling import Sampling
from bootjack.engine.studentize._delta import DeltaMethod, _of_stacks, run_stacks
from bootjack.engine.studentize._studentize import ReplicatesWithErrors, studentize
from bootjack.estimators._statistic import Leaf
from bootjack.intervals._distribution import standard_deviation
from bootjack.intervals._inputs import Request
from bootjack.kernels._stream import Purpose
from bootjack.schemes._m_out_of_n import MOutOfN
from bootjack.schemes._multinomial import Multinomial
from bootjack.schemes._sampler import IndexSampler, Sampler

# The data's own standard error is then good to about 2%.
_ORDINARY = 2000


def studentize_m_out_of_n(
    problem: Problem,
    sampling: Sampling,
    samplers: Sequence[Sampler],
    request: Request,
    execution: Execution,
) -> ReplicatesWithErrors:
    """Treat the data as each resample is treated, so that their t statistics are alike."""
    scheme, designs = cast(MOutOfN, sampling.scheme), problem.designs
    takes = scheme._takes([design.sizes for design in designs])
    m = [sampler.draws for sampler in samplers]
    full, k = at_full_size(problem, takes), len(problem.labels)
    if problem.smooth and request.inner != "nested" and not request.n_inner:
        error = DeltaMethod(problem)([np.ones((1, design.n)) for design in designs])[k:, 0]
        if any(design.clustered for design in designs):
            with_errors = studentize(full, sampling, samplers, request, execution)
        else:
            drawers = cast(list[IndexSampler], samplers)
            with_errors = _by_gathering(full, drawers, takes, sampling.n_resamples, execution)
    else:
        with_errors = studentize(full, sampling, samplers, request, execution)
        whole = [
            Multinomial(sampling.stream(j, Purpose.DATA_ERROR), d.sizes, d.sizes)
            for j, d in enumerate(designs)
        ]
        error = standard_deviation(run(plan(problem, whole), 0, _ORDINARY, execution, "resamples"))
    shrinkage = 1.0 if scheme.replace else np.sqrt(1 - sum(m) / sum(d.n for d in designs))
    return with_errors._replace(errors=with_errors.errors * shrinkage, error=error)


def _by_gathering(
    problem: Problem,
    samplers: Sequence[IndexSampler],
    takes: Sequence[Ints],
    count: int,
    execution: Execution,
) -> ReplicatesWithErrors:
    """Use the delta method on the rows drawn, at a cost that does not grow with n."""
    k, designs = (
        len(problem.labels),
        [Design(int(t.sum()), np.arange(len(t)).repeat(t)) for t in takes],
    )

    def evaluate(start: int, count: int) -> Floats:
        rows = []
        for sampler, design in zip(samplers, problem.designs, strict=True):
            units = sampler.indices(start, count)
            rows.append(units if design.plain else design.order[units])
        parts = []
        for piece in problem.pieces:
            leaves = cast(Sequence[Leaf], piece.leaves)
            columns = [leaf.term.columns[rows[leaf.sample]] for leaf in leaves]
            parts.append(_of_stacks(piece, columns, designs))
        return np.concatenate([part[i] for i in (0, 1) for part in parts])

    out = run_stacks(problem, evaluate, samplers, count, execution)
    return ReplicatesWithErrors(out[:k], out[k:], None)
