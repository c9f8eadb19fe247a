"""Runs over a model's parameters: which methods hold, and where standard errors come from."""

from abc import abstractmethod
from functools import cached_property
from typing import cast

import numpy as np

from bootjack._base._notes import Note
from bootjack._base._typing import Floats
from bootjack.engine.execution._driver import Cost, Task, batch_limit, run
from bootjack.engine.influence._derivatives import ANALYTIC
from bootjack.engine.run._run import Run
from bootjack.intervals._inputs import Request
from bootjack.intervals._t_statistics import ReplicatesWithErrors
from bootjack.kernels._stream import Stream
from bootjack.regression._refitters import Coins, resampling, wild
from bootjack.regression._schemes import FixedDesign, Refitter, Residual, Wild
from bootjack.regression._terms import Fit, LeastSquares, Logistic
from bootjack.schemes._sampler import Sampler, WeightSampler

_ROUNDING = 1e-13


class ModelRun(Run):
    """A run whose scheme may keep the design fixed."""

    modelled = True

    @property
    def fixed(self) -> bool:
        return isinstance(self.sampling.scheme, FixedDesign)

    @abstractmethod
    def _refitter(self, stream: Stream) -> Refitter: ...

    def samplers(self) -> list[Sampler]:
        return [self._refitter(self.sampling.stream(0))] if self.fixed else super().samplers()

    def _plan(self, samplers: list[Sampler]) -> Task:
        if isinstance(samplers[0], Refitter):
            return samplers[0].task(errors=False)
        return super()._plan(samplers)


class FitRun(ModelRun):
    """A run of least squares or of logistic regression."""

    @property
    def fit(self) -> Fit:
        return cast(Fit, self.problem.leaves[0].term)

    def _refitter(self, stream: Stream) -> Refitter:
        fit, scheme = self.fit, self.sampling.scheme
        if isinstance(fit, Logistic):
            return Coins(fit, stream)
        assert isinstance(fit, LeastSquares)
        if isinstance(scheme, Residual):
            return resampling(fit, scheme, stream, fit.maps, self.estimate)
        return wild(fit, self.problem.designs[0], cast(Wild, scheme), stream, self.labels)

    def _plan(self, samplers: list[Sampler]) -> Task:
        task = super()._plan(samplers)
        if not self.fixed:
            return task._replace(cost=task.cost._replace(seconds=self.fit.seconds))
        # The warning of few clusters is about resampling them; scaled residuals make up for it.
        self._first_notes = [Note(text) for text in self.problem.data.notes]
        return task

    def choice(self) -> Request:
        # A separated resample's infinite t would put an infinite end on the wrong side.
        return Request("bca" if np.isinf(self.replicates).any() else "studentized")

    def refusal(self, method: str) -> str | None:
        if method in ANALYTIC:
            return "for a regression, whose derivatives in the weights are not worked out"
        return super().refusal(method)

    def notes(self) -> list[Note]:
        return self._failures + super().notes()

    def _studentize(self, request: Request) -> ReplicatesWithErrors:
        inner = request.inner or ("nested" if request.n_inner else "formula")
        if inner == "formula":
            task, error = self._with_errors()
            values, errors = np.split(run(task, 0, self.count, self.execution, "errors"), 2)
            # A resample with as many distinct rows as coefficients leaves only rounding.
            errors[errors < _ROUNDING * error[:, np.newaxis]] = 0
            return ReplicatesWithErrors(values, errors, error)
        if self.fixed and inner != "none":
            raise ValueError(
                f"inner must be 'formula' or 'none' under the scheme {self.sampling.scheme!r}, "
                f"got {inner!r}, which needs method='pairs'."
            )
        return super()._studentize(request)

    def _with_errors(self) -> tuple[Task, Floats]:
        """Return the task that replays the run with standard errors, and the data's own."""
        (sampler,), fit, design = self.samplers(), self.fit, self.problem.designs[0]
        if isinstance(sampler, Refitter):
            return sampler.task(errors=True), sampler.error()
        clusters = self.problem.data.samples[0].clusters
        error = fit.solve(np.ones((1, design.rows)), clusters, errors=True)[fit.size :, 0]
        return self._replay(fit, cast(WeightSampler, sampler), errors=True), error

    def _replay(self, fit: Fit, sampler: WeightSampler, errors: bool) -> Task:
        design, clusters = self.problem.designs[0], self.problem.data.samples[0].clusters

        def evaluate(start: int, count: int) -> Floats:
            return fit.solve(design.row_weights(sampler.weights(start, count)), clusters, errors)

        width, most = fit.size * (1 + errors), batch_limit(design.rows)
        return Task(evaluate, width, Cost(fit.seconds * (1 + errors), most, sampler.granule))

    @cached_property
    def _failures(self) -> list[Note]:
        """Count the resamples that have no finite fit, by cause."""
        if not (failed := np.count_nonzero(~np.isfinite(self.replicates).all(axis=0))):
            return []
        singular = 0 if self.fixed else failed
        if self.fit.logistic and not self.fixed:
            design = LeastSquares(self.fit.columns, self.fit.intercept)
            task = self._replay(design, cast(WeightSampler, self.samplers()[0]), errors=False)
            singular = np.count_nonzero(
                np.isnan(run(task, 0, self.count, self.execution, "ranks")[0])
            )
        remedy = "'parametric'" if self.fit.logistic else "'wild'"
        causes = {
            "X is singular in {}, as when a rare category is not drawn. "
            f"Under method={remedy} it stays as it is.": singular,
            "The classes are separated in {}, where a coefficient is infinite. They keep their "
            "place in the order, so an interval may have an infinite end, and the standard errors "
            "of the finite ones are too small. A penalized fit through regression.model has no "
            "such resamples.": failed - singular,
        }
        return [
            Note(text.format(f"{count:,} of {self.count:,} resamples"), serious=True)
            for text, count in causes.items()
            if count
        ]
