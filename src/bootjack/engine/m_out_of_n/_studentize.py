"""Resamples of m with their own standard errors, which need no rate (Romano and Wolf 1999)."""

from collections.abc import Sequence
from functools import partial
from typing import cast

import numpy as np

from bootjack.engine.execution._driver import Execution, run
from bootjack.engine.m_out_of_n._allocation import at_full_size
from bootjack.engine.plan._planner import plan
from bootjack.engine.plan._problem import Problem
from bootjack.engine.plan._sampling import Sampling
from bootjack.engine.studentize._delta import DeltaMethod
from bootjack.engine.studentize._drawn_delta import within_strata
from bootjack.engine.studentize._studentize import Studentizer, studentize
from bootjack.intervals._distribution import standard_deviation
from bootjack.intervals._inputs import Request
from bootjack.intervals._t_statistics import ReplicatesWithErrors
from bootjack.kernels._stream import Purpose
from bootjack.schemes._m_out_of_n import MOutOfN
from bootjack.schemes._sampler import Sampler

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
    full = at_full_size(problem, takes)
    if problem.smooth and request.inner != "nested" and not request.n_inner:
        error = DeltaMethod(problem).error()
        if any(design.clustered for design in designs):
            replicates = studentize(full, sampling, samplers, request, execution)
        else:
            task = Studentizer(full, [partial(within_strata, t) for t in takes]).task(samplers)
            table = run(task, 0, sampling.n_resamples, execution, "errors")
            replicates = ReplicatesWithErrors.of(table, None)
    else:
        replicates = studentize(full, sampling, samplers, request, execution)
        whole = sampling.ordinary(designs, Purpose.DATA_ERROR)
        error = standard_deviation(run(plan(problem, whole), 0, _ORDINARY, execution, "resamples"))
    shrinkage = 1.0 if scheme.replace else np.sqrt(1 - sum(m) / sum(d.n for d in designs))
    return replicates._replace(errors=replicates.errors * shrinkage, error=error)
