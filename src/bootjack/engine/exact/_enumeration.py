"""A statistic's value on every composition, in batches, tile by tile."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from bootjack._base import Counts, Floats, Ints
from bootjack.engine.exact._atoms import Atoms, Count
from bootjack.engine.exact._formulas import Formula, formulas_of
from bootjack.engine.exact._space import Listing, Side, Space
from bootjack.engine.execution._driver import Cost, Execution, batch_limit, in_order, run
from bootjack.engine.plan._planner import plan
from bootjack.engine.plan._problem import Problem
from bootjack.engine.plan._sampling import Sampling
from bootjack.engine.studentize._delta import DeltaMethod
from bootjack.engine.studentize._studentize import Studentizer
from bootjack.estimators._call import Call
from bootjack.estimators._statistic import Leaf
from bootjack.estimators._sums_term import SumsTerm
from bootjack.estimators._term import Term
from bootjack.intervals._t_statistics import ReplicatesWithErrors
from bootjack.kernels import _exact
from bootjack.kernels._exact import Grid
from bootjack.schemes._iid import IID
from bootjack.schemes._multinomial import Multinomial

Partial = TypeVar("Partial")

_TILE_SECONDS = 0.01
# A Python function's cost is unknown, and Ctrl-C waits for other threads to finish their tiles.
_CALLS_A_TILE = 512
_LIST_VALUES = 1 << 19
# Compiled batches hold few temporaries, and must be long to leave the GIL free.
_COMPILED_VALUES = 1 << 19
_REPAIR_VALUES = 1 << 18
_MOST_WAITING = 8


class Enumeration(ABC):
    """Some function of the resamples, with a component for each of the statistic's."""

    #: Roughly what a composition takes; None for Python code.
    seconds: float | None

    def __init__(self, problem: Problem, atoms: Sequence[Atoms], execution: Execution) -> None:
        self.problem, self.atoms, self._execution = problem, atoms, execution
        self.size = int(Count(atoms))
        self._space: Space

    @abstractmethod
    def _batches(self, down: Side, across: Side) -> Iterator[Grid]:
        """Yield a tile in batches, each of which is valid only until the next."""

    @abstractmethod
    def _simulate(self, sampling: Sampling, samplers: Sequence[Multinomial]) -> Floats: ...

    def simulate(self, count: int) -> Floats:
        """Return its values on random resamples, always the same: a guide to where to look."""
        sampling = Sampling(IID(), (0, 0), count)
        samplers = sampling.ordinary(self.problem.designs, takes=[a.draws for a in self.atoms])
        with np.errstate(all="ignore"):
            return self._simulate(sampling, samplers)

    def sweep(
        self, reduce: Callable[[Iterable[Grid]], Partial], merge: Callable[[Partial], None]
    ) -> None:
        """Reduce each tile on any thread, and merge what is left of the tiles in their order."""
        space = self._space

        def compute(tile: int) -> Partial:
            return reduce(self._batches(*space.tile(tile)))

        cost = Cost(self.seconds and self.seconds * self.size / space.n_tiles, most=1)
        in_order(cost, compute, merge, space.n_tiles, self._execution, "enumerating", _MOST_WAITING)


