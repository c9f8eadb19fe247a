"""Runs of the schemes for time series."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np

from bootjack._base._notes import Note, about
from bootjack._base._typing import Floats, Mask
from bootjack.engine.execution._driver import Execution, Task, check_size, run
from bootjack.engine.influence._jackknife import Jackknife
from bootjack.engine.plan._planner import plan
from bootjack.engine.plan._problem import Problem
from bootjack.engine.plan._sampling import Sampling
from bootjack.engine.run._centre import Centre, find_centre
from bootjack.engine.run._run import Run
from bootjack.engine.time_series._influence import MOST_CALLS, Influence, in_time_order
from bootjack.engine.time_series._jackknife import jackknife_errors
from bootjack.engine.time_series._studentize import by_formula
from bootjack.intervals._inputs import Request
from bootjack.intervals._t_statistics import ReplicatesWithErrors
from bootjack.schemes._block_length import FEWEST_ROWS, standardized
from bootjack.schemes._block_samplers import BlockSampler, FixedBlocks
from bootjack.schemes._blocks import BlockScheme, CircularBlock
from bootjack.schemes._identity import SameRows
from bootjack.schemes._sampler import Sampler, as_rows
from bootjack.schemes._sieve import Recursion, Sieve, Unbroken, is_near_one

# Deletions behind each replicate's standard error, where there is no formula.
_INNER_BLOCKS = 25
# In standard errors: a bias from joins of this size costs a 95% interval three points.
_MOST_JOIN_BIAS = 0.5


def start_series(problem: Problem, sampling: Sampling, execution: Execution) -> Run:
    """Settle the scheme's length or order, and run it."""
    check_size("n_resamples", sampling.n_resamples, len(problem.labels))
    influence, scheme = Influence(problem, execution), sampling.scheme
    if isinstance(scheme, Sieve):
        if scheme.order is None:
            samplers = sampling.samplers(problem.data, problem.designs, influence.series)
            orders = [cast(Recursion, sampler).model.order for sampler in samplers]
            sampling = replace(sampling, scheme=replace(scheme, order=_one_or_each(orders)))
        return SieveRun(problem, sampling, execution, influence)
    assert isinstance(scheme, BlockScheme)
    # With strata or clusters the run refuses the scheme.
    if scheme.length is None and all(design.plain for design in problem.designs):
        with np.errstate(all="ignore"):
            lengths = [influence.length(scheme, j) for j in range(len(problem.designs))]
        sampling = replace(sampling, scheme=replace(scheme, length=_one_or_each(lengths)))
    return BlockRun(problem, sampling, execution, influence)


def _one_or_each(values: list[Any]) -> Any:
    return values[0] if len(set(values)) == 1 else tuple(values)


class SeriesRun(Run):
    """What blocks and recursions share."""

    def __init__(
        self,
        problem: Problem,
        sampling: Sampling,
        execution: Execution,
        influence: Influence | None = None,
        earlier: Floats | None = None,
    ) -> None:
        self._known_influence = influence
        super().__init__(problem, sampling, execution, earlier)
        self._first_notes = in_time_order(self._first_notes, problem)

    @property
    def _influence(self) -> Influence:
        # A known one may not have made its jackknife yet, and this checks the functions first.
        execution = self.execution
        if self._known_influence is None:
            self._known_influence = Influence(self.problem, execution)
        return self._known_influence

    def _state(self) -> dict[str, Any]:
        return super()._state() | {"_known_influence": None}

    def _jackknife(self) -> Jackknife:
        return self._influence.jackknife

    def _jackknife_parts(self) -> tuple[Iterable[Jackknife], list[Note]]:
        return self._influence.parts(), []

    @property
    def reads_order(self) -> bool:
        return bool(self._ordered.any())

    @cached_property
    def _ordered(self) -> Mask:
        """The components in which a function of the user's notices a shuffle of the rows."""
        problem, shuffle = self.problem, np.random.default_rng(0).permutation
        if not problem.calls:
            return np.zeros(len(self.labels), np.bool_)
        rows = {j: shuffle(design.n) for j, design in enumerate(problem.designs)}
        with np.errstate(all="ignore"):
            try:
                change = np.abs(problem.of_rows(rows) - self.estimate)
            except Exception:
                # It worked on the rows in their own order.
                return np.ones(len(self.labels), np.bool_)

            slack = 1e-3 * self.distribution.standard_error + 64 * np.spacing(self.rounding_scale)
        result: Mask = ~(change <= slack)
        return result

    def extended(self, more: int) -> Self:
        sampling = replace(self.sampling, n_resamples=self.count + more)
        known = self._known_influence
        longer = type(self)(self.problem, sampling, self.execution, known, self._table)
        longer._first_notes = self._first_notes
        return longer

    def _check_inner(self, request: Request, allowed: tuple[str, ...]) -> None:
        inner = "nested" if request.n_inner else request.inner
        if inner not in (None, "none", *allowed):
            reason = (
                "draws its inner resamples independently"
                if inner == "nested"
                else f"is not available for {self.problem.statistic!r}"
            )
            raise ValueError(
                f"Under the scheme {self.sampling.scheme!r}, inner must be one of "
                f"{', '.join(map(repr, (*allowed, 'none')))}, got {inner!r}, which {reason}."
            )


