"""The run of a stack of data sets, whose components are those of them all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bootjack._base import Floats, Ints, Mask, Note, cached_property
from bootjack.engine.influence._degrees_of_freedom import expansion, student
from bootjack.engine.many._batches import Batch
from bootjack.engine.many._bound import Bound
from bootjack.engine.many._defaults import choose, doubts
from bootjack.engine.many._draws import Keys
from bootjack.engine.many._studentize import has_t_statistics, t_statistics
from bootjack.engine.plan._problem import Problem
from bootjack.engine.run._unchanged import check_unchanged, has_functions
from bootjack.estimators._statistic import Statistic
from bootjack.intervals._distribution import SimulatedDistribution
from bootjack.intervals._inputs import IntervalInputs, Request, Studentized, Trials
from bootjack.intervals._scales import as_scale

_OF_REPLICATES = ("normal", "cheap", "percentile", "basic", "bc", "bca", "expanded")
_OF_T_STATISTICS = ("studentized", "guarded", "symmetric")


@dataclass(frozen=True, eq=False)
class Stack:
    """Data sets of which there is nothing to say but `notes`. Arrays are (sets, components, …).

    Only the sorted replicates are kept. Their own order is had by replaying the streams.
    """

    batch: Batch
    keys: Keys
    statistic: Statistic
    labels: tuple[str, ...]
    scalar: bool
    notes: Sequence[Note]
    has_t_statistics: bool
    #: What "auto" stands for in each data set, as places in `choices`; −1 if that is not known.
    choices: Sequence[Request]
    chosen: Ints
    ordered: Floats
    #: The estimate, its rounding scale, the acceleration, and the expansion's factor and degrees of
    #: freedom.
    constants: Floats

    def take(self, sets: Ints) -> "Stack":
        if len(sets) == len(self.keys):
            return self
        arrays = {
            name: getattr(self, name)[sets] for name in ("keys", "chosen", "ordered", "constants")
        }
        return replace(self, batch=self.batch.take(sets), **arrays)

    def bind(self) -> Bound:
        model = Problem(self.batch.data(0), self.statistic)
        bound = Bound(model, self.batch.tables(), self.keys)
        if has_functions(model):
            self.check(slice(None), lambda: bound.estimate)
        return bound

    def check(self, sets: int | slice, estimate: Callable[[], Floats]) -> None:
        """Check that the statistic, bound anew to some data sets, is the one that was run."""
        old, rounding_scale = (self.constants[sets, :, i].ravel() for i in (0, 1))
        check_unchanged(estimate, old, 1e-9 * rounding_scale, "an estimate")

    def serves(self, request: Request) -> bool:
        if request.simultaneous and len(self.labels) > 1:
            return False
        if request.method in _OF_T_STATISTICS:
            formula = request.inner in (None, "formula") and not request.n_inner
            return self.has_t_statistics and formula
        # A method that is chosen for every data set is valid for them all.
        chosen = {self.choices[i].method if i >= 0 else None for i in np.unique(self.chosen)}
        return request.method in _OF_REPLICATES or chosen == {request.method}


def run_stack(model: Problem, batch: Batch, keys: Keys, count: int) -> tuple[Stack, Mask]:
    """Return the run of all, and the data sets that must be run by themselves instead."""
    bound = Bound(model, batch.tables(), keys)
    ordered, jackknife = bound.replicates(count, ordered=True), bound.jackknife()
    estimate, scale = bound.estimate, bound.rounding_scale
    distribution = SimulatedDistribution(estimate, ordered, scale, is_sorted=True)
    factor, degrees_of_freedom = expansion(jackknife)
    constants = np.array([estimate, scale, jackknife.acceleration, factor, degrees_of_freedom]).T
    usual = distribution.unremarkable & np.isfinite(constants).all(axis=1)
    choices, chosen = choose(bound, jackknife, degrees_of_freedom, count)
    # What a term says of the model's own columns need not hold for the rest.
    own = {note for term in model.terms for note in term.notes()}
    notes = [note for note in model.notes() if note not in own] + distribution.count_notes()
    shape = (len(keys), len(model.labels), -1)
    stack = Stack(
        *(batch, keys, model.statistic, model.labels, model.scalar, notes, has_t_statistics(model)),
        *(choices, chosen, ordered.reshape(shape), constants.reshape(shape)),
    )
    return stack, bound.apart | ~usual.reshape(len(keys), -1).all(axis=1)


class StackInputs(IntervalInputs):
    """What one request reads of a stack. For "auto", its data sets must share their choice."""

    def __init__(self, stack: Stack) -> None:
        self._stack, self._t_statistics = stack, dict[Request, Studentized]()
        constants = stack.constants.reshape(-1, stack.constants.shape[2]).T.copy()
        self.estimate, self.rounding_scale, self._acceleration, *self._expansion = constants
        self.labels = stack.labels * len(stack.keys)
        ordered = stack.ordered.reshape(len(self.labels), -1)
        numbers = self.estimate, ordered, self.rounding_scale
        self._distribution = SimulatedDistribution(*numbers, is_sorted=True)
        #: The data sets for which what it gave does not hold.
        self.apart = np.zeros(len(stack.keys), np.bool_)

    @property
    def distribution(self) -> SimulatedDistribution:
        return self._distribution

    @property
    def bias(self) -> Floats:
        return self._distribution.bias

    @cached_property
    def trials(self) -> Trials:
        rows = np.full(len(self.labels), float(self._bound.model.designs[0].rows))
        return Trials(rows, np.ones(len(rows)), None, effective=True)

    @cached_property
    def _bound(self) -> Bound:
        return self._stack.bind()

    def choice(self) -> Request:
        return self._stack.choices[int(self._stack.chosen[0])]

    def notes(self) -> list[Note]:
        return list(self._stack.notes)

    def doubts(self, tail: float) -> list[Note]:
        found = doubts(self._bound, self.choice().method, self._expansion[1], tail)
        self.apart |= found is None
        return found or []

    def student(self) -> tuple[Floats, Floats]:
        return student(self._bound.jackknife())

    def acceleration(self) -> tuple[Floats, list[Note]]:
        return self._acceleration, []

    def expansion(self) -> tuple[Floats, Floats]:
        return self._expansion[0], self._expansion[1]

    def studentized(self, request: Request) -> Studentized:
        if request not in self._t_statistics:
            count, scale = self.distribution.count, as_scale(request.scale)
            t, error, apart = t_statistics(self._bound, count, scale)
            self.apart |= apart
            zero = np.zeros(len(error))
            distribution = SimulatedDistribution(zero, t, zero, is_sorted=True)
            self._t_statistics[request] = Studentized(distribution, error, [])
        return self._t_statistics[request]
