"""Runs of the schemes for surveys and multilevel data."""

from dataclasses import replace
from typing import cast

import numpy as np

from bootjack._base import Floats, Note, caution
from bootjack.engine.influence._influence import Influence
from bootjack.engine.plan._copies import merging_notes
from bootjack.engine.plan._design import Design
from bootjack.engine.plan._planner import gets_weights, plan_notes
from bootjack.engine.plan._problem import Problem
from bootjack.engine.run._design_freedom import Freedom, freedom
from bootjack.engine.run._proportions import find_trials
from bootjack.engine.run._run import Family, Run
from bootjack.intervals._inputs import Trials
from bootjack.schemes._design_scheme import DesignScheme, Multilevel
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
        return notes + self.design_notes(problem, samplers[0]) + plan_notes(problem, samplers)

    def design_notes(self, problem: Problem, sampler: Sampler) -> list[Note]:
        degrees = sum(design.n - len(design.sizes) for design in problem.designs)
        text = (
            f"The design has only {degrees} degree{'s' * (degrees != 1)} of freedom. The default "
            "interval allows for that; the normal, percentile and basic intervals are too short."
        )
        return [Note("method_detail", text)] if 0 < degrees < _FEW_DEGREES else []

    def notes(self, run: Run) -> list[Note]:
        text = (
            f"The number of resamples, {run.count}, is small. The default interval is wider for "
            "that; the others need about 1,000 or more. Raise n_resamples, or call extend()."
        )
        notes = super().notes(run)
        return [Note(n.code, text, n._serious) if n.code == "few_resamples" else n for n in notes]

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
        by_weights = bool(run.problem.calls) and gets_weights(run.problem, run.samplers()[0])
        options = fractions, run.execution if from_data else None, by_weights
        with np.errstate(all="ignore"):
            table = np.array([freedom(stage, *options) for stage in self.stages(run.problem)])
        (degrees, _, units), shortfall = table.min(axis=0), table[:, 1].max(axis=0)
        return Freedom(degrees, np.ones_like(degrees) if scheme._rescales else shortfall, units)


class ByLevels(ByDesign):
    """The problem's units are rows, and what is known rests on the scheme's clusters."""

    for_dependence = ""

    def __init__(self, scheme: Multilevel) -> None:
        self._names = [scheme._name(level) for level in range(len(scheme.labels))]
        self._nested = scheme._nested

    def stages(self, problem: Problem) -> list[Problem]:
        return [_clustered(problem, i) for i in range(1 if self._nested else len(self._names))]

    def design_notes(self, problem: Problem, sampler: Sampler) -> list[Note]:
        pairs = zip(self._names, self.stages(problem), strict=False)
        notes = [note for name, stage in pairs for note in _few_clusters(name, stage)]
        if problem.calls and not gets_weights(problem, sampler):
            levels = (_clustered(problem, level) for level in range(len(self._names)))
            notes += next(filter(None, map(merging_notes, levels)), [])
        return notes


def _clustered(problem: Problem, level: int) -> Problem:
    """Return the same problem, with one set of the scheme's labels as its clusters."""
    samples = tuple(replace(s, clusters=s.levels[level]) for s in problem.data.samples)
    data = replace(problem.data, samples=samples)
    clustered = Problem(data, problem.statistic, problem.pieces, problem)
    clustered.designs = list(map(Design.of, samples))
    return clustered


def _few_clusters(name: str, problem: Problem) -> list[Note]:
    """Find what `clusters=` would be warned of, and say what it means here."""
    codes, notes = {note.code for note in problem.notes()}, []
    design = min(problem.designs, key=lambda design: design.effective_size)
    rest = (
        "The default interval allows for that, but the standard error may be too small, and other "
        "intervals too short."
    )
    if "few_clusters" in codes:
        uneven = round(effective := design.effective_size) < design.n
        seen = f", so uneven that they count as {effective:.0f}" if uneven else ""
        notes.append(
            caution("few_clusters", f"{name} has only {design.n:,} clusters{seen}. {rest}")
        )
    elif any(note._serious for each in problem.designs for note in each.shrinkage_notes()):
        notes.append(caution("small_strata", f"Each stratum holds few clusters of {name}. {rest}"))
    if lone := sum(np.count_nonzero(each.sizes == 1) for each in problem.designs):
        text = (
            f"{lone:,} of the strata hold a single cluster of {name}, which is in every resample: "
            "the variance among their clusters is left out. Merge them with others."
        )
        notes.append(caution("small_strata", text))
    return notes
