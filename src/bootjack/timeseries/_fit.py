"""An autoregression as a statistic, a scheme and a run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import cast

import numpy as np

from bootjack._base._notes import Note
from bootjack._base._typing import Floats
from bootjack.engine.execution._driver import Cost, Task, batch_limit, run
from bootjack.engine.time_series._run import SeriesRun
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

    def _refusal(self, method: str) -> str | None:
        return "its acceleration assumes independent rows" if method == "bca" else None

    def _sampler(self, population: Population) -> Sampler:
        values = population.values()
        weights = np.ascontiguousarray(fit(values.T, self.order)[self.order - 1 :: -1].T)
        return Recursion(population.stream, Model.of(centre(values), weights), population.n, 0)


class _Centred(Recursion):
    """A fit ignores origin and unit, and in the data's own a resample could overflow."""

    def values(self, start: int, count: int) -> Floats:
        first = self.model.series.values[: self.model.order]
        return self.model.paths(self.stream, start, count, first, self.n)


class AutoregressionRun(SeriesRun):
    """The estimate is the parameter of the model that resamples come from."""

    modelled = True

    @property
    def centre(self) -> Floats:
        return self.estimate

    @cached_property
    def jackknife_notes(self) -> list[Note]:
        return []

    def refusal(self, method: str) -> str | None:
        return None if method in ("percentile", "bc") else super().refusal(method)

    def choice(self) -> Request:
        return Request("studentized")

    def samplers(self) -> list[Sampler]:
        recursion = cast(Recursion, super().samplers()[0])
        return [_Centred(recursion.stream, recursion.model, recursion.n, recursion.burn)]

    @cached_property
    def recursion(self) -> Recursion:
        return cast(Recursion, self.samplers()[0])

    def _studentize(self, request: Request) -> ReplicatesWithErrors:
        self._check_inner(request, ("formula",))
        if request.inner == "none":
            return super()._studentize(request)
        p, recursion = len(self.labels), self.recursion
        task = self._task(lambda start, count: fit(recursion.values(start, count), p), 2 * p)
        out = run(task, 0, self.count, self.execution, "errors")
        return ReplicatesWithErrors.of(out, fit(recursion.model.series.values.T, p)[p:, 0])

    def forecast(self, steps: int) -> Floats:
        series = self.recursion.model.series
        centred = _forecasts(self.estimate[:, np.newaxis], series.values, steps)[:, 0]
        return series.mean + series.scale * centred

    def forecast_errors(self, steps: int) -> Floats:
        """Return futures of the fitted model, less their forecasts by each replicate's fit.

        Both go on from the data's last values, as in the forward bootstrap of Pan and Politis
        (2016). The shape is (steps, replicates).
        """
        recursion, p = self.recursion, len(self.labels)
        model, series = recursion.model, recursion.model.series
        first, last = series.values[:p], series.values[-p:]
        future = self.sampling.stream(0, Purpose.FUTURE)

        def evaluate(start: int, count: int) -> Floats:
            means = model.paths(recursion.stream, start, count, first, recursion.n)[..., 0].mean(1)
            coefficients = self.replicates[:, start : start + count]
            forecasts = means + _forecasts(coefficients, last - means, steps)
            futures = model.paths(future, start, count, last, p + steps)[:, p:, 0].T
            errors: Floats = series.scale * (futures - forecasts)
            return errors

        return run(self._task(evaluate, steps), 0, self.count, self.execution, "forecasts")

    def _task(self, evaluate: Callable[[int, int], Floats], width: int) -> Task:
        size = self.recursion.n + width
        return Task(evaluate, width, Cost(size * (5 + len(self.labels)) * 1e-9, batch_limit(size)))


def _forecasts(coefficients: Floats, past: Floats, steps: int) -> Floats:
    """Run each column of `coefficients` on from that of `past`, with no shocks."""
    p, count = coefficients.shape
    path = np.zeros((p + steps, count))
    path[:p] = past[-p:]
    for t in range(p, p + steps):
        for lag, coefficient in enumerate(coefficients, 1):
            path[t] += coefficient * path[t - lag]
    return path[p:]
