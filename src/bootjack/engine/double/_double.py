"""The double bootstrap: the statistic on inner resamples of each outer resample."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import cast

import numpy as np

from bootjack._base._typing import Floats, Ints
from bootjack.engine.double._nested import NestedIndices, nest
from bootjack.engine.execution._driver import Execution, Task, batch_limit, run
from bootjack.engine.plan._planner import plan
from bootjack.engine.plan._problem import Problem
from bootjack.engine.plan._routes import Batch, Route, builtin_route
from bootjack.engine.plan._sampling import Sampling
from bootjack.estimators._call import Call
from bootjack.estimators._statistic import Leaf
from bootjack.estimators._term import RankTerm
from bootjack.kernels._stream import Purpose, Stream
from bootjack.kernels._variates import order_statistics
from bootjack.schemes._sampler import IndexSampler, Sampler, WeightSampler

_MOST_HOURS = 4
# Python code is timed before it is asked for more inner replicates than this.
_UNTIMED = 10_000


class Double:
    """`n_inner` ordinary resamples of each resample of `samplers`, one for each sample.

    In sample j an inner resample draws `takes[j][h]` units from stratum h, by default as many as
    the outer one has. Inner replicates are raw: none is corrected for its size. A `planner` turns
    samplers into a task that yields other numbers than the statistic, at both levels.
    """

    def __init__(
        self,
        problem: Problem,
        sampling: Sampling,
        samplers: Sequence[Sampler],
        n_inner: int,
        takes: Sequence[Ints] | None = None,
        planner: Callable[[Sequence[Sampler]], Task] | None = None,
    ) -> None:
        self._count, self.n_inner = sampling.n_resamples, n_inner
        self._planner = planner or partial(plan, problem)
        #: The outer samplers, without the shortcuts that would draw other resamples.
        self.outer = [ByIndices(s) if isinstance(s, IndexSampler) else s for s in samplers]
        nested = [
            nest(
                sampler,
                sampling.stream(j),
                getattr(sampler, "takes", design.sizes),
                n_inner,
                None if takes is None else takes[j],
            )
            for j, (sampler, design) in enumerate(zip(samplers, problem.designs, strict=True))
        ]
        self._flat = planner(nested) if planner else _plan(problem, sampling, nested, n_inner)

    def inner(self, start: int, count: int) -> Floats:
        """Return these outer resamples' inner replicates, as (components, count, n_inner)."""
        flat, first, stop = self._flat, start * self.n_inner, (start + count) * self.n_inner
        parts = [flat.evaluate(t, min(flat.most, stop - t)) for t in range(first, stop, flat.most)]
        values = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
        return values.reshape(flat.width, count, self.n_inner)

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

        flat = self._flat
        seconds = None if flat.seconds is None else flat.seconds * self.n_inner
        task = Task(
            evaluate,
            width,
            seconds,
            max(1, flat.most // self.n_inner),
            fixed=flat.fixed,
            overhead=flat.overhead,
        )
        return run(task, 0, self._count, execution, "inner resamples")

    def _check_cost(self) -> None:
        total, seconds = self._count * self.n_inner, self._flat.seconds
        limit = 3600 * _MOST_HOURS / total
        if seconds is None:
            if total <= _UNTIMED:
                return
            # The first call may load or compile something, so it can only acquit.
            if (seconds := self._time(1)) > limit:
                seconds = self._time(1 if seconds > 0.05 else min(self._flat.most, 16))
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


def _plan(problem: Problem, sampling: Sampling, nested: Sequence[Sampler], n_inner: int) -> Task:
    """Return the planner's task, unless some sample needs only order statistics."""
    leaves = [problem.leaves_of(j) for j in range(len(nested))]
    ranked = [
        design.plain and isinstance(sampler, NestedIndices) and _reads_ranks(sample_leaves)
        for sample_leaves, sampler, design in zip(leaves, nested, problem.designs, strict=True)
    ]
    if problem.calls or not any(ranked):
        return plan(problem, nested)
    routes = [
        _InnerRanks(
            leaves[j],
            cast(NestedIndices, sampler),
            sampling.stream(j, Purpose.INNER_RANKS),
            n_inner,
        )
        if ranked[j]
        else builtin_route(leaves[j], cast(WeightSampler, sampler), problem.designs[j])
        for j, sampler in enumerate(nested)
    ]

    def evaluate(start: int, count: int) -> Floats:
        values: dict[Leaf | Call, Floats] = {}
        for sample_leaves, route in zip(leaves, routes, strict=True):
            values.update(zip(sample_leaves, route.run(start, count).values, strict=True))
        return problem.combine(values)

    k = len(problem.labels)
    most = batch_limit(k + sum(route.footprint for route in routes), len(problem.leaves))
    seconds = sum(route.seconds for route in routes)
    return Task(evaluate, k, seconds, most, overhead=1e-5 * len(problem.leaves))


def _reads_ranks(leaves: Sequence[Leaf]) -> bool:
    return bool(leaves) and all(
        isinstance(leaf.term, RankTerm)
        and np.array_equal(leaf.term.columns, leaves[0].term.columns)
        for leaf in leaves
    )


class _InnerRanks(Route):
    """Order statistics of one column: places drawn directly, in the sorted outer resample."""

    def __init__(
        self, leaves: Sequence[Leaf], sampler: NestedIndices, stream: Stream, n_inner: int
    ) -> None:
        self._terms = [cast(RankTerm, leaf.term) for leaf in leaves]
        self._sampler, self._stream, self._n_inner = sampler, stream._replace(parent=1), n_inner
        self._column = np.ascontiguousarray(self._terms[0].columns[:, 0])
        wanted = [term.ranks(sampler.draws) for term in self._terms]
        self._ranks = np.unique(np.concatenate(wanted))
        self._rows = [self._ranks.searchsorted(ranks) for ranks in wanted]
        self.seconds = 2e-8 * (1 + len(self._ranks) + sampler.n / n_inner)
        self.footprint = len(self._ranks) + sampler.n // n_inner

    def run(self, start: int, count: int) -> Batch:
        outer, m = self._column[self._sampler.parents(start, count)], self._sampler.draws
        outer.sort()
        size, places = outer.shape[1], np.empty((len(self._ranks), count))
        order_statistics(self._stream, start, np.arange(float(size)), m, self._ranks, places)
        offsets = np.arange(0, outer.size, size).repeat(self._n_inner)
        values = outer.take(places.astype(np.intp) + offsets[start % self._n_inner :][:count])
        pairs = zip(self._terms, self._rows, strict=True)
        return Batch([term.of_order_statistics(values[rows], m) for term, rows in pairs])


class ByIndices(IndexSampler):
    """A sampler stripped of its shortcuts, so that all who use it see the same resamples."""

    def __init__(self, sampler: IndexSampler) -> None:
        self._sampler, self.n, self.draws = sampler, sampler.n, sampler.draws

    def indices(self, start: int, count: int) -> Ints:
        return self._sampler.indices(start, count)