class BlockRun(SeriesRun):
    """Its acceleration, expansion and inner errors all come from blocks."""

    @property
    def _scheme(self) -> BlockScheme:
        return cast(BlockScheme, self.sampling.scheme)

    @property
    def _lengths(self) -> list[float]:
        return self._scheme._lengths([design.n for design in self.problem.designs])

    def _plan(self, samplers: list[Sampler]) -> Task:
        self.displaced = not self._scheme._wraps
        return super()._plan(samplers)

    @property
    def centre(self) -> Floats:
        return self._moved_centre if self.displaced else self.estimate

    @cached_property
    def _moved_centre(self) -> Floats:
        """The statistic at the rows' mean weights (Lahiri 1991); for a function, to first order."""
        problem = self.problem
        weights = [cast(FixedBlocks, sampler).mean_weights() for sampler in self.samplers()]

        with np.errstate(all="ignore"):
            if problem.calls:
                shift = sum(
                    (self.influence(j) * (w - 1)).sum(axis=1) for j, w in enumerate(weights)
                )
            else:
                moved, still = problem.of_weights(
                    [np.array([w, np.ones_like(w)]) for w in weights]
                ).T
                shift = moved - still
        return self.estimate + np.where(np.isfinite(shift), shift, 0.0)

    @cached_property
    def _constants(self) -> tuple[Floats, list[Note], tuple[Floats, Floats]]:
        influence, lengths = self._influence, self._lengths
        pairs = zip(lengths, self.problem.designs, strict=True)
        windows = [self._scheme._together_at(length, design.n) for length, design in pairs]
        with np.errstate(all="ignore"):
            notes = self._grouping_notes() + influence.flaws.notes(self.labels)
            return influence.acceleration(lengths), notes, influence.expansion(windows)

    @cached_property
    def jackknife_notes(self) -> list[Note]:
        return self._grouping_notes() if self.problem.calls else self._acceleration[1]

    def _grouping_notes(self) -> list[Note]:
        text = (
            f"The jackknife deletes {MOST_CALLS:,} stretches of rows in turn, and dependence is "
            "judged from the data's columns where they are numbers."
        )
        grouped = any(map(self._influence.is_grouped, range(len(self.problem.designs))))
        return [Note(text)] if grouped else []

    @cached_property
    def _choice(self) -> Request:
        if not self._ordered.any():
            return Request("expanded")
        # z₀ would take the bias from joins for the estimate's own. The normal interval ignores
        # that bias, but also any bound, such as the 0 below a drawdown.
        distribution, estimate = self.distribution, self.estimate
        low, high = distribution.quantiles(np.array([[0.0, 1.0]])).T
        error = distribution.standard_error
        nearest = np.minimum(np.abs(estimate), np.abs(estimate + distribution.bias))
        near_zero = ((low >= 0) | (high <= 0)) & (nearest < 4 * error)
        outside = (estimate - 2 * error < low) | (estimate + 2 * error > high)
        bounded = near_zero | (outside & (np.abs(distribution.bias) <= _MOST_JOIN_BIAS * error))
        return Request("percentile" if (bounded & self._ordered).any() else "normal")

    def notes(self) -> list[Note]:
        return super().notes() + self._series_notes

    @cached_property
    def _series_notes(self) -> list[Note]:
        notes, distribution = [], self.distribution
        if self._ordered.any():
            large = self._ordered & (
                np.abs(distribution.bias) > _MOST_JOIN_BIAS * distribution.standard_error
            )
            text = (
                f"The statistic depends on the order of the rows{about(self.labels, self._ordered)}"
                ", which the joins between blocks disturb, so the bias is partly theirs. Resample "
                "rows of lagged values, as estimators.autocorrelation does, or use schemes.Sieve()."
            )
            notes.append(Note(text, serious=bool(large.any())))
        for leaf in self.problem.leaves:
            with np.errstate(all="ignore"):
                x = standardized(np.ascontiguousarray(leaf.term.columns[:, :1].T))[0]
                r = float((x[1:] * x[:-1]).sum() / (x * x).sum())
            if is_near_one(r, len(x)):
                text = (
                    f"Neighbouring rows have a correlation of {r:.3f}, which {len(x):,} rows "
                    "cannot tell from a trend or a random walk. No block length allows for those, "
                    "and intervals may be far too short. Remove any trend, or take differences."
                )
                return [*notes, Note(text, serious=True)]
            if self._lengths[leaf.sample] < 2 and abs(r) > max(0.3, 4 / math.sqrt(len(x))):
                text = (
                    f"Neighbouring rows have a correlation of {r:.2f}, which blocks this short "
                    "keep little of. Cycles can mislead the automatic length: compare a longer "
                    "one, or schemes.Sieve()."
                )
                return [*notes, Note(text)]
        return notes

    def _studentize(self, request: Request) -> ReplicatesWithErrors:
        problem, execution = self.problem, self.execution
        self._check_inner(request, ("formula", "jackknife") if problem.smooth else ("jackknife",))
        if request.inner == "none":
            return super()._studentize(request)
        samplers = cast(list[BlockSampler], self.samplers())
        # Bartlett's window over twice the mean length is as wide as the geometric one.
        stretch = 2 if self._scheme._geometric else 1
        lengths = [max(1, min(round(stretch * (s.length - 1)) + 1, s.n // 2)) for s in samplers]
        if problem.smooth and request.inner != "jackknife":
            return by_formula(problem, samplers, lengths, self.count, execution)
        data = [SameRows(sampler.n) for sampler in samplers]
        task = jackknife_errors(problem, samplers, lengths, _INNER_BLOCKS)
        error = jackknife_errors(problem, data, lengths, _INNER_BLOCKS).evaluate(0, 1)[:, 0]
        # On a long series, built-ins drew their blocks otherwise than `indices` does.
        values = self.replicates
        if not problem.calls:
            values = run(plan(problem, as_rows(samplers)), 0, self.count, execution, "resamples")
        return ReplicatesWithErrors(
            values, run(task, 0, self.count, execution, "jackknives"), error
        )


class SieveRun(SeriesRun):
    """Its replicates estimate the statistic of an endless series from the fitted model."""

    @cached_property
    def _centre(self) -> Centre:
        with np.errstate(all="ignore"):
            samplers = [Unbroken(cast(Recursion, sampler)) for sampler in self.samplers()]
            error = self.distribution.standard_error
            return find_centre(self.problem, samplers, self.count, error, self.execution)

    def refusal(self, method: str) -> str | None:
        if method == "studentized" and (self._problem is None or not self._problem.smooth):
            return (
                f"under the scheme {self.sampling.scheme!r}: its standard errors need a smooth "
                "function of means"
            )
        return super().refusal(method)

    @cached_property
    def _choice(self) -> Request:
        return Request("studentized" if self.problem.smooth else "basic")

    def _studentize(self, request: Request) -> ReplicatesWithErrors:
        self._check_inner(request, ("formula",))
        if request.inner == "none":
            return super()._studentize(request)
        lengths = [
            # The length is held fixed in the resamples, so it should not hang on the data's noise.
            max(math.isqrt(design.n), int(self._influence.length(CircularBlock(), j)))
            if design.n >= FEWEST_ROWS
            else 1
            for j, design in enumerate(self.problem.designs)
        ]
        return by_formula(self.problem, self.samplers(), lengths, self.count, self.execution)
