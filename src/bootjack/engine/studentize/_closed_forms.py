"""The delta method for means and spreads, whose scores need no numerical derivatives."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from bootjack._base import Floats
from bootjack.engine.studentize._delta import Tangent
from bootjack.estimators._moment_terms import Means, Moments
from bootjack.estimators._statistic import Leaf, Piece
from bootjack.kernels import _errors


def closed_form(
    piece: Piece,
    tangents: Mapping[Leaf, Tangent],
    sums: Sequence[Floats],
    draws: Sequence[int],
    least: float,
) -> Floats | None:
    """Serve a variance, its root, a mean, or a linear function of two samples' means.

    Each sample's `sums` start with those of the piece's features, and of their products. An error
    is NaN if its square is below `least` times the terms that it is the difference of.
    """
    leaves = piece.leaves_of()
    if not (piece.linear and len(piece.labels) == 1 and len(leaves) == len(piece.samples) <= 2):
        return None
    own = [(tangents[x], _by_set(sums[x.sample]), draws[x.sample]) for x in leaves]
    if all(type(each.term) is Means and len(each.features) == 1 for each, _, _ in own):
        factors = [1.0] if piece.is_leaf else piece.combine(list(np.eye(len(own))[:, None]))[0]
        parts = [_part(*each, factor) for each, factor in zip(own, factors, strict=True)]
        return _errors.of_means(parts, least).reshape(2, 1, -1)
    (tangent, summed, m), term = own[0], own[0][0].term
    if piece.is_leaf and type(term) is Moments and len(tangent.features) == term.order == 2:
        if term.size > 1 or term.ddof >= m:
            return None
        x, y = tangent.scale.reshape(2, -1)
        numbers = m / (m - term.ddof) * y, x * x / y, term.frame.scale.ravel(), term.reach
        return _errors.of_spread(summed, m, *numbers, term.kind == "std", least).reshape(2, 1, -1)
    return None


def _by_set(sums: Floats) -> Floats:
    return sums if sums.ndim == 3 else sums[:, np.newaxis]


def _part(
    tangent: Tangent, sums: Floats, m: int, factor: float
) -> tuple[Floats, float, float, Floats, float, Floats]:
    term = cast(Means, tangent.term)
    centre, scale = term.frame.centre.ravel(), (term.frame.scale * tangent.scale).ravel()
    if term.is_total:
        return sums, m, factor, centre * m, 1, scale
    return sums, m, factor, centre, m, scale
