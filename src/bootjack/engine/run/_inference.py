"""What simulated and exact results share: the problem, and its jackknife when first needed."""

import contextlib
import pickle
from collections.abc import Iterable
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from bootjack._base._classes import cached_property
from bootjack._base._notes import Note
from bootjack._base._typing import Floats, Ints, Mask
from bootjack.engine.diagnosis._checks import passing_notes
from bootjack.engine.execution._driver import Execution
from bootjack.engine.influence._cumulants import expand, tilt
from bootjack.engine.influence._degrees_of_freedom import expansion
from bootjack.engine.influence._derivatives import ANALYTIC, ProblemDerivatives, refusals
from bootjack.engine.influence._jackknife import (
    Flaws,
    Jackknife,
    affordable_deletions,
    delete,
    delete_in_parts,
    is_large,
)
from bootjack.engine.plan._problem import Problem
from bootjack.engine.run._shape import shape_notes
from bootjack.engine.run._unchanged import (
    ChangedFunctionError,
    check_unchanged,
    estimate_again,
    has_functions,
)
from bootjack.intervals._edgeworth import EdgeworthSeries, Tilt
from bootjack.intervals._inputs import IntervalInputs
from bootjack.intervals._limits import limits

# A jackknife of up to this many values is kept, so that the expansion can wait until it is wanted.
_MOST_KEPT = 2048


class Abscissa(NamedTuple):
    """Where the components lie, if they are the heights of one curve."""

    points: Floats
    name: str
    ordinate: str
    #: Whether the curve is a step function, continuous from the right.
    steps: bool = False


