"""A run of resamples of m, which stand for a sample of n."""

from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from bootjack._base._notes import Note, about
from bootjack._base._typing import Floats, Mask
from bootjack.engine.execution._driver import Execution, check_size, run
from bootjack.engine.m_out_of_n._allocation import (
    at_full_size,
    largest_excess,
    of_sums,
    spread_notes,
)
from bootjack.engine.m_out_of_n._pilot import Pilot, as_rate
from bootjack.engine.m_out_of_n._rates import built_in, find_rates
from bootjack.engine.m_out_of_n._stability import automatic_m
from bootjack.engine.m_out_of_n._studentize import studentize_m_out_of_n
from bootjack.engine.plan._planner import plan
from bootjack.engine.plan._problem import Problem
from bootjack.engine.plan._rate import correction, proportion_notes
from bootjack.engine.plan._sampling import Sampling
from bootjack.engine.run._run import Run
from bootjack.intervals._distribution import SimulatedDistribution
from bootjack.intervals._inputs import Request
from bootjack.intervals._t_statistics import ReplicatesWithErrors
from bootjack.schemes._m_out_of_n import MOutOfN

# An extreme's bias is about one standard error; that of most statistics is far less.
_ADRIFT, _ADRIFT_BY_STRATA = 3.0, 0.3
_FEW_DRAWS = 5
_LARGE_SHARE, _LEAST_REST = 0.5, 0.25


def start_m_out_of_n(
    problem: Problem, sampling: Sampling, scheme: MOutOfN, execution: Execution
) -> Run:
    """Settle m and the rate, and run."""
    check_size("n_resamples", sampling.n_resamples, len(problem.labels))
    if scheme.m != "auto":
        scheme._takes([design.sizes for design in problem.designs])
    pilot = Pilot(problem, sampling.key, execution, scheme.replace)
    rates, notes = find_rates(pilot, scheme.rate)
    if scheme.m == "auto":
        m = _shareable(automatic_m(pilot, rates), pilot)
        scheme = replace(scheme, m=pilot.scheme(m, rates).m)
    scheme = replace(scheme, rate=as_rate(rates))
    return MOutOfNRun(problem, replace(sampling, scheme=scheme), execution, notes)


