"""Runs of the schemes for surveys and multilevel data."""

from typing import cast

import numpy as np

from bootjack._base import Floats, Note
from bootjack.engine.influence._influence import Influence
from bootjack.engine.plan._planner import plan_notes
from bootjack.engine.plan._problem import Problem
from bootjack.engine.run._design_freedom import Freedom, freedom
from bootjack.engine.run._proportions import find_trials
from bootjack.engine.run._run import Family, Run
from bootjack.intervals._inputs import Trials
from bootjack.schemes._design_scheme import DesignScheme
from bootjack.schemes._sampler import Sampler

# With fewer degrees of freedom, a normal interval of 95% covers less than 93.5%.
_FEW_DEGREES = 20


class ByDesign(Family):
    """Its Student's interval takes the replicates' error, and the design's degrees of freedom."""

    rules = "design"
    unexamined = "it takes the units for independent draws, which this scheme's are not"
    hinted = False
    simulated_error = True
    for_dependence = "If they were sampled in clusters, pass clusters=."

    def stages(self, problem: Problem) -> list[Problem]:
        """Return the problem under each set of units whose number limits what is known."""
        return [problem]

    def first_notes(self, influence: Influence, samplers: list[Sampler]) -> list[Note]:
        problem = influence.problem
        # The scheme has its own words for these.
        notes = [n for n in problem.notes() if n.code not in ("small_strata", "few_clusters")]
        return notes + self.design_notes(problem) + plan_notes(problem, samplers)

    def design_notes(self, problem: Problem) -> list[Note]:
        degrees = sum(design.n - len(design.sizes) for design in problem.designs)
        text = (
            f"The design has only {degrees} degree{'s' * (degrees != 1)} of freedom. The default "
            "interval allows for that; the normal, percentile and basic intervals are too short."
        )
        return [Note("method_detail", text)] if 0 < degrees < _FEW_DEGREES else []

    def has_student(self, run: Run) -> bool:
        return True

    def student(self, run: Run) -> tuple[Floats, Floats]:
        degrees, shortfall, _ = self._freedom(run)
        # The replicates' variance is itself an estimate, with its own degrees of freedom.
        degrees = np.maximum(1 / (1 / degrees + 1 / (run.count - 1)), 1)
        return run.distribution.standard_error * shortfall, degrees

    def find_trials(self, run: Run) -> Trials | None:
        return find_trials(run.problem, run.student, lambda: self._freedom(run, False).units)

    def _freedom(self, run: Run, from_data: bool = True) -> Freedom:
        scheme = cast(DesignScheme, run.sampling.scheme)
        fractions = [scheme._fractions(sample) for sample in run.problem.data.samples]
        options = fractions, run.execution if from_data else None, not run.draws_rows
        with np.errstate(all="ignore"):
            table = np.array([freedom(stage, *options) for stage in self.stages(run.problem)])
        (degrees, _, units), shortfall = table.min(axis=0), table[:, 1].max(axis=0)
        return Freedom(degrees, np.ones_like(degrees) if scheme._rescales else shortfall, units)
