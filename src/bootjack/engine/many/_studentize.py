"""The bootstrap-t of a stack, by the delta method of an ordinary run."""

from collections.abc import Mapping
from typing import cast

import numpy as np

from bootjack._base import Floats, Mask
from bootjack.engine.many._bound import Bound, by_set
from bootjack.engine.many._draws import draw_sums
from bootjack.engine.many._terms import StackedSums
from bootjack.engine.plan._problem import Problem
from bootjack.engine.studentize._delta import Tangent, delta, features_of
from bootjack.engine.studentize._fused_delta import (
    MOST_SUMS,
    groups_of,
    n_sums,
    of_products,
    with_products,
)
from bootjack.estimators._statistic import Leaf, Piece
from bootjack.estimators._sums_term import SumsTerm
from bootjack.intervals._scales import Scale
from bootjack.intervals._t_statistics import ReplicatesWithErrors
from bootjack.kernels import _stacks
from bootjack.kernels._resampling import weighted_sums


def has_t_statistics(model: Problem) -> bool:
    """Say whether an ordinary run would find its standard errors from sums of products."""

    def width(piece: Piece, j: int) -> int:
        return n_sums(sum(cast(SumsTerm, leaf.term).n_features for leaf in piece.leaves_of(j)))

    widths = (sum(width(piece, j) for piece in model.pieces) for j in range(len(model.designs)))
    return model.smooth and max(widths) <= MOST_SUMS


def t_statistics(bound: Bound, count: int, scale: Scale) -> tuple[Floats, Floats, Mask]:
    """Return the sorted t statistics, the data's errors, and the data sets that need repairs."""
    pieces, sizes = bound.model.pieces, [design.n for design in bound.model.designs]
    tangents, out = _tangents(bound, slice(None)), np.empty((len(bound.estimate), count))
    of_data, lost = zip(*(_of_data(piece, tangents) for piece in pieces), strict=True)
    error = by_set([part[1, ..., np.newaxis] for part in of_data])[:, 0]
    apart = np.any(lost, axis=0)
    for sets, rows in bound.tiles(count):
        tangents, keys, sums = _tangents(bound, sets), bound.keys[sets], []
        for j in range(len(sizes)):
            groups = groups_of(pieces, j, tangents)
            features = with_products(groups) if groups[1:] or len(groups[0]) > 2 else groups[0]
            sums.append(draw_sums(features, 2, keys, j, count).reshape(-1, len(keys) * count))
        table, doubtful = of_products(pieces, tangents, sums, sizes)
        values, errors = (by_set([half]) for half in table.reshape(2, -1, len(keys), count))
        replicates = ReplicatesWithErrors(values, errors, error[rows])
        out[rows] = replicates.t_statistics(bound.estimate[rows], bound.rounding_scale[rows], scale)
        out[rows].sort()
        apart[sets] |= doubtful.reshape(-1, count).any(axis=1)
    return out, error, apart | np.isnan(out[:, -1]).reshape(bound.sets, -1).any(axis=1)


def _of_data(piece: Piece, tangents: Mapping[Leaf, Tangent]) -> tuple[Floats, Mask]:
    def variance(j: int, gradient: Floats) -> Floats:
        arrays = gradient.transpose(1, 2, 0), features_of(piece, j, tangents).transpose(1, 0, 2)
        return _stacks.linear_variances(*map(np.ascontiguousarray, arrays))

    leaves = []
    for tangent in map(tangents.__getitem__, piece.leaves_of()):
        p, _, n = tangent.features.shape
        sums = weighted_sums(np.ones((1, n)), np.ascontiguousarray(tangent.features).reshape(-1, n))
        leaves.append(tangent.at(sums.reshape(p, -1), float(n)))
    return delta(piece, leaves, variance)


def _tangents(bound: Bound, sets: slice) -> dict[Leaf, Tangent]:
    stacked = {leaf: cast(StackedSums, bound.terms[leaf]) for leaf in bound.model.leaves}
    return {leaf: Tangent(term.on(sets), term.features[:, sets]) for leaf, term in stacked.items()}