def _shareable(m: int, pilot: Pilot) -> int:
    """Raise m to a size that strata share exactly, if one is near."""
    designs = pilot.problem.designs
    if not any(design.stratified for design in designs):
        return m
    step = pilot.n // int(np.gcd.reduce(np.concatenate([design.sizes for design in designs])))
    exact = -(-m // step) * step
    return exact if exact <= min(2 * m, _LARGE_SHARE * pilot.n) else m


class MOutOfNRun(Run):
    """Its `distribution` is that of θ̂ + factor (θ* − θ̂); `replicates` and `raw` are of θ*."""

    def __init__(
        self,
        problem: Problem,
        sampling: Sampling,
        execution: Execution,
        remarks: list[Note],
        earlier: Floats | None = None,
    ) -> None:
        super().__init__(problem, sampling, execution, earlier)
        self._scheme, self._remarks = cast(MOutOfN, sampling.scheme), remarks
        self._sizes = [design.sizes for design in problem.designs]
        self._takes = self._scheme._takes(self._sizes)
        self._m, self._n = (
            [int(counts.sum()) for counts in each] for each in (self._takes, self._sizes)
        )
        self._rates = np.full(len(self.labels), self._scheme.rate, np.float64)
        self._regular = problem.smooth and bool(built_in(problem).all())
        #: The components that the strata's rounded shares may have moved.
        self._rounded = ~of_sums(problem) & (largest_excess(problem, self._takes) > 0)
        self._first_notes += spread_notes(problem, self._takes, self.influence)
        #: The replicates, centred as those of n would be.
        self._values = self.replicates
        if (full := at_full_size(problem, self._takes)) is not problem:
            with np.errstate(all="ignore"):
                task = plan(full, self.samplers())
            self._values = run(task, 0, self.count, execution, "resamples")
        if self._scheme.split:
            self.together = min(sampler.granule for sampler in self.samplers())
            # With few shuffles, the blocks are better treated as independent than not at all.
            self.together = self.together if self.count >= 30 * self.together else 1

    @property
    def raw(self) -> SimulatedDistribution:
        return self._raw

    @cached_property
    def _raw(self) -> SimulatedDistribution:
        return SimulatedDistribution(self.estimate, self.replicates, self.rounding_scale)

    @cached_property
    def distribution(self) -> SimulatedDistribution:
        m, n = sum(self._m), sum(self._n)
        factor = correction(m, n, self._rates, self._scheme.replace)
        if m <= _LARGE_SHARE * n:
            # A replicate falls short of the parameter by its own gap d* and the estimate's d, so
            # d ≤ f (d* + d) gives d ≤ d* f/(1 − f). That matters only where f shrinks slowly.
            f = correction(m, n, self._rates, replace=True)
            slow = self._extreme & (self._rates > 0) & (self._rates < 1)
            factor = np.where(slow, f / np.maximum(1 - f, _LEAST_REST), factor)
        centre = self.estimate[:, np.newaxis]
        with np.errstate(all="ignore"):
            values = centre + factor[:, np.newaxis] * (self._values - centre)
        return _CorrectedDistribution(self.estimate, values, self.rounding_scale)

    def naive(self) -> "MOutOfNRun":
        """Return the same replicates with no correction, which is what a rate of 0 means."""
        twin = object.__new__(MOutOfNRun)
        stale = ("distribution", "_choice")
        vars(twin).update({name: v for name, v in vars(self).copy().items() if name not in stale})
        twin._scheme, twin._rates = replace(self._scheme, rate=0), 0 * self._rates
        twin.sampling, twin._errors, twin._t_statistics = (
            replace(self.sampling, scheme=twin._scheme),
            {},
            {},
        )
        text = (
            f"These are the errors of a sample of {sum(self._m):,}, uncorrected. Studentized "
            "intervals need no correction, so they do not change."
        )
        twin._remarks = [Note(text)]
        return twin

    def extended(self, more: int) -> "MOutOfNRun":
        sampling = replace(self.sampling, n_resamples=self.count + more)
        return MOutOfNRun(self.problem, sampling, self.execution, self._remarks, self._table)

    def refusal(self, method: str) -> str | None:
        reason = None
        if method in ("percentile", "normal") and self._extreme.any():
            reason = (
                "the replicates of an extreme lie on one side of it, and the parameter on the other"
            )
        elif method == "normal" and not np.isin(self._rates, (0, 0.5)).all():
            reason = "at a rate other than 1/2 the estimate's distribution is not normal"
        return super().refusal(method) or (
            reason and f"under the scheme {self._scheme!r}: {reason}"
        )

    @cached_property
    def _choice(self) -> Request:
        """Near a kink or a boundary the skew of small resamples misleads, so read both tails."""
        if self._extreme.all():
            return Request("basic")
        if self._regular and self._rates.any() and self._problem is not None:
            distribution, error, notes, _ = self.studentized(Request("studentized"))
            # Small resamples of tied data can be constant, which leaves no error to divide by.
            finite = np.isfinite(distribution.quantiles(np.array([[0.002, 0.998]]))).all()
            if finite and error.all() and not notes:
                return Request("symmetric")
        return Request("envelope")

    def _studentize(self, request: Request) -> ReplicatesWithErrors:
        if request.inner == "none":
            return super()._studentize(request)
        return studentize_m_out_of_n(
            self.problem, self.sampling, self.samplers(), request, self.execution
        )

    @cached_property
    def _extreme(self) -> Mask:
        """Where replicates lie on one side, and tie with the estimate only by drawing one unit."""
        distribution = SimulatedDistribution(self.estimate, self._values, self.rounding_scale)
        below, above = distribution.split
        share = max(m / n for m, n in zip(self._m, self._n, strict=True))
        # At a boundary, by contrast, at least about half of them tie.
        rare = 1 - below - above <= max(1.25 * share, 0.35)
        extreme: Mask = (np.minimum(below, above) == 0) & rare & ~distribution.constant
        return extreme

    def notes(self) -> list[Note]:
        distribution, m, n = self.distribution, sum(self._m), sum(self._n)
        with np.errstate(all="ignore"):
            drift = np.abs(distribution.bias) / np.where(
                distribution.constant, np.nan, distribution.standard_error
            )
        skewed = self._rounded & (drift > np.where(self._extreme, _ADRIFT, _ADRIFT_BY_STRATA))

        findings = {
            "Resamples of m lie far to one side of the estimate{}, so the statistic seems to "
            "depend on the sample's size, and intervals cannot be trusted. Write a total as a "
            "mean, or use the built-in 'sum'.": (drift > _ADRIFT) & ~skewed,
            "m cannot be shared among the strata in exact proportion, and the replicates are off "
            "centre{}, perhaps for that reason. Use an m that can be, or a larger one.": skewed,
            "m is over half of n, too large for an estimate at the edge of its replicates{}. "
            "It needs a smaller m, and so enough data.": self._extreme & (m > _LARGE_SHARE * n),
        }
        notes = [
            Note(text.format(about(self.labels, where)), serious=True)
            for text, where in findings.items()
            if where.any()
        ]
        if (least := min(self._m)) < _FEW_DRAWS:
            text = f"Resamples of only {least} show little of the tails: intervals are rough."
            notes.append(Note(text))
        return super().notes() + self._remarks + notes + proportion_notes(self._m, self._n)


class _CorrectedDistribution(SimulatedDistribution):
    #: Lying on one side of the estimate is what the scheme is for.
    one_sided_is_sound = True
