"""Shares of subgroups as a table of counts, read from their terms.

This serves where the data have no cells of their own, as when a frame has other columns too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bootjack._inputs import Sample
from bootjack._inputs._arrays import ArrayArgument
from bootjack.engine.plan._cells import Cells
from bootjack.engine.plan._problem import Problem
from bootjack.estimators._call import Call
from bootjack.estimators._statistic import Leaf, Operand, Piece, Statistic, with_leaves

# A row's 0s and 1s are the bits of a number.
_MOST_COLUMNS = 16


def subgroup_cells(problem: Problem) -> Cells | None:
    """Count the patterns in the columns of terms that are all means of 0s and 1s."""
    terms, width = problem.terms, sum(term.columns.shape[1] for term in problem.terms)
    shares = all(term.size == 1 for term in terms)
    if not (shares and problem.plain and width <= _MOST_COLUMNS) or problem.designs[1:]:
        return None
    columns = (column for term in terms for column in term.columns.T)
    counts = np.bincount(sum(c.astype(np.intp) << j for j, c in enumerate(columns)))
    seen = np.flatnonzero(counts)
    patterns, at = set(seen.tolist()), 0
    for term in terms:
        members = seen if term.row_weights is None else seen[seen >> (at + 1) & 1 == 1]
        # A subgroup with no success or no failure gets a cell for one, like its commonest.
        if len(set((members >> at & 1).tolist())) == 1:
            patterns.add(int(members[counts[members].argmax()]) ^ 1 << at)
        at += term.columns.shape[1]
    cells = np.array(sorted(patterns))
    table = ArrayArgument(cells[:, np.newaxis] >> np.arange(width) & 1, "data")
    return Cells(Sample((table,)), np.pad(counts, (0, 2**width - len(counts)))[cells], True)


@dataclass(frozen=True, eq=False, repr=False)
class OfSubgroupCells(Statistic):
    """A problem's statistic, of a table that has its terms' columns side by side."""

    problem: Problem

    _name = "statistic"

    def _bind(self, operands: Sequence[Operand]) -> list[Piece]:
        leaves = self.problem.leaves
        edges = np.cumsum([leaf.term.columns.shape[1] for leaf in leaves])
        tables = np.split(operands[0].argument.numeric(), edges[:-1], axis=1)
        moved: dict[Leaf | Call, Leaf | Call] = {
            leaf: Leaf(replace(leaf.term, columns=table), 0, leaf.select)
            for leaf, table in zip(leaves, tables, strict=True)
        }
        return with_leaves(self.problem.pieces, moved.__getitem__)
