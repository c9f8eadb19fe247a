"""An autoregression as a statistic, a scheme and a run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np

from bootjack._base import Floats, Note
from bootjack.engine.execution._driver import Cost, Task, batch_limit
from bootjack.engine.execution._driver import run as run_task
from bootjack.engine.influence._influence import Influence
from bootjack.engine.plan._problem import Problem
from bootjack.engine.plan._sampling import Sampling
from bootjack.engine.run._centre import Centre
from bootjack.engine.run._run import Run
from bootjack.engine.time_series._run import Series, check_inner
from bootjack.estimators._call import Call
from bootjack.estimators._statistic import Operand, Piece, Statistic
from bootjack.intervals._inputs import Request
from bootjack.intervals._t_statistics import ReplicatesWithErrors
from bootjack.kernels._series import fit_lags
from bootjack.kernels._stream import Purpose
from bootjack.schemes._sampler import Population, Sampler
from bootjack.schemes._scheme import Scheme
from bootjack.schemes._sieve import Model, Recursion, centre


def fit(series: Floats, order: int) -> Floats:
    """Return the coefficients above their standard errors: (2 × order, series)."""
    rows = np.ascontiguousarray(series, np.float64).reshape(len(series), -1)
    if rows.shape[1] < 2 * order + 2:
        return np.full((2 * order, len(rows)), np.nan)
    return fit_lags(rows, order).T


def _coefficients(order: int, series: Floats, axis: int) -> Floats:
    return fit(series, order)[:order].T


class Coefficients(Statistic):
    def __init__(self, order: int) -> None:
        self._order, self._name = order, f"AR({order})"

    def _bind(self, operands: Sequence[Operand]) -> list[Piece]:
        call = Call(partial(_coefficients, self._order), [operands[0].argument], [(0, 0)], True)
        labels = tuple(f"lag {lag}" for lag in range(1, self._order + 1))
        return [Piece(labels, (call,), scalar=False)]


@dataclass(frozen=True)
class Residuals(Scheme):
    """Drive the least-squares fit with its residuals, from the data's own first values."""

    order: int

    _takes_strata = False
    _takes_clusters = False
    _remedies = frozenset({"dependence"})

    _rules = "lagged residuals"

    def _sampler(self, population: Population) -> Sampler:
        values = population.values()
        weights = np.ascontiguousarray(fit(values.T, self.order)[self.order - 1 :: -1].T)
        return Recursion(population.stream, Model.of(centre(values), weights), population.n, 0)


class _Centred(Recursion):
    """A fit ignores origin and unit, and in the data's own a resample could overflow."""

    def values(self, start: int, count: int) -> Floats:
        first = self.model.series.values[: self.model.order]
        return self.model.paths(self.stream, start, count, first, self.n)


@dataclass(frozen=True)
class Autoregression(Series):
    remarks: list[Note]

    rules, modelled = "autoregression", True

    def samplers(self, problem: Problem, sampling: Sampling, influence: Any) -> list[Sampler]:
        recursion = cast(Recursion, super().samplers(problem, sampling, influence)[0])
        return [_Centred(recursion.stream, recursion.model, recursion.n, recursion.burn)]

    def first_notes(self, influence: Influence, samplers: list[Sampler]) -> list[Note]:
        return super().first_notes(influence, samplers) + self.remarks

    def centre(self, run: Run) -> Centre:
        """The estimate is the parameter of the model that resamples come from."""
        return Centre(run.estimate)

    def with_errors(self, run: Run, request: Request) -> ReplicatesWithErrors:
        check_inner(run, request, ("formula",))
        p, recursion = len(run.labels), _recursion(run)
        table = _replay(run, lambda *span: fit(recursion.values(*span), p), 2 * p, "errors")
        return ReplicatesWithErrors.of(table, fit(recursion.model.series.values.T, p)[p:, 0])


def forecast(run: Run, steps: int) -> Floats:
    series = _recursion(run).model.series
    centred = _forecasts(run.estimate[:, np.newaxis], series.values, steps)[:, 0]
    return series.mean + series.scale * centred


def forecast_errors(run: Run, steps: int) -> Floats:
    """Return futures of the fitted model, less their forecasts by each replicate's fit.

    Both go on from the data's last values, as in the forward bootstrap of Pan and Politis
    (2016). The shape is (steps, replicates).
    """
    recursion, p = _recursion(run), len(run.labels)
    model, series = recursion.model, recursion.model.series
    first, last = series.values[:p], series.values[-p:]
    future = run.sampling.stream(0, Purpose.FUTURE)

    def evaluate(start: int, count: int) -> Floats:
        means = model.paths(recursion.stream, start, count, first, recursion.n)[..., 0].mean(1)
        coefficients = run.replicates[:, start : start + count]
        forecasts = means + _forecasts(coefficients, last - means, steps)
        futures = model.paths(future, start, count, last, p + steps)[:, p:, 0].T
        errors: Floats = series.scale * (futures - forecasts)
        return errors

    return _replay(run, evaluate, steps, "forecasts")


def _recursion(run: Run) -> Recursion:
    return cast(Recursion, run.samplers()[0])


def _replay(run: Run, evaluate: Callable[[int, int], Floats], width: int, label: str) -> Floats:
    size = run.units + width
    cost = Cost(size * (5 + len(run.labels)) * 1e-9, batch_limit(size))
    return run_task(Task(evaluate, width, cost), 0, run.count, run.execution, label)


def _forecasts(coefficients: Floats, past: Floats, steps: int) -> Floats:
    """Run each column of `coefficients` on from that of `past`, with no shocks."""
    p, count = coefficients.shape
    path = np.zeros((p + steps, count))
    path[:p] = past[-p:]
    for t in range(p, p + steps):
        for lag, coefficient in enumerate(coefficients, 1):
            path[t] += coefficient * path[t - lag]
    return path[p:]
