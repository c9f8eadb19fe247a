"""How a statistic changes when units are left out of one sample."""

from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np

from bootjack._base import Floats, Ints, Mask, Weights
from bootjack.engine.execution._driver import Cost, Execution, Task, batch_limit, run
from bootjack.engine.plan._design import Design
from bootjack.engine.plan._problem import Problem
from bootjack.estimators._call import Call, total_seconds
from bootjack.estimators._statistic import Leaf, Piece
from bootjack.estimators._sums_term import SumsTerm, sums_without_each
from bootjack.estimators._term import RankTerm


class Deletions:
    """The groups of units that are left out in turn: by default, each unit alone.

    Within strata the rest of the stratum makes up the loss, as in the survey jackknife JKn
    (Wolter 2007), since resamples keep the sizes of strata too.
    """

    def __init__(self, design: Design, group: Ints | None = None) -> None:
        self.design = design
        #: Each unit's group. Groups lie within strata, and are numbered stratum by stratum.
        self.group = group
        self.count = design.n if group is None else int(group.max()) + 1
        #: The number of groups in each stratum.
        self.sizes = design.sizes
        if group is not None:
            self.sizes = np.diff(np.maximum.reduceat(group, design.first), prepend=-1)

    def each(self, per_stratum: Ints | Floats) -> Floats | float:
        """Spread one number a stratum over its groups."""
        if len(self.sizes) == 1:
            return float(per_stratum[0])
        return np.repeat(per_stratum, self.sizes).astype(np.float64)

    @property
    def shrinkage(self) -> Floats | float:
        """For each group, (g − 1)/g, where its stratum has g groups.

        Without strata it is the share of units kept, which leaves a mean unbiased though groups
        differ in size (Busing, Meijer and van der Leeden 1999).
        """
        if self.group is not None and len(self.sizes) == 1:
            return 1 - np.bincount(self.group) / self.design.n
        return 1 - 1 / self.count if len(self.sizes) == 1 else self.each(1 - 1 / self.sizes)

    def centre(self, changes: Floats) -> Floats:
        """Subtract each stratum's mean; a group's part of it goes by its number of units."""
        if self.group is not None:
            # A sum falls with the size of the group deleted, which is no sign of influence.
            totals = np.add.reduceat(changes, self.sizes.cumsum() - self.sizes, axis=1)
            per_unit = np.repeat(totals / self.design.sizes, self.sizes, axis=1)
            return changes - per_unit * np.bincount(self.group)
        if len(self.sizes) == 1:
            result: Floats = changes - changes.sum(axis=1, keepdims=True) / self.count
            return result
        means = np.add.reduceat(changes, self.sizes.cumsum() - self.sizes, axis=1) / self.sizes
        return changes - np.repeat(means, self.sizes, axis=1)

    def kept(self, chosen: Ints) -> Weights:
        """Return, for each chosen group, ones on the units outside it."""
        group = np.arange(self.design.n) if self.group is None else self.group
        result: Weights = (group != chosen[:, np.newaxis]).astype(np.int32)
        return result


def changes(problem: Problem, j: int, deletions: Deletions, execution: Execution) -> Floats:
    """Return the statistic without each group of sample `j`, less the estimate: (k, groups)."""
    # Several pieces may read one leaf, as comparisons with one reference do.
    known: dict[Leaf | Call, Floats] = {}
    parts = [_of_piece(problem, p, j, deletions, execution, known) for p in problem.pieces]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def changes_by_component(
    problem: Problem, piece: Piece, j: int, deletions: Deletions, execution: Execution
) -> Callable[[slice], Floats]:
    """Return a function that gives the `changes` of some of a piece's components.

    The changes of many quantiles are held only for each class of rows that change them alike.
    """
    design, leaves = deletions.design, cast(Sequence[Leaf], piece.leaves)
    by_rows = deletions.group is None and not design.clustered and design.n > 1
    ranked = piece.built_in and all(isinstance(term, RankTerm) for term in piece.terms)
    wide = ranked and any(term.size > 2 for term in piece.terms)
    if not (by_rows and wide and (design.plain or piece.linear)):
        return _of_piece(problem, piece, j, deletions, execution, {}).__getitem__
    by_leaf = {x: cast(RankTerm, x.term).deletion_classes() for x in leaves if x.sample == j}
    classes, first = np.zeros(design.n, np.intp), np.zeros(1, np.intp)
    for table, row_class in by_leaf.values():
        joint = classes * table.shape[1] + row_class
        _, first, classes = np.unique(joint, return_index=True, return_inverse=True)
    values = []
    for leaf in leaves:
        estimate = leaf.estimate[:, np.newaxis]
        table, row_class = by_leaf.get(leaf) or (estimate, np.zeros(design.n, np.intp))
        values.append(table[:, row_class[first]] - (estimate if piece.linear else 0))
    moves = piece.combine(values) - (0 if piece.linear else piece.estimate[:, np.newaxis])
    return lambda which: _within_strata(design.sum_units(moves[which].take(classes, 1)), deletions)


