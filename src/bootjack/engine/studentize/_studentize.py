"""Replicates together with their own standard errors, for the bootstrap-t."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from bootjack._base._notes import Note, about
from bootjack._base._tolerances import tie_tolerance
from bootjack._base._typing import Counts, Floats, Ints
from bootjack.engine.double._double import ByIndices, Double
from bootjack.engine.double._nested import nest
from bootjack.engine.execution._driver import Execution, run
from bootjack.engine.plan._planner import plan
from bootjack.engine.plan._problem import Problem
from bootjack.engine.plan._sampling import Sampling, values_of
from bootjack.engine.studentize._delta import DeltaMethod, delta_of_values, run_stacks
from bootjack.engine.studentize._fused_delta import fused_task
from bootjack.engine.studentize._inner_jackknife import jackknife_task
from bootjack.intervals._distribution import simulated, standard_deviation
from bootjack.intervals._inputs import IntervalInputs, Request, Studentized
from bootjack.intervals._scales import IDENTITY, Scale
from bootjack.kernels._stream import Purpose
from bootjack.schemes._mixture import whole_columns
from bootjack.schemes._sampler import IndexSampler, Sampler, ValueSampler, WeightSampler

# Efron and Tibshirani (1993) find 50 to 200 enough for a standard error.
_INNER = 100


class ReplicatesWithErrors(NamedTuple):
    """Replicates, the standard error of each, and the same for the data themselves."""

    values: Floats
    errors: Floats
    #: None if it is the standard deviation of `values`.
    error: Floats | None
    remarks: tuple[Note, ...] = ()
    #: Whether the error is taken as constant, on whatever scale the ratio is formed.
    constant: bool = False

    def studentized(self, inputs: IntervalInputs, scale: Scale) -> Studentized:
        distribution = simulated(inputs.distribution)
        spread = distribution.of(self.values, inputs.estimate) if self.error is None else None
        error = self.error if spread is None else spread.standard_error
        assert error is not None
        t_statistics = self._replace(error=error).t_statistics(
            inputs.centre, inputs.rounding_scale, scale
        )
        return Studentized(
            distribution.of(t_statistics), error, self._notes(t_statistics, inputs.labels), spread
        )

    def t_statistics(
        self, centre: Floats, rounding_scale: Floats, scale: Scale = IDENTITY
    ) -> Floats:
        """Return t; a replicate that ties with the centre has 0, even if its error is 0."""
        assert self.error is not None
        values, centre = self.values, centre[:, np.newaxis]
        offsets = scale.forward(values) - scale.forward(centre)
        t_statistics = offsets / (
            scale.slope(centre if self.constant else values, self.error[:, np.newaxis])
            * self.errors
        )
        # At the end of a scale both parts are infinite, and the replicate is as extreme as any.
        t_statistics = np.where(np.isinf(offsets) & np.isfinite(values), offsets, t_statistics)
        tied = np.abs(values - centre) <= tie_tolerance(rounding_scale)[:, np.newaxis]
        return np.where(tied & (self.errors == 0), 0.0, t_statistics)

    def _notes(self, t_statistics: Floats, labels: Sequence[str]) -> list[Note]:
        lost = (np.isnan(t_statistics) & ~np.isnan(self.values)).sum(axis=1)
        text = (
            f"{lost.max():,} replicates have no standard error{about(labels, lost > 0)}, or lie "
            "outside the scale, and are left out of the studentized interval."
        )
        return [*self.remarks, Note(text, serious=True)] if lost.any() else list(self.remarks)


def studentize(
    problem: Problem,
    sampling: Sampling,
    samplers: Sequence[Sampler],
    request: Request,
    execution: Execution,
) -> ReplicatesWithErrors:
    inner = request.inner or ("formula" if problem.smooth and not request.n_inner else "nested")
    if inner == "nested":
        return _by_nesting(problem, samplers, sampling, request.n_inner or _INNER, execution)
    if inner == "jackknife":
        return _by_jackknife(problem, samplers, sampling.n_resamples, execution)
    if not problem.smooth:
        raise ValueError(
            f"inner='formula' needs a smooth function of means, got {problem.statistic!r}. Use "
            "inner='nested', or write the statistic with estimators.of_means."
        )
    if isinstance(samplers[0], ValueSampler):
        return _of_values(
            problem, cast(list[ValueSampler], samplers), sampling.n_resamples, execution
        )
    return _by_formula(
        problem, cast(list[WeightSampler], samplers), sampling.n_resamples, execution
    )


def _by_formula(
    problem: Problem, samplers: Sequence[WeightSampler], count: int, execution: Execution
) -> ReplicatesWithErrors:
    """Use the delta method, for a smooth statistic."""
    k, delta = len(problem.labels), DeltaMethod(problem)

    def evaluate(start: int, count: int) -> Floats:
        return delta([np.asarray(s.weights(start, count), np.float64) for s in samplers])

    out = run(
        fused_task(problem, delta, samplers) or delta.task(evaluate), 0, count, execution, "errors"
    )
    error = delta([np.ones((1, design.n)) for design in problem.designs])[k:, 0]
    return ReplicatesWithErrors(out[:k], out[k:], error)


def _by_jackknife(
    problem: Problem, samplers: Sequence[Sampler], count: int, execution: Execution
) -> ReplicatesWithErrors:
    k = len(problem.labels)
    data: list[Sampler] = [_DataRows(design.n) for design in problem.designs]
    if isinstance(samplers[0], ValueSampler):
        data = [_DataValues(values) for values in _data_values(problem)]
    elif not problem.smooth:
        samplers = [ByIndices(s) if isinstance(s, IndexSampler) else s for s in samplers]
    out = run(jackknife_task(problem, samplers, count), 0, count, execution, "jackknives")
    return ReplicatesWithErrors(
        out[:k], out[k:], jackknife_task(problem, data, 1).evaluate(0, 1)[k:, 0]
    )


def _of_values(
    problem: Problem, samplers: Sequence[ValueSampler], count: int, execution: Execution
) -> ReplicatesWithErrors:
    """Use the delta method on new values, just as on the data."""
    k, data = len(problem.labels), _data_values(problem)

    def evaluate(start: int, count: int) -> Floats:
        return delta_of_values(problem, [sampler.values(start, count) for sampler in samplers])

    out = run_stacks(problem, evaluate, samplers, count, execution)
    error = delta_of_values(problem, [values[np.newaxis] for values in data])[k:, 0]
    return ReplicatesWithErrors(out[:k], out[k:], error)


def has_whole_column(problem: Problem) -> bool:
    return any(whole_columns(values).any() for values in _data_values(problem))


def _data_values(problem: Problem) -> list[Floats]:
    return list(map(values_of, problem.data.samples, problem.designs))


def _by_nesting(
    problem: Problem,
    samplers: Sequence[Sampler],
    sampling: Sampling,
    n_inner: int,
    execution: Execution,
) -> ReplicatesWithErrors:
    """Bootstrap each resample in its turn."""
    double, k = Double(problem, sampling, samplers, n_inner), len(problem.labels)
    errors = double.reduce(
        lambda inner, _: standard_deviation(inner.reshape(-1, n_inner)).reshape(k, -1), k, execution
    )
    values, outer = double.values(execution), double.outer
    note = Note(f"Each replicate's standard error comes from {n_inner} inner resamples.")
    if isinstance(outer[0], IndexSampler):
        return ReplicatesWithErrors(values, errors, None, (note,))
    return ReplicatesWithErrors(
        values, errors, standard_deviation(_ordinary(problem, outer, sampling, execution)), (note,)
    )


def _ordinary(
    problem: Problem, outer: Sequence[Sampler], sampling: Sampling, execution: Execution
) -> Floats:
    """Treat the data as each outer resample is treated, or t would not be pivotal."""
    data: list[Sampler] = [_DataCounts(design.n) for design in problem.designs]
    if isinstance(outer[0], ValueSampler):
        data = [_DataValues(values) for values in _data_values(problem)]
    nested = [
        nest(sampler, sampling.stream(j, Purpose.DATA_ERROR), design.sizes, sampling.n_resamples)
        for j, (sampler, design) in enumerate(zip(data, problem.designs, strict=True))
    ]
    return run(plan(problem, nested), 0, sampling.n_resamples, execution, "resamples")


class _DataValues(ValueSampler):
    def __init__(self, values: Floats) -> None:
        self._values, self.n, self.draws = values, len(values), len(values)

    def values(self, start: int, count: int) -> Floats:
        return np.broadcast_to(self._values, (count, *self._values.shape))


class _DataRows(IndexSampler):
    def __init__(self, n: int) -> None:
        self.n = self.draws = n

    def indices(self, start: int, count: int) -> Ints:
        return np.tile(np.arange(self.n), (count, 1))


class _DataCounts(WeightSampler):
    def __init__(self, n: int) -> None:
        self.n = self.draws = n

    def weights(self, start: int, count: int) -> Counts:
        return np.ones((count, self.n), np.int32)
