"""The double bootstrap: the statistic on inner resamples of each outer resample."""

import time
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from bootjack._base import Floats
from bootjack.engine.double._nested import nest
from bootjack.engine.execution._driver import Execution, Task, run
from bootjack.engine.plan._planner import plan
from bootjack.engine.plan._problem import Problem
from bootjack.engine.plan._sampling import Sampling
from bootjack.intervals._distribution import standard_deviation
from bootjack.schemes._sampler import Sampler, as_rows

_MOST_HOURS = 4
# Python code is timed before it is asked for more inner replicates than this.
_UNTIMED = 10_000


class Double:
    """`n_inner` ordinary resamples of each resample of `samplers`, one for each sample.

    A `planner` turns samplers into a task that yields other numbers than the statistic, at both
    levels.
    """

    def __init__(
        self,
        problem: Problem,
        sampling: Sampling,
        samplers: Sequence[Sampler],
        n_inner: int,
        planner: Callable[[Sequence[Sampler]], Task] | None = None,
    ) -> None:
        self._count, self.n_inner = sampling.n_resamples, n_inner
        self._planner = planner or partial(plan, problem)
        self.outer = as_rows(samplers)
        nested = []
        for j, (outer, design) in enumerate(zip(samplers, problem.designs, strict=True)):
            sizes = getattr(outer, "takes", design.sizes)
            nested.append(nest(outer, sampling.stream(j), sizes, n_inner))
        self._flat = self._planner(nested)

    def inner(self, start: int, count: int) -> Floats:
        """Return these outer resamples' inner replicates, as (components, count, n_inner)."""
        return self._flat.groups(start, count, self.n_inner)

    def values(self, execution: Execution) -> Floats:
        """Return the statistic on the outer resamples themselves, as (components, resamples)."""
        return run(self._planner(self.outer), 0, self._count, execution, "resamples")

    def reduce(
        self, reduction: Callable[[Floats, slice], Floats], width: int, execution: Execution
    ) -> Floats:
        """Return (width, resamples), from batches of `inner` and the outer resamples they cover."""
        self._check_cost()

        def evaluate(start: int, count: int) -> Floats:
            return reduction(self.inner(start, count), slice(start, start + count))

        task = Task(evaluate, width, self._flat.cost.times(self.n_inner))
        return run(task, 0, self._count, execution, "inner resamples")

    def with_errors(self, execution: Execution) -> Floats:
        """Return `values`, and below them the standard deviations of their inner replicates."""

        def errors(inner: Floats, _: slice) -> Floats:
            return standard_deviation(inner.reshape(-1, self.n_inner)).reshape(len(inner), -1)

        spreads = self.reduce(errors, self._flat.width, execution)
        return np.vstack([self.values(execution), spreads])

    def _check_cost(self) -> None:
        total, seconds = self._count * self.n_inner, self._flat.cost.seconds
        limit = 3600 * _MOST_HOURS / total
        if seconds is None:
            if total <= _UNTIMED:
                return
            # The first call may load or compile something, so it can only acquit.
            if (seconds := self._time(1)) > limit:
                seconds = self._time(1 if seconds > 0.05 else min(self._flat.cost.most, 16))
        if seconds > limit:
            raise ValueError(
                f"{self._count:,} resamples with n_inner={self.n_inner:,} each would take about "
                f"{seconds * total / 3600:,.0f} hours on one thread, and the limit is "
                f"{_MOST_HOURS}. Lower n_resamples or n_inner, or use a method without inner "
                "resamples, such as 'bca'."
            )

    def _time(self, count: int) -> float:
        began = time.perf_counter()
        with np.errstate(all="ignore"):
            self._flat.evaluate(0, count)
        return (time.perf_counter() - began) / count
