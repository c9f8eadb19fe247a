"""A user's own way to make data obey the null."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bootjack._base import Floats, Ints
from bootjack._hypothesis.bootstrap._null_model import NullModel
from bootjack._inputs import Data, Sample, read_data
from bootjack._inputs._read import RowOptions
from bootjack.engine.execution._driver import Cost, Execution, Task, run
from bootjack.engine.plan._design import Design
from bootjack.engine.plan._problem import Problem

# The transform may miss the null by this share of a standard error, as a root finder would.
_MISS = 1e-3
_PILOT = 50


class NullTransformError(ValueError):
    """The transform's output is not data that obey the null."""


@dataclass(frozen=True, eq=False)
class NullTransform:
    function: Callable[..., Any]
    null_value: Floats
    #: How far the statistic of transformed data may lie from the null value.
    tolerance: Floats

    @classmethod
    def of(
        cls, function: Callable[..., Any], null_value: Floats, model: NullModel
    ) -> "NullTransform":
        size = np.maximum(model.problem.rounding_scale, np.abs(null_value))
        error = np.nan_to_num(model.spread(_PILOT))
        return cls(function, null_value, 64 * np.spacing(size) + _MISS * error)

    def apply(self, model: NullModel) -> NullModel:
        """Return the null model of the transformed data."""
        problem = model.problem
        rows = [np.arange(sample.n) for sample in problem.data.samples]
        labels = [(sample.strata, sample.clusters) for sample in problem.data.samples]
        return replace(model, problem=self._problem(problem, rows, labels))

    def double(self, model: NullModel, takes: Sequence[Ints], count: int) -> Floats:
        """Return what `NullModel.double` does, with each outer resample transformed anew."""
        problem, samplers, alone = model.problem, model.outer(takes), Execution(1, False)

        def test(b: int) -> Floats:
            units = [sampler.indices(b, 1)[0] for sampler in samplers]
            rows, labels = zip(*map(_resample, problem.designs, units), strict=True)
            drawn = _data(problem, _arguments(problem, rows), rows, labels)
            original = Problem(drawn, problem.statistic)
            on_data = replace(model, problem=original, execution=alone)
            try:
                null = self._problem(problem, rows, labels)
            except NullTransformError:
                # A constant resample, for one, cannot be scaled to a null variance.
                return np.zeros((3, 1))
            key = model.sampling.key[0], model.sampling.key[1] ^ (b + 1)
            inner = replace(on_data, problem=null, sampling=replace(model.sampling, key=key))
            return model.tails(inner.roots(model.n_inner)[np.newaxis], on_data.mark(model.centre))

        def evaluate(start: int, count: int) -> Floats:
            return np.hstack([test(b) for b in range(start, start + count)])

        task = Task(evaluate, 3, Cost(None, 1000))
        return run(task, 0, count, model.execution, "inner resamples")

    def _problem(
        self, problem: Problem, rows: Sequence[Ints], labels: Sequence["_Labels"]
    ) -> Problem:
        arguments = _arguments(problem, rows)
        output = self.function(*arguments)
        if len(arguments) == 1:
            output = (output,)
        elif not isinstance(output, tuple) or len(output) != len(arguments):
            raise TypeError(
                f"null_transform must return a tuple of {len(arguments)}, one for each of its "
                f"arguments, got {type(output).__name__}."
            )
        try:
            changed = Problem(_data(problem, output, rows, labels), problem.statistic)
        except (TypeError, ValueError) as error:
            raise NullTransformError(f"null_transform must return valid data. {error}") from error
        if (missed := ~(np.abs(changed.estimate - self.null_value) <= self.tolerance)).any():
            raise NullTransformError(
                f"null_transform must return data whose statistic is the null_value, "
                f"{self.null_value[missed][0]:.10g}, but {problem.statistic!r} is "
                f"{changed.estimate[missed][0]:.10g}{problem.about(missed)}."
            )
        return changed


#: Each row's stratum and cluster.
_Labels = tuple[Ints | None, Ints | None]


def _resample(design: Design, units: Ints) -> tuple[Ints, _Labels]:
    """Return the rows of the `units` drawn; a cluster that is drawn twice becomes two."""
    lengths = design.lengths[units]
    draw = np.arange(len(units)).repeat(lengths)
    within = np.arange(len(draw)) - (lengths.cumsum() - lengths)[draw]
    rows = design.order[(design.lengths.cumsum() - design.lengths)[units][draw] + within]
    strata = design.stratum[units][draw] if design.stratified else None
    return rows, (strata, draw if design.clustered else None)


def _arguments(problem: Problem, rows: Sequence[Ints]) -> list[Any]:
    pairs = zip(problem.data.samples, rows, strict=True)
    return [argument.take(drawn) for sample, drawn in pairs for argument in sample.arguments]


def _data(
    problem: Problem, arguments: Sequence[Any], rows: Sequence[Ints], labels: Sequence[_Labels]
) -> Data:
    """Check `arguments`, and arrange them as the problem's are."""
    remaining, samples = iter(arguments), []
    for sample, drawn, groups in zip(problem.data.samples, rows, labels, strict=True):
        given = tuple(next(remaining) for _ in sample.arguments)
        policy = "propagate" if problem.data.propagates else "raise"
        read = read_data(given, RowOptions(nan_policy=policy)).arguments
        pairs = list(zip(sample.arguments, read, strict=True))
        for old, new in pairs:
            if new.shape != (shape := (len(drawn), *old.whole.shape[1:])):
                raise ValueError(f"{old.name} must keep its shape {shape}, got {new.shape}.")
            if old.whole is not old and new.labels != old.whole.labels:
                raise ValueError(
                    f"{old.name} must keep its columns {old.whole.labels}, got {new.labels}."
                )
        weights = None if sample.weights is None else sample.weights[drawn]
        samples.append(
            Sample(tuple(old.hiding(new, groups[1]) for old, new in pairs), *groups, weights)
        )
    return Data(tuple(samples))
