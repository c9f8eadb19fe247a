"""A finished simulation, and what can be had from it by replaying the stream."""

from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from bootjack._base._classes import cached_property
from bootjack._base._notes import Note
from bootjack._base._typing import Floats, Mask
from bootjack.engine.double._calibration import N_INNER, calibrate, calibrate_t, nesting_refusal
from bootjack.engine.double._double import Double
from bootjack.engine.execution._driver import Execution, Task, check_size, run
from bootjack.engine.influence._derivatives import ANALYTIC
from bootjack.engine.influence._least_favourable import model_acceleration, model_refusal
from bootjack.engine.plan._degenerate import CAVEAT, REFUSAL, NullDistribution, has_degenerate
from bootjack.engine.plan._planner import plan, plan_notes
from bootjack.engine.plan._problem import Problem
from bootjack.engine.plan._sampling import Sampling
from bootjack.engine.run._auto import for_rows, for_values
from bootjack.engine.run._centre import Centre, find_centre
from bootjack.engine.run._inference import Inference
from bootjack.engine.run._unchanged import check_unchanged, has_functions
from bootjack.engine.studentize._studentize import Studentizer, has_whole_column, studentize
from bootjack.intervals._distribution import SimulatedDistribution
from bootjack.intervals._inputs import Calibration, Request, Studentized
from bootjack.intervals._scales import as_scale
from bootjack.intervals._t_statistics import ReplicatesWithErrors
from bootjack.intervals._weighted_distribution import WeightedDistribution
from bootjack.schemes._parametric import Parametric
from bootjack.schemes._sampler import IndexSampler, Sampler, ValueSampler, WeightSampler

# Replicates that are made again, to see that a function behind the resamples is unchanged.
_REPLAYED = 2


