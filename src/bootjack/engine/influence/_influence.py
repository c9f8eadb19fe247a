"""A problem's jackknife, and what intervals read from it, each found when first needed."""

from collections.abc import Iterable
from functools import reduce
from typing import TypeAlias

import numpy as np

from bootjack._base import Floats, Ints, Note, cached_property
from bootjack.engine.execution._driver import Execution
from bootjack.engine.influence._degrees_of_freedom import expansion, student
from bootjack.engine.influence._deletion import Deletions
from bootjack.engine.influence._jackknife import (
    Flaws,
    Jackknife,
    delete,
    delete_in_parts,
    is_large,
    random_groups,
)
from bootjack.engine.plan._problem import Problem

# A jackknife of up to this many values is kept, for the default interval and its doubts to share.
_MOST_KEPT = 1 << 15
# Grouping adds an error of about 0.4/groups to the acceleration.
_GROUPS = 1000

#: A sample's influence values, with the group of each unit if they were grouped.
InfluenceValues: TypeAlias = tuple[Floats, Ints | None]


class Influence:
    #: Whether the acceleration and the expansion need no further deletions.
    made = False

    def __init__(self, problem: Problem, execution: Execution) -> None:
        self.problem, self._execution = problem, execution

    @cached_property
    def deletions(self) -> tuple[list[Deletions], list[Note]]:
        """Each unit, or random groups where each deletion means a pass over many rows."""
        problem, deletions, notes = self.problem, [], []
        for design in problem.designs:
            slow = problem.slow_jackknife(design)
            group = random_groups(design, _GROUPS) if slow and design.n > 2 * _GROUPS else None
            deletions.append(Deletions(design, group))
            if group is not None:
                text = (
                    f"The jackknife behind BCa is grouped: it deletes {deletions[-1].count:,} "
                    f"random groups in turn, rather than each of {design.n:,} {design.noun}s."
                )
                notes.append(Note("grouped_jackknife", text))
        return deletions, notes

    @cached_property
    def values(self) -> list[InfluenceValues]:
        return self.find_values()

    def find_values(self) -> list[InfluenceValues]:
        """Return `values` without keeping them, as they may be large."""
        whole = self.jackknife if self._kept else self._delete()
        return list(zip(whole.influence_values, (d.group for d in whole.deletions), strict=True))

    @cached_property
    def jackknife(self) -> Jackknife:
        jackknife, self.made = self._delete(), True
        return jackknife

    def of_units(self, sample: int) -> Floats:
        return of_units(*self.values[sample])

    def parts(self) -> Iterable[Jackknife]:
        """Return the jackknife, or if that is too large to hold, a few components at a time."""
        if self._kept:
            return [self.jackknife]
        if is_large(self.problem):
            return delete_in_parts(self.problem, self.deletions[0], self._execution)
        return [self._delete()]

    def acceleration(self) -> tuple[Floats, list[Note]]:
        if not self._small:
            table, flaws = self._constants
            return table[0], self.deletions[1] + flaws.notes(self.problem.labels)
        whole = self.jackknife
        values = whole.acceleration if whole.ordinary else np.nan_to_num(whole.acceleration)
        return values, self.deletions[1] + whole.notes()

    def expansion(self) -> tuple[Floats, Floats]:
        if self._small:
            return expansion(self.jackknife)
        return self._constants[0][1], self._constants[0][2]

    def student(self) -> tuple[Floats, Floats]:
        error, degrees_of_freedom = np.hstack([student(part) for part in self.parts()])
        return error, degrees_of_freedom

    @cached_property
    def _small(self) -> bool:
        return sum(d.n for d in self.problem.designs) * len(self.problem.labels) <= _MOST_KEPT

    @property
    def at_hand(self) -> bool:
        """Whether `values` need no further deletions."""
        return self.made and self._kept

    @property
    def _kept(self) -> bool:
        # A function's jackknife is dear, and never has more than about 2,000 deletions.
        return self._small or (bool(self.problem.calls) and len(self.problem.labels) <= _GROUPS)

    def _delete(self) -> Jackknife:
        return delete(self.problem, self.deletions[0], self._execution)

    @cached_property
    def _constants(self) -> tuple[Floats, Flaws]:
        """The acceleration and the expansion, from one pass over the parts."""
        parts = [([np.nan_to_num(p.acceleration), *expansion(p)], p.flaws) for p in self.parts()]
        self.made = True
        return np.hstack([table for table, _ in parts]), reduce(Flaws.beside, (f for _, f in parts))


def of_units(values: Floats, group: Ints | None) -> Floats:
    """Return what each unit adds to the estimate's error; a group's units share alike."""
    return values if group is None else (values / np.bincount(group))[:, group]
