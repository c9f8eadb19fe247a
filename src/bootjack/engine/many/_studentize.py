"""The bootstrap-t of a stack, by the delta method of an ordinary run."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import cast

import numpy as np

from bootjack._base import Floats, Mask
from bootjack.engine.many._bound import Bound, by_set
from bootjack.engine.many._deferred import Deferred
from bootjack.engine.many._draws import draw_sums
from bootjack.engine.many._terms import StackedSums
from bootjack.engine.plan._problem import Problem
from bootjack.engine.studentize._delta import Tangent
from bootjack.engine.studentize._fused_delta import (
    MOST_SUMS,
    groups_of,
    n_sums,
    of_data,
    of_products,
    with_products,
)
from bootjack.estimators._statistic import Leaf, Piece
from bootjack.estimators._sums_term import SumsTerm
from bootjack.intervals._scales import Scale
from bootjack.intervals._t_statistics import ReplicatesWithErrors
from bootjack.kernels import _stacks, _summaries
from bootjack.schemes._multinomial import product_repays

# Selection repays for tails of less than this share, among so many replicates.
_TAIL, _FEWEST_TO_SELECT = 0.15, 200


def has_t_statistics(model: Problem) -> bool:
    """Say whether a stack can sum the products behind its standard errors as a single run does."""

    def width(piece: Piece, j: int) -> int:
        return n_sums(sum(cast(SumsTerm, leaf.term).n_features for leaf in piece.leaves_of(j)))

    widths = (sum(width(piece, j) for piece in model.pieces) for j in range(len(model.designs)))
    return model.smooth and all(
        width <= MOST_SUMS and not product_repays(design.n, design.n, width)
        for width, design in zip(widths, model.designs, strict=True)
    )


class TStatistics(Deferred):
    """The distribution of t, which is drawn when it is read.

    An interval reads only the tails, which are selected tile by tile. Nothing is then stored.
    """

    def __init__(self, bound: Bound, count: int, scale: Scale, apart: Mask) -> None:
        """The data sets that need repairs are added to `apart`, as they are found."""
        tangents, zero = _tangents(bound), np.zeros(len(bound.estimate))
        table, lost = of_data(bound.model.pieces, tangents, [d.n for d in bound.model.designs])
        #: The data's own standard errors.
        self.error = by_set([table[len(table) // 2 :, :, np.newaxis]])[:, 0]
        apart |= lost
        self._tiles = partial(_tiles, bound, tangents, count, scale, self.error, apart)
        super().__init__(zero, partial(_ordered, self._tiles, (len(zero), count)), zero, count)

    def quantiles(self, levels: Floats) -> Floats:
        far = np.minimum(levels, 1 - levels).max()
        if self.is_drawn or len(levels) > 1 or not far < _TAIL or self.count < _FEWEST_TO_SELECT:
            return super().quantiles(levels)
        out, depth = np.empty((len(self.error), levels.shape[1])), int(far * (self.count + 1)) + 2
        for rows, t in self._tiles(depth):
            out[rows] = _summaries.quantiles(t, self.defined[rows], levels)
        return out


def _ordered(tiles: Callable[[], Iterator[tuple[slice, Floats]]], shape: tuple[int, int]) -> Floats:
    out = np.empty(shape)
    for rows, t in tiles():
        out[rows] = t
    return out


def _tiles(
    bound: Bound,
    tangents: Mapping[Leaf, Tangent],
    count: int,
    scale: Scale,
    error: Floats,
    apart: Mask,
    depth: int | None = None,
) -> Iterator[tuple[slice, Floats]]:
    """Yield the rows of a few data sets at a time, and their sorted t, or its ends to `depth`."""
    pieces, sizes = bound.model.pieces, [design.n for design in bound.model.designs]
    groups = (groups_of(pieces, j, tangents) for j in range(len(sizes)))
    features = [with_products(each) if each[1:] or len(each[0]) > 2 else each[0] for each in groups]
    for sets, rows in bound.tiles(count):
        keys = bound.keys[sets]
        sums = [draw_sums(each[:, sets], 2, keys, j, count) for j, each in enumerate(features)]
        table, doubtful = of_products(pieces, _tangents(bound, sets), sums, sizes)
        values, errors = (by_set([half]) for half in table.reshape(2, -1, len(keys), count))
        centre = bound.estimate[rows, np.newaxis]
        values, errors = ReplicatesWithErrors(values, errors, error[rows]).on_scale(centre, scale)
        origin = np.asarray(scale.forward(centre), np.float64)
        if depth is None:
            t = (values - origin) / errors
            t.sort()
        else:
            values, errors = (np.ascontiguousarray(x, np.float64) for x in (values, errors))
            t = _stacks.extreme_ratios(values, origin[:, 0], errors, depth)
        # Ties and infinities have rules of their own.
        odd = ~(np.isfinite(t[:, 0]) & np.isfinite(t[:, -1])).reshape(len(keys), -1).all(axis=1)
        apart[sets] |= odd | doubtful.reshape(-1, count).any(axis=1)
        yield rows, t


def _tangents(bound: Bound, sets: slice = slice(None)) -> dict[Leaf, Tangent]:
    stacked = {leaf: cast(StackedSums, bound.terms[leaf]) for leaf in bound.model.leaves}
    return {leaf: Tangent(term.on(sets), term.features[:, sets]) for leaf, term in stacked.items()}