class Inference(IntervalInputs):
    """What is known of a problem. It survives pickling even where the statistic does not."""

    #: Whether the replicates come from a centred kernel.
    degenerate = False
    #: Why `problem` is missing, if it is.
    absence = "the statistic was left behind by pickling"
    #: Why no check of a diagnosis applies, if none does.
    unexamined: str | None = None
    #: Whether it comes from a model's own function, which a call of `bootstrap` cannot replace.
    modelled = False
    abscissa: Abscissa | None = None

    def __init__(self, problem: Problem, execution: Execution) -> None:
        self._problem: Problem | None = problem
        self.execution = execution
        self.estimate, self.labels, self.scalar = problem.estimate, problem.labels, problem.scalar
        self.rounding_scale = problem.rounding_scale
        self.units = sum(design.n for design in problem.designs)
        self.subject = describe(problem)
        self._first_notes = problem.notes()
        for design in problem.designs:
            self._first_notes += design.shrinkage_notes()

    @property
    def problem(self) -> Problem:
        if self._problem is None:
            raise ValueError(
                "This needs the statistic, which was left behind when the result was pickled, "
                "as it could not be pickled itself. Define it at the top level of a module, "
                "rather than as a lambda or inside a function."
            )
        return self._problem

    @property
    def execution(self) -> Execution:
        """How to run deferred work. All of it asks for this, so here the functions are checked."""
        if self._problem is not None:
            self._check_functions(self._problem)
        return self._execution

    @execution.setter
    def execution(self, execution: Execution) -> None:
        self._execution = execution

    def _check_functions(self, problem: Problem) -> None:
        if has_functions(problem):
            again = partial(estimate_again, problem)
            check_unchanged(again, self.estimate, self._slack, "the estimate")

    @property
    def _slack(self) -> Floats:
        """How far a function may move the estimate, as on another machine, and be the same."""
        return 1e-12 * self.rounding_scale

    @property
    def reads_order(self) -> bool:
        """Whether the statistic is known to change if the rows are shuffled."""
        return False

    @property
    def settled(self) -> Mask:
        """The components whose odd replicates its own notes explain, and no check should."""
        return np.zeros(len(self.labels), np.bool_)

    @property
    def bias(self) -> Floats:
        return self.distribution.bias + (self.estimate - self.centre)

    def acceleration(self) -> tuple[Floats, list[Note]]:
        return self._acceleration

    def expansion(self) -> tuple[Floats, Floats]:
        return self._expansion

    @cached_property
    def _expansion(self) -> tuple[Floats, Floats]:
        known = self._constants[2]
        return expansion(known) if isinstance(known, Jackknife) else known

    def refusal(self, method: str) -> str | None:
        return self._no_derivatives.get(method) if method in ANALYTIC else None

    def tilt(self) -> Tilt:
        return self._tilt

    def edgeworth_series(self, studentized: bool) -> EdgeworthSeries:
        return self._edgeworth_series[studentized]

    @cached_property
    def _no_derivatives(self) -> dict[str, str]:
        return refusals(self.problem)

    @cached_property
    def _tilt(self) -> Tilt:
        return tilt(ProblemDerivatives(self.problem, self.execution))

    @cached_property
    def _edgeworth_series(self) -> tuple[EdgeworthSeries, EdgeworthSeries]:
        self._check_functions(self.problem)
        return expand(self.problem)

    def influence(self, sample: int) -> Floats:
        """Return what each unit adds to the estimate's error; a group's units share alike."""
        influence_values, group = self._influence_values[sample]
        return (
            influence_values if group is None else (influence_values / np.bincount(group))[:, group]
        )

    def notes(self) -> list[Note]:
        """Return what is known of its trustworthiness without further work."""
        return self._first_notes + self.distribution.notes(self.labels) + self._shape_notes

    @cached_property
    def _shape_notes(self) -> list[Note]:
        # What can go wrong with a built-in is known beforehand, and has notes of its own.
        if self._problem is None or not self._problem.calls or self.unexamined:
            return []
        return shape_notes(self.distribution, self.labels, self._open_to_bias)

    @property
    def _open_to_bias(self) -> Mask:
        """The components whose replicates would lie about the estimate, were it not biased."""
        return np.full(len(self.labels), not self.distribution.one_sided_is_sound)

    @cached_property
    def hints(self) -> list[Note]:
        """What the cheap checks of a diagnosis find. They wait until the notes are read."""
        return passing_notes(self)

    @cached_property
    def jackknife_notes(self) -> list[Note]:
        """What BCa has to say, as far as that is known without calling the user's function."""
        if self.refusal("bca"):
            return []
        if self.problem.calls:
            return affordable_deletions(self.problem)[1]
        return self._acceleration[1]

    @property
    def _acceleration(self) -> tuple[Floats, list[Note]]:
        return self._constants[:2]

    @cached_property
    def _constants(self) -> tuple[Floats, list[Note], tuple[Floats, Floats] | Jackknife]:
        """The acceleration, its notes, and the expansion or the jackknife that will give it."""
        parts, notes = self._jackknife_parts()
        if self.units * len(self.labels) <= _MOST_KEPT:
            (jackknife,) = parts
            values = jackknife.acceleration
            values = values if jackknife.ordinary else np.nan_to_num(values)
            return values, notes + jackknife.notes(), jackknife
        constants_by_part = [
            ([np.nan_to_num(part.acceleration), *expansion(part)], part.flaws) for part in parts
        ]
        values, factor, degrees_of_freedom = np.hstack(
            [constants for constants, _ in constants_by_part]
        )
        flaws = reduce(Flaws.beside, (part for _, part in constants_by_part))
        return values, notes + flaws.notes(self.labels), (factor, degrees_of_freedom)

    @cached_property
    def _influence_values(self) -> list[tuple[Floats, Ints | None]]:
        jackknife = self._jackknife()
        return list(
            zip(jackknife.influence_values, (d.group for d in jackknife.deletions), strict=True)
        )

    def _jackknife(self) -> Jackknife:
        return delete(self.problem, affordable_deletions(self.problem)[0], self.execution)

    def _jackknife_parts(self) -> tuple[Iterable[Jackknife], list[Note]]:
        deletions, notes = affordable_deletions(self.problem)
        if is_large(self.problem):
            return delete_in_parts(self.problem, deletions, self.execution), notes
        return [delete(self.problem, deletions, self.execution)], notes

    def __deepcopy__(self, memo: object) -> "Inference":
        """It never changes, and a copy by way of its pickled state would lose a lambda."""
        return self

    def __getstate__(self) -> dict[str, Any]:
        if self._problem is None or pickles(self._problem.statistic):
            return self._state()
        # Keep the default interval within reach.
        _ = self._no_derivatives, self._shape_notes
        with contextlib.suppress(ChangedFunctionError):
            _ = self.hints
            _ = self.centre, self.jackknife_notes, self.refusal("bca") or self._acceleration
        with contextlib.suppress(ValueError):
            limits(self)
        return self._state() | {"_problem": None}

    def _state(self) -> dict[str, Any]:
        # Copies, since another thread may be adding to it and to its caches.
        state = {k: v.copy() if type(v) is dict else v for k, v in vars(self).copy().items()}
        state.pop("_tilt", None)
        # Unlike the statistic, a scheme cannot stay behind: every interval consults it.
        if "sampling" in state and not pickles(state["sampling"]):
            state["sampling"] = ByValue(state["sampling"])
        return state


class ByValue:
    """Unpickles as the value itself, with its lambdas and local functions."""

    def __init__(self, value: object) -> None:
        self._value = value

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return pickle.loads, (cloudpickle.dumps(self._value),)


def pickles(value: object) -> bool:
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True


def describe(problem: Problem) -> str:
    parts = []
    for design in problem.designs:
        clusters = f" in {design.n:,} clusters" if design.clustered else ""
        strata = f" in {len(design.sizes):,} strata" if design.stratified else ""
        parts.append(f"{design.rows:,} rows{clusters}{strata}")
    return f"{problem.statistic!r} on {' and '.join(parts)}"