class Run(Inference):
    """A scheme's replicates, of shape (components, resamples), with all that made them."""

    def __init__(
        self,
        problem: Problem,
        sampling: Sampling,
        execution: Execution,
        earlier: Floats | None = None,
    ) -> None:
        """Run the simulation, or continue it from the table of an `earlier` one."""
        super().__init__(problem, execution)
        self.sampling, self.count = sampling, sampling.n_resamples
        check_size("n_resamples", self.count, len(self.labels))
        with np.errstate(all="ignore"):
            samplers = self.samplers()
            task = self._plan(samplers)
        if weigh := sampling.scheme._weigher(samplers):
            task = task.above(weigh, 1)
        #: Whether a function may act on the resamples without showing in the estimate.
        self._replays = any(sampler.interpreted for sampler in samplers) or (
            not isinstance(samplers[0], WeightSampler) and has_functions(problem)
        )
        self.degenerate = has_degenerate(problem)
        self.caveats = (CAVEAT,) if self.degenerate else ()
        self._new_values = isinstance(samplers[0], ValueSampler)
        self._draws_rows = isinstance(samplers[0], IndexSampler) and not weigh
        self.together, self.balanced = sampling.scheme._together, sampling.scheme._balanced
        self._errors: dict[tuple[str | None, int | None], ReplicatesWithErrors] = {}
        self._t_statistics: dict[Request, Studentized] = {}
        self._calibrations: dict[tuple[int, bool], Calibration] = {}
        done = 0 if earlier is None else earlier.shape[1]
        added = run(task, done, self.count, execution, "resamples")
        # Afterwards, since it may call a function that keeps a record or draws random numbers.
        self._first_notes += plan_notes(problem, samplers)
        #: The replicates, and below them their likelihood ratios if the scheme has any.
        self._table = added if earlier is None else np.concatenate([earlier, added], axis=1)

    @property
    def replicates(self) -> Floats:
        return self._table[: len(self.labels)]

    @property
    def weighted(self) -> bool:
        """Whether the replicates are tilted, so that only their distribution may summarise them."""
        return len(self._table) > len(self.labels)

    @cached_property
    def distribution(self) -> SimulatedDistribution:
        if self.weighted:
            return WeightedDistribution(
                self.estimate, self.replicates, self.rounding_scale, self._table[-1]
            )
        kind = NullDistribution if self.degenerate else SimulatedDistribution
        return kind(self.estimate, self.replicates, self.rounding_scale)

    @property
    def raw(self) -> SimulatedDistribution:
        """The distribution of the replicates themselves, with no correction for their size."""
        return self.distribution

    @property
    def centre(self) -> Floats:
        return self._centre.value if self._new_values else self.estimate

    @cached_property
    def _centre(self) -> Centre:
        with np.errstate(all="ignore"):
            samplers, error = (
                cast(list[ValueSampler], self.samplers()),
                self.distribution.standard_error,
            )
            return find_centre(self.problem, samplers, self.count, error, self.execution)

    def notes(self) -> list[Note]:
        return super().notes() + (self._centre.notes if "_centre" in vars(self) else [])

    @property
    def _open_to_bias(self) -> Mask:
        return super()._open_to_bias & (not self._new_values and not self.reads_order)

    @cached_property
    def jackknife_notes(self) -> list[Note]:
        return self._centre.notes if self._new_values else super().jackknife_notes

    def _check_functions(self, problem: Problem) -> None:
        # A scheme may ask for influence values before the run.
        if not hasattr(self, "_table"):
            return
        super()._check_functions(problem)
        if self._replays:
            with np.errstate(all="ignore"):
                again = partial(self._plan(self.samplers()).evaluate, 0, _REPLAYED)
            first = self.replicates[:, :_REPLAYED]
            check_unchanged(again, first, self._slack[:, np.newaxis], "a replicate")

    @property
    def _slack(self) -> Floats:
        # A warm start stays within a twentieth of the spread. Deciles are safe from wild values.
        deciles = self.raw.quantiles(np.array([[0.1, 0.9]]))
        spread = np.abs(deciles - self.estimate[:, np.newaxis]).min(axis=1)
        return np.asarray(np.maximum(np.nan_to_num(spread / 20, posinf=0), super()._slack))

    def samplers(self) -> list[Sampler]:
        """Bind the scheme anew; samplers are not kept, for they may be large."""
        return self.sampling.samplers(self.problem.data, self.problem.designs, self.influence)

    def _plan(self, samplers: list[Sampler]) -> Task:
        return plan(self.problem, samplers)

    def refusal(self, method: str) -> str | None:
        if self.degenerate:
            return None if method == "basic" else REFUSAL
        scheme = self.sampling.scheme
        if method == "expanded":
            no_freedom = (
                f"under the scheme {scheme!r}: its degrees of freedom are those of the rows"
            )
            return no_freedom if self._new_values else self.refusal("bca")
        reason = nesting_refusal(scheme) if method == "calibrated" else scheme._refusal(method)
        if method in ANALYTIC and not scheme._ordinary:
            reason = "it expands the distribution of independent draws from the data themselves"
        if not reason and self._new_values and method in ("percentile", "bc", "bca"):
            reason = self._centre.refusal(
                method, self.estimate, self.distribution.standard_error, self.count
            )
        if not reason and method == "bca" and isinstance(scheme, Parametric):
            reason = self._no_scores
        return f"under the scheme {scheme!r}: {reason}" if reason else super().refusal(method)

    @cached_property
    def _no_scores(self) -> str | None:
        with np.errstate(all="ignore"):
            return model_refusal(self.samplers(), self.count)

    @cached_property
    def _acceleration(self) -> tuple[Floats, list[Note]]:
        if not isinstance(self.sampling.scheme, Parametric):
            return super()._acceleration
        with np.errstate(all="ignore"):
            samplers = self.samplers()
            return model_acceleration(self.problem, samplers, self.replicates, self.execution)

    def choice(self) -> Request:
        return Request("basic") if self.degenerate else self._choice

    @cached_property
    def _choice(self) -> Request:
        # Resamples of whole numbers can be constant, which leaves no error to divide by.
        smooth = self._new_values and self.problem.smooth and not has_whole_column(self.problem)
        valid = smooth and not self.refusal("studentized")
        if self._new_values and not valid and not self.refusal("percentile"):
            return Request("percentile")
        if valid:
            return for_values(self.problem)
        if self.refusal("expanded"):
            return super().choice()
        return for_rows(self, self.problem, self.influence if self._draws_rows else None)

    def studentized(self, request: Request) -> Studentized:
        request = Request("studentized", request.scale, request.inner, request.n_inner)
        if request in self._t_statistics:
            return self._t_statistics[request]
        with np.errstate(all="ignore"):
            if (key := (request.inner, request.n_inner)) not in self._errors:
                self._errors[key] = self._studentize(request)
            studentized = self._errors[key].studentized(self, as_scale(request.scale))
        # A user's own scale might not pickle.
        if not isinstance(request.scale, tuple):
            self._t_statistics[request] = studentized
        result: Studentized = studentized
        return result

    def _studentize(self, request: Request) -> ReplicatesWithErrors:
        if request.inner == "none":
            error = self.distribution.standard_error
            errors = np.broadcast_to(error[:, np.newaxis], self.distribution.replicates.shape)
            return ReplicatesWithErrors(self.distribution.replicates, errors, error, constant=True)
        return studentize(self.problem, self.sampling, self.samplers(), request, self.execution)

    def double(self, n_inner: int, errors: bool = False) -> Double:
        planner = Studentizer(self.problem).task if errors else None
        return Double(self.problem, self.sampling, self.samplers(), n_inner, planner=planner)

    def calibration(self, request: Request) -> Calibration:
        key = int(request.n_inner or N_INNER), request.inner is not None
        if key not in self._calibrations:
            find = calibrate_t if request.inner else calibrate
            with np.errstate(all="ignore"):
                calibration = find(
                    self.double(*key), self.distribution, self.labels, self.execution
                )
            self._calibrations[key] = calibration
        return self._calibrations[key]

    def extended(self, more: int) -> "Run":
        if not self.sampling.scheme._extends:
            raise ValueError(
                f"A run of {self.sampling.scheme!r} cannot be extended, since every resample "
                "depends on n_resamples. Run it again with more."
            )
        sampling = replace(self.sampling, n_resamples=self.count + more)
        return type(self)(self.problem, sampling, self.execution, self._table)