def _of_piece(
    problem: Problem,
    piece: Piece,
    j: int,
    deletions: Deletions,
    execution: Execution,
    known: dict[Leaf | Call, Floats],
) -> Floats:
    by_plain_rows = deletions.group is None and deletions.design.plain
    if j not in piece.samples:
        return np.zeros((len(piece.labels), deletions.count))

    def move(leaf: Leaf | Call) -> Floats:
        if leaf in known:
            return known[leaf]
        if isinstance(leaf, Call) and any(sample == j for sample, _ in leaf.places):
            known[leaf] = _of_call(problem.designs, leaf, j, deletions, execution)
        elif isinstance(leaf, Leaf) and leaf.sample == j:
            known[leaf] = _of_leaf(leaf, deletions, execution)
        else:
            return np.zeros((len(leaf.estimate), deletions.count))
        return known[leaf]

    def value(leaf: Leaf | Call) -> Floats:
        # Without an outlier, the estimate plus the change would be little but rounding.
        if isinstance(leaf, Leaf) and leaf.sample == j and isinstance(leaf.term, SumsTerm):
            return _of_sums(leaf.term, deletions)
        if (
            isinstance(leaf, Leaf)
            and leaf.sample == j
            and by_plain_rows
            and not leaf.term.slow_jackknife
        ):
            return leaf.term.leave_one_out()
        return leaf.estimate[:, np.newaxis] + move(leaf)

    if piece.linear:
        return piece.combine([move(leaf) for leaf in piece.leaves])
    return piece.combine([value(leaf) for leaf in piece.leaves]) - piece.estimate[:, np.newaxis]


def rounding_of_changes(problem: Problem, deletions: Sequence[Deletions]) -> Floats:
    """Return the size of the numbers whose rounding shows in each component's changes."""
    sizes: list[float] = []
    for piece in problem.pieces:
        at, k, leaves = len(sizes), len(piece.labels), cast(Sequence[Leaf], piece.leaves)
        if has_direct_changes(piece):
            each = [max(x.rounding_scale.tolist()) / deletions[x.sample].count for x in leaves]
            sizes += [max(each)] * k
        else:
            sizes += problem.rounding_scale[at : at + k].tolist()
    return np.array(sizes)


def has_direct_changes(piece: Piece) -> bool:
    """Say whether its changes are found directly, rather than as differences of two estimates."""
    return piece.of_means and not any(term.is_total for term in piece.terms)


def _of_leaf(leaf: Leaf, deletions: Deletions, execution: Execution) -> Floats:
    term, design, estimate = leaf.term, deletions.design, leaf.estimate[:, np.newaxis]
    by_rows = deletions.group is None and not design.clustered
    if isinstance(term, SumsTerm) and not (by_rows and design.plain):
        if term.is_mean and not term.is_total:
            term = cast(SumsTerm, term.less(leaf.estimate))
            estimate = term.estimate()[:, np.newaxis]
        return _of_sums(term, deletions) - estimate
    if by_rows and not term.slow_jackknife:
        moves = design.sum_units(term.deletion_changes(leaf.estimate))
    else:

        def evaluate(start: int, count: int) -> Floats:
            kept = deletions.kept(np.arange(start, start + count))
            return term.of_weights(design.row_weights(kept))

        task = Task(evaluate, term.size, Cost(design.rows * 5e-9, batch_limit(design.rows)))
        moves = run(task, 0, deletions.count, execution, "jackknife") - estimate
    return _within_strata(moves, deletions)


