"""A run on censored data: its default intervals, and its notes in the words of the field."""

from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from bootjack._base._notes import Note, about
from bootjack._base._typing import Floats, Mask
from bootjack.engine.diagnosis._checks import passing_notes
from bootjack.engine.execution._driver import Execution
from bootjack.engine.plan._problem import Problem
from bootjack.engine.plan._sampling import Sampling
from bootjack.engine.run._inference import Abscissa
from bootjack.engine.run._run import Run
from bootjack.intervals._distribution import CONSTANT, SimulatedDistribution
from bootjack.intervals._inputs import Request, Trials
from bootjack.survival._terms import Reading, RestrictedMean, SurvivalProbability, SurvivalQuantile

# With this share of resamples beyond follow-up, so is the end of a 95% interval.
_OPEN_ENDED = 0.025
_FEW_AT_RISK = 5


class SurvivalRun(Run):
    modelled = True

    def __init__(
        self,
        problem: Problem,
        sampling: Sampling,
        execution: Execution,
        earlier: Floats | None = None,
    ) -> None:
        super().__init__(problem, sampling, execution, earlier)
        self.rounding_scale = np.where(np.isinf(self.estimate), 0.0, self.rounding_scale)
        if isinstance(self._term, SurvivalProbability):
            self.trials = _trials(self._term, problem)
            self.abscissa = Abscissa(self._term.points, "time", "survival", steps=True)

    @property
    def _term(self) -> Reading:
        return cast(Reading, self.problem.leaves[0].term)

    @cached_property
    def distribution(self) -> SimulatedDistribution:
        return _CensoredDistribution(self.estimate, self.replicates, self.rounding_scale)

    @property
    def bias(self) -> Floats:
        return np.where(np.isinf(self.estimate), np.nan, self.distribution.bias)

    @property
    def settled(self) -> Mask:
        """A curve at 1 or 0, and a quantile that is never reached."""
        if isinstance(self._term, SurvivalProbability):
            return np.isin(self.estimate, (0, 1))
        return np.isinf(self.estimate)

    def choice(self) -> Request:
        if isinstance(self._term, SurvivalProbability):
            return Request("beta")
        smooth = isinstance(self._term, RestrictedMean) and not self.refusal("expanded")
        return Request("expanded" if smooth else "percentile")

    def refusal(self, method: str) -> str | None:
        if method != "percentile" and np.isinf(self.estimate).any():
            return "for a quantile that the curve never reaches"
        return super().refusal(method)

    @cached_property
    def hints(self) -> list[Note]:
        # Early in a curve one event makes all the variance, and the checks would misread that.
        return passing_notes(self) if isinstance(self._term, RestrictedMean) else []

    @cached_property
    def jackknife_notes(self) -> list[Note]:
        return self._acceleration[1] if self.choice().method == "expanded" else []

    def notes(self) -> list[Note]:
        return self._first_notes + self._censoring_notes

    @cached_property
    def _censoring_notes(self) -> list[Note]:
        """The usual warnings would blame an extreme for what censoring or a bound does."""
        term, notes = (
            self._term,
            [note for note in self.distribution.notes(self.labels) if not note.serious],
        )
        time, event = term.columns.T
        constant = self.distribution.constant & np.isfinite(self.estimate)
        if not event.any():
            text = "No row has an event. Is event 1 where one was seen, and 0 where censored?"
            notes.append(Note(text, serious=True))
        if isinstance(term, SurvivalQuantile):
            notes += self._unreached(time.max())
        else:
            notes += self._late(term.points, time, event == 1)
        if isinstance(term, SurvivalProbability):
            constant &= ~self.settled
            notes += self._note(
                self.settled,
                "The curve is at 1 or 0{}, where resamples show little or nothing of its error. "
                "The default interval rests on the number at risk there; other methods do not.",
            )
        return notes + self._note(constant, CONSTANT, serious=True)

    def _late(self, points: Floats, time: Floats, event: Mask) -> list[Note]:
        last = time.max()
        beyond = (points > last) & (not event[time == last].all())
        notes = self._note(
            beyond,
            f"Follow-up ends with a censored time, {last:g}, and nothing is known beyond it. The "
            "curve's last value is carried forward{}, so the result is not supported by the data.",
            serious=True,
        )
        few = (_at_risk(time, points) < _FEW_AT_RISK) & (self.estimate > 0) & ~beyond
        text = f"Fewer than {_FEW_AT_RISK} rows are still at risk{{}}, so intervals are rough."
        return notes + self._note(few & (not event.all()), text)

    def _unreached(self, last: float) -> list[Note]:
        never, shares = np.isinf(self.estimate), np.isinf(self.replicates).mean(axis=1)
        notes = self._note(
            never,
            f"The quantile is not reached{{}} when follow-up ends, at {last:g}. It is given as "
            "inf, and only an interval's lower end tells anything. Ask for a lower q, or for "
            "restricted_mean().",
            serious=True,
        )
        most = shares[~never].max(initial=0)
        return notes + self._note(
            (shares > 0) & ~never,
            f"The quantile is not reached{{}} in {'up to ' * (len(never) > 1)}{100 * most:.2g}% "
            "of the resamples. They count as inf in intervals, and are left out of the bias and "
            "the standard error.",
            serious=most >= _OPEN_ENDED,
        )

    def _note(self, where: Mask, text: str, serious: bool = False) -> list[Note]:
        return [Note(text.format(about(self.labels, where)), serious)] if where.any() else []


class _CensoredDistribution(SimulatedDistribution):
    @property
    def standard_error(self) -> Floats:
        """An unreached quantile has none: the resamples that reach it are the untypical ones."""
        return np.where(np.isinf(self.estimate), np.nan, super().standard_error)


def _at_risk(time: Floats, points: Floats) -> Floats:
    return (len(time) - np.sort(time).searchsorted(points)).astype(np.float64)


def _trials(term: SurvivalProbability, problem: Problem) -> Trials:
    (time, event), design = term.columns.T, problem.designs[0]
    points = np.where(problem.estimate == 0, np.minimum(term.points, time.max()), term.points)
    at_risk = _at_risk(time, points)
    # The size of an uncensored sample that would leave as many at risk (Peto et al. 1977). Where
    # resamples cannot show how alike a cluster's rows are, a cluster counts as one row.
    just_before = replace(term, points=np.nextafter(points, -np.inf)).estimate()
    counts = at_risk / just_before * (design.n / design.rows)
    # The variance stands still between events, while rows censored there may have had theirs
    # unseen. So the lower limit's sample shrinks with the number at risk (Dorey and Korn 1987).
    falls, deaths = np.unique(time[event == 1], return_counts=True)
    passed = falls.searchsorted(points, "right")
    latest = np.append(np.inf, falls)[passed]
    survivors = np.append(0, _at_risk(time, falls) - deaths)[passed]
    thinned = (latest < points) & (not term.proportional)
    followed = np.where(thinned, at_risk / np.maximum(survivors, 1), 1.0)
    degrees_of_freedom = max(design.n - len(design.sizes), 1) if design.clustered else None
    return Trials(counts, followed, degrees_of_freedom)