class Values(Enumeration):
    """The statistic itself: from compiled formulas, or else from sums, counts or rows."""

    def __init__(self, problem: Problem, atoms: Sequence[Atoms], execution: Execution) -> None:
        super().__init__(problem, atoms, execution)
        self._features: list[Floats] = []
        self._rows: list[Ints] = []
        self._spans: dict[Leaf, slice] = {}
        self._formulas: dict[Leaf, list[Formula]] = {}
        self._by_counts: dict[Leaf, Term] = {}
        with np.errstate(all="ignore"):
            for j in range(len(atoms)):
                self._prepare(j)
        self._counted = bool(problem.calls or self._by_counts)
        outputs = sum(leaf.term.size for leaf in problem.leaves) + len(problem.labels)
        summed = sum(features.shape[1] for features in self._features)
        seconds = 1.5e-9 * outputs + 4e-9 * summed * (len(self._formulas) < len(self._spans))
        listed, self._batch = summed, max(1, _COMPILED_VALUES // outputs)
        if len(self._formulas) < len(problem.leaves) or problem.calls:
            footprint = outputs + summed + sum(call.footprint for call in problem.calls)
            if self._counted:
                rows = sum(map(len, self._rows))
                drawn = sum(int(sample.draws.sum()) for sample in atoms) if problem.calls else 0
                seconds += 3e-9 * rows * (1 + len(self._by_counts))
                listed, footprint = listed + rows, footprint + rows + drawn
            self._batch = batch_limit(footprint)
        self.seconds = None if problem.calls else seconds
        area = max(1, int(_TILE_SECONDS / seconds))
        if problem.calls:
            area = self._batch if all(c.vectorized for c in problem.calls) else _CALLS_A_TILE
        self._space = Space(atoms, area, max(1, min(self._batch, _LIST_VALUES // listed)))

    def _prepare(self, j: int) -> None:
        design, atoms = self.problem.designs[j], self.atoms[j]
        rows = np.arange(design.rows) if design.clustered else design.order[atoms.units]
        summed, at = [], 0
        for leaf in self.problem.leaves_of(j):
            term = leaf.term
            if not isinstance(term, SumsTerm):
                self._by_counts[leaf] = replace(term, columns=term.columns[rows])
                continue
            summed.append(term)
            self._spans[leaf] = slice(at, at := at + term.n_features)
            if not design.clustered and (formulas := formulas_of(term, int(atoms.draws.sum()))):
                self._formulas[leaf] = formulas
        table = design.features(summed, counted=not summed)
        self._features.append(np.ascontiguousarray(table.T[atoms.units]))
        self._rows.append(rows)

    def _batches(self, down: Side, across: Side) -> Iterator[Grid]:
        left, right = (self._space.walk(s, self._features, self._counted) for s in (down, across))
        height, width = len(down.ranks), len(across.ranks)
        step = min(height, max(1, self._batch // width))
        wide = self._formulas if width >= _exact.LANES else {}
        buffers = {leaf: np.empty(leaf.term.size * step * width) for leaf in wide}
        for first in range(0, height, step):
            rows = slice(first, min(first + step, height))
            counts = [_cross_counts(left, rows, right, j) for j in range(len(left.counts))]
            values = self._of_counts(counts) if counts else {}
            for leaf in self._spans:
                weights_of = partial(self._replay, leaf.sample, down, first, across)
                if leaf in buffers:
                    out = buffers[leaf][: leaf.term.size * (rows.stop - first) * width]
                    values[leaf] = self._compiled(leaf, left, first, right, out, weights_of)
                else:
                    values[leaf] = self._of_sums(leaf, left, rows, right, weights_of)
            combined = np.ascontiguousarray(self.problem.combine(values))
            yield Grid(combined, left.weights[rows], right.weights)

    def _compiled(
        self,
        leaf: Leaf,
        left: Listing,
        first: int,
        right: Listing,
        buffer: Floats,
        weights_of: Callable[[Ints], Counts],
    ) -> Floats:
        term, formulas = leaf.term, self._formulas[leaf]
        assert isinstance(term, SumsTerm)
        down, across = (side.sums[leaf.sample][self._spans[leaf]] for side in (left, right))
        out, gave_up = buffer.reshape(term.size, -1, across.shape[1]), False
        for i, formula in enumerate(formulas):
            span = slice(i, i + 1) if len(formulas) > 1 else slice(None)
            gave_up |= _exact.evaluate(formula, down[span], first, across[span], out[span])
        values = buffer.reshape(term.size, -1)
        if gave_up:
            ill_conditioned = np.flatnonzero(np.isnan(values[0]))
            columns = term.columns[self._rows[leaf.sample]][np.newaxis]
            step = max(1, _REPAIR_VALUES // columns.size)
            for i in range(0, len(ill_conditioned), step):
                chosen = ill_conditioned[i : i + step]
                values[:, chosen] = _two_pass(term, columns, weights_of(chosen))
        return values

    def _of_sums(
        self,
        leaf: Leaf,
        left: Listing,
        rows: slice,
        right: Listing,
        weights_of: Callable[[Ints], Counts],
    ) -> Floats:
        assert isinstance(leaf.term, SumsTerm)
        j = leaf.sample

        def crossed(span: slice) -> Floats:
            sums: Floats = left.sums[j][span, rows, np.newaxis] + right.sums[j][span, np.newaxis]
            return sums.reshape(len(sums), -1)

        clustered = self.problem.designs[j].clustered
        total = crossed(slice(-1, None))[0] if clustered else float(self.atoms[j].draws.sum())
        return leaf.term.finish(crossed(self._spans[leaf]), total, weights_of, self._rows[j])

    def _of_counts(self, counts: Sequence[Counts]) -> dict[Leaf | Call, Floats]:
        values: dict[Leaf | Call, Floats] = {
            leaf: term.of_weights(self._on_rows(leaf.sample, counts[leaf.sample]))
            for leaf, term in self._by_counts.items()
        }
        if self.problem.calls:
            rows = {}
            for j, (atoms, counted) in enumerate(zip(self.atoms, counts, strict=True)):
                drawn = np.repeat(np.tile(atoms.units, len(counted)), counted.ravel())
                rows[j] = self.problem.designs[j].drawn_rows(drawn.reshape(len(counted), -1))
            values |= {call: call.of_rows(rows) for call in self.problem.calls}
        return values

    def _replay(self, j: int, down: Side, first: int, across: Side, chosen: Ints) -> Counts:
        """Return the weights of some entries of the batch that starts at row `first`."""
        counts = []
        for side, at in zip((down, across), np.divmod(chosen, len(across.ranks)), strict=True):
            distinct, places = np.unique(at + first * (side is down), return_inverse=True)
            few = Side(side.cells, side.ranks[distinct])
            counts.append(self._space.walk(few, self._features, True).counts[j][places])
        return self._on_rows(j, counts[0] + counts[1])

    def _on_rows(self, j: int, counts: Counts) -> Counts:
        design = self.problem.designs[j]
        return counts.take(design.unit, axis=1) if design.clustered else counts

    def _simulate(self, sampling: Sampling, samplers: Sequence[Multinomial]) -> Floats:
        task = plan(self.problem, samplers)
        return run(task, 0, sampling.n_resamples, self._execution, "resamples")


class TStatistics(Enumeration):
    """A smooth statistic's error over its standard error, by the delta method."""

    def __init__(self, problem: Problem, atoms: Sequence[Atoms], execution: Execution) -> None:
        super().__init__(problem, atoms, execution)
        k = len(problem.labels)
        with np.errstate(all="ignore"):
            self._delta = DeltaMethod(problem)
            self.error = self._delta.error()
        self.seconds = self._delta.footprint * 4e-9 * k
        batch = batch_limit(self._delta.footprint)
        self._space = Space(atoms, batch, batch)

    def _batches(self, down: Side, across: Side) -> Iterator[Grid]:
        features = [np.zeros((len(atoms.units), 1)) for atoms in self.atoms]
        left, right = (self._space.walk(side, features, True) for side in (down, across))
        weights = []
        for j, (atoms, design) in enumerate(zip(self.atoms, self.problem.designs, strict=True)):
            weights.append(np.zeros((len(down.ranks) * len(across.ranks), design.n)))
            weights[j][:, atoms.units] = _cross_counts(left, slice(None), right, j)
        t_statistics = self._t_statistics(ReplicatesWithErrors.of(self._delta(weights), self.error))
        yield Grid(np.ascontiguousarray(t_statistics), left.weights, right.weights)

    def _simulate(self, sampling: Sampling, samplers: Sequence[Multinomial]) -> Floats:
        studentizer, count = Studentizer(self.problem), sampling.n_resamples
        return self._t_statistics(studentizer.replicates(samplers, count, self._execution))

    def _t_statistics(self, with_errors: ReplicatesWithErrors) -> Floats:
        return with_errors.t_statistics(self.problem.estimate, self.problem.rounding_scale)


def _two_pass(term: SumsTerm, columns: Floats, counts: Counts) -> Floats:
    """Evaluate resamples of one size by their weights, or by their rows if those are fewer."""
    if 4 * counts[0].sum() > counts.shape[1]:
        return term.two_pass(columns, counts)
    places = np.flatnonzero(counts != 0)
    rows = np.repeat(places % counts.shape[1], counts.ravel()[places])
    return term.two_pass(columns[0, rows.reshape(len(counts), -1)], None)


def _cross_counts(left: Listing, rows: slice, right: Listing, sample: int) -> Counts:
    counts: Counts = left.counts[sample][rows, np.newaxis] + right.counts[sample]
    return counts.reshape(-1, counts.shape[2])