def _within_strata(moves: Floats, deletions: Deletions) -> Floats:
    design = deletions.design
    if design.stratified:
        # To first order, what giving the lost weight to the rest of the stratum would do.
        lost = deletions.each(design.sizes / deletions.sizes / design.n)
        moves = deletions.centre(moves) * (1 - lost) * _make_up(deletions)
    return moves


def _make_up(deletions: Deletions) -> Floats | float:
    return deletions.each(deletions.sizes / np.maximum(deletions.sizes - 1, 1))


def _of_sums(term: SumsTerm, deletions: Deletions) -> Floats:
    design = deletions.design
    if design.plain and deletions.group is None:
        return term.leave_one_out()
    features = design.features([term], counted=True)
    if (group := deletions.group) is not None:
        features = np.array([np.bincount(group, feature) for feature in features])
    if not design.stratified:
        sums = sums_without_each(features)
        return term.finish(sums[:-1], sums[-1], lambda at: design.row_weights(deletions.kept(at)))
    factor = np.broadcast_to(_make_up(deletions), deletions.count)
    stratum = np.repeat(np.arange(len(deletions.sizes)), deletions.sizes)

    def weights(chosen: Ints) -> Weights:
        same_stratum = design.stratum == stratum[chosen, np.newaxis]
        same_stratum &= deletions.sizes[design.stratum] > 1
        made_up = deletions.kept(chosen) * factor[chosen, np.newaxis]
        return design.row_weights(np.where(same_stratum, made_up, 1.0))

    sums = features.sum(axis=1, keepdims=True) - factor * deletions.centre(features)
    # Taking an outlier from the total would leave little but the total's rounding.
    for g in np.unique(np.abs(features[:-1]).argmax(axis=1)) if group is None else ():
        if deletions.sizes[stratum[g]] > 1:
            made_up = np.where(stratum == stratum[g], factor[g], 1.0)
            made_up[g] = 0
            sums[:, g] = (features * made_up).sum(axis=1)
    return term.finish(sums[:-1], sums[-1], weights)


def _of_call(
    designs: Sequence[Design], call: Call, j: int, deletions: Deletions, execution: Execution
) -> Floats:
    design = deletions.design
    units, whole = np.arange(design.n), {i: np.arange(designs[i].rows) for i, _ in call.places}
    group = units if deletions.group is None else deletions.group

    def changes_on(resamples: Callable[[Mask], tuple[Ints, Ints]]) -> Floats:
        """`resamples` turns each deletion's mask into its units, end to end, and their number."""

        def evaluate(start: int, count: int) -> Floats:
            rows: dict[int, Any] = {
                i: np.broadcast_to(r, (count, len(r))) for i, r in whole.items()
            }
            drawn, sizes = resamples(group == np.arange(start, start + count)[:, np.newaxis])
            equal = deletions.group is None or design.stratified
            if equal and not design.clustered:
                rows[j] = design.drawn_rows(drawn.reshape(count, sizes[0]))
            else:
                flat = design.ragged_rows(drawn, sizes)
                rows[j] = flat if call.compiled else np.split(flat.rows, flat.lengths.cumsum()[:-1])
            return call.of_rows(rows)

        most = batch_limit(sum(map(len, whole.values())) + call.footprint)
        seconds = total_seconds([call], design.rows * 5e-9)
        task = Task(evaluate, len(call.estimate), Cost(seconds, most, fixed=call.vectorized))
        return run(task, 0, deletions.count, execution, "jackknife") - call.estimate[:, np.newaxis]

    def without(deleted: Mask) -> tuple[Ints, Ints]:
        return np.broadcast_to(units, deleted.shape)[~deleted], design.n - deleted.sum(axis=1)

    if not design.stratified:
        return changes_on(without)

    # A function cannot be given more weight on the rest of a stratum, and may rely on the strata's
    # sizes. So a group is replaced by a unit of its stratum: first by any, then by a typical one.
    def replacing(stand_in: Ints) -> Floats:
        others = stand_in[design.stratum]

        def replaced(deleted: Mask) -> tuple[Ints, Ints]:
            return np.where(deleted, others, units).reshape(-1), np.full(len(deleted), design.n)

        return deletions.centre(changes_on(replaced))

    distance = np.nan_to_num(np.abs(replacing(design.first)[0]), nan=np.inf)[group]
    typical = np.lexsort((distance, design.stratum))[design.first]
    return replacing(typical) * _make_up(deletions)
