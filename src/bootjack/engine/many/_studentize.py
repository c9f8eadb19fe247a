"""The bootstrap-t of a stack, by the delta method of an ordinary run."""

from typing import cast

import numpy as np

from bootjack._base._typing import Floats, Mask
from bootjack.engine.many._bound import Bound, by_set
from bootjack.engine.many._terms import StackedSums, draw_sums
from bootjack.engine.plan._problem import Problem
from bootjack.engine.studentize._delta import COMPLEX_STEP, Linear, chain
from bootjack.engine.studentize._fused_delta import MOST_SUMS, n_sums, of_piece, pairs
from bootjack.engine.studentize._studentize import ReplicatesWithErrors
from bootjack.estimators._moment_terms import Means
from bootjack.estimators._statistic import Leaf, Piece
from bootjack.estimators._sums_term import power_of_two
from bootjack.intervals._scales import Scale
from bootjack.kernels import _stacks
from bootjack.kernels._resampling import weighted_sums


def has_t_statistics(model: Problem) -> bool:
    """Say whether an ordinary run would find its standard errors from sums of products."""
    return model.smooth and all(
        sum(
            n_sums(sum(cast(Means, leaf.term).n_features for leaf in _leaves(piece, j)))
            for piece in model.pieces
        )
        <= MOST_SUMS
        for j in range(len(model.designs))
    )


class _Tangent:
    """A `Tangent` of some data sets, whose replicates lie end to end."""

    def __init__(self, stacked: StackedSums, sets: slice) -> None:
        self._term, features = stacked.on(sets), stacked.features[:, sets]
        self._scale = power_of_two(np.abs(features).max(axis=2, keepdims=True))
        self.features = features / self._scale

    def at_scaled_sums(self, sums: Floats, draws: Floats) -> Linear:
        term, (p, sets, n), count = self._term, self.features.shape, sums.shape[1]
        sums = sums.reshape(p, sets, -1) * self._scale
        # A mean has the same slopes everywhere.
        near = sums[..., :1] if term.is_linear else sums
        steps = 1j * COMPLEX_STEP * np.eye(p)[..., np.newaxis, np.newaxis] * self._scale
        moved = [term.of_sums(near + step, float(n)).imag / COMPLEX_STEP for step in steps]
        gradient = np.broadcast_to(np.stack(moved, axis=1), (term.size, *sums.shape))
        ill_conditioned = term.ill_conditioned(sums, float(n))
        return Linear(
            term.of_sums(sums, float(n)).reshape(-1, count),
            gradient.reshape(-1, p, count),
            None if ill_conditioned is None else ill_conditioned.ravel(),
        )

    def at_data(self) -> Linear:
        p, _, n = self.features.shape
        sums = weighted_sums(np.ones((1, n)), np.ascontiguousarray(self.features).reshape(-1, n))
        return self.at_scaled_sums(sums.reshape(p, -1), np.array(n))


def t_statistics(bound: Bound, count: int, scale: Scale) -> tuple[Floats, Floats, Mask]:
    """Return the sorted t statistics, the data's errors, and the data sets that need repairs."""
    pieces, sizes = bound.model.pieces, [design.n for design in bound.model.designs]
    out, apart = np.empty((len(bound.estimate), count)), np.zeros(bound.sets, np.bool_)
    tangents = _tangents(bound, slice(None))
    error = by_set([_data_error(piece, tangents, apart) for piece in pieces])[:, 0]
    for sets, rows in bound.tiles(count):
        tangents, keys = _tangents(bound, sets), bound.keys[sets]
        sums: dict[Piece, dict[int, Floats]] = {piece: {} for piece in pieces}
        for j in range(len(sizes)):
            owners = [piece for piece in pieces if _leaves(piece, j)]
            groups = [_features(piece, j, tangents) for piece in owners]
            table = groups[0]
            if len(groups) > 1 or len(table) > 2:
                table = np.concatenate(
                    [[*f, *(f[a] * f[b] for a, b in pairs(len(f)))] for f in groups]
                )
            drawn, at = draw_sums(table, 2, keys, j, count).reshape(-1, len(keys) * count), 0
            for piece, features in zip(owners, groups, strict=True):
                sums[piece][j] = drawn[at : (at := at + n_sums(len(features)))]
        doubtful, parts = np.zeros(len(keys) * count, np.bool_), []
        for piece in pieces:
            leaves = _leaves(piece)
            piece_sums = {leaf.sample: sums[piece][leaf.sample] for leaf in leaves}
            parts.append(
                of_piece(piece, [tangents[x] for x in leaves], piece_sums, sizes, doubtful)
            )
        values, errors = (
            by_set([part[i].reshape(-1, len(keys), count) for part in parts]) for i in (0, 1)
        )
        with_errors = ReplicatesWithErrors(values, errors, error[rows])
        out[rows] = with_errors.t_statistics(
            bound.estimate[rows], bound.rounding_scale[rows], scale
        )
        out[rows].sort()
        apart[sets] |= doubtful.reshape(-1, count).any(axis=1)
    return out, error, apart | np.isnan(out[:, -1]).reshape(bound.sets, -1).any(axis=1)


def _data_error(piece: Piece, tangents: dict[Leaf, _Tangent], apart: Mask) -> Floats:
    leaves = _leaves(piece)
    linears = [tangents[leaf].at_data() for leaf in leaves]
    for linear in linears:
        apart |= False if linear.ill_conditioned is None else linear.ill_conditioned
    gradients = dict(zip(leaves, chain(piece, linears), strict=True))
    shape = (len(piece.labels), len(apart))
    unit = power_of_two(np.maximum.reduce([np.abs(g).max(axis=2) for g in gradients.values()]))
    variance = np.zeros(shape)
    for j in dict.fromkeys(leaf.sample for leaf in leaves):
        gradient = np.concatenate([gradients[leaf] for leaf in _leaves(piece, j)], axis=2)
        variance += _stacks.linear_variances(
            np.ascontiguousarray(gradient / unit[..., np.newaxis]),
            np.ascontiguousarray(_features(piece, j, tangents).transpose(1, 0, 2)),
        )
    error: Floats = (np.sqrt(variance) * unit)[..., np.newaxis]
    return error


def _tangents(bound: Bound, sets: slice) -> dict[Leaf, _Tangent]:
    return {x: _Tangent(cast(StackedSums, bound.terms[x]), sets) for x in bound.model.leaves}


def _leaves(piece: Piece, j: int | None = None) -> list[Leaf]:
    return [leaf for leaf in piece.leaves if isinstance(leaf, Leaf) and j in (None, leaf.sample)]


def _features(piece: Piece, j: int, tangents: dict[Leaf, _Tangent]) -> Floats:
    return np.concatenate([tangents[leaf].features for leaf in _leaves(piece, j)])
