"""The whole data's value of built-in statistics that are resampled bag by bag."""

from collections.abc import Sequence
from functools import partial
from typing import cast

import numpy as np

from bootjack._base import Floats
from bootjack._inputs import Sample
from bootjack.engine.partitioned._selection import Columns, select_each
from bootjack.engine.partitioned._source import Binder, Source, leaves_of
from bootjack.engine.partitioned._sums import is_of_sums, sums_of
from bootjack.estimators._call import Call
from bootjack.estimators._statistic import Leaf
from bootjack.estimators._term import RankTerm


def whole_estimate(sources: Sequence[Source], binder: Binder) -> Floats:
    """Return (3, built-in components): the estimate and the bounds of its replicates.

    It is NaN where a component rests on anything but sums and order statistics.
    """
    pieces = [piece for piece in binder.pieces() if piece.built_in]
    known: dict[Leaf | Call, Floats] = {}
    bounds: dict[Leaf | Call, Floats] = {}
    for j, source in enumerate(sources):
        leaves = leaves_of(pieces, j)
        if summed := [leaf for leaf in leaves if is_of_sums(leaf)]:
            known.update(zip(summed, sums_of(source, binder, j), strict=True))
        if ranked := [leaf for leaf in leaves if isinstance(leaf.term, RankTerm)]:
            terms, columns = [cast(RankTerm, o.term) for o in ranked], partial(_columns, binder, j)
            extremes = source.reduce(partial(_extremes, columns), _widest, "extremes")
            selected = select_each(source, columns, extremes, [t.ranks(source.n) for t in terms])
            for leaf, term, values, ends in zip(ranked, terms, selected, extremes, strict=True):
                known[leaf] = term.of_order_statistics(values[:, np.newaxis], source.n)[:, 0]
                if np.isfinite(term.tails).all():
                    bounds[leaf] = ends
    parts = [np.empty((3, 0))]
    for piece in pieces:
        part = np.array([[np.nan], [-np.inf], [np.inf]]).repeat(len(piece.labels), axis=1)
        if all(leaf in known for leaf in piece.leaves):
            part[0] = piece.combine([known[leaf][:, np.newaxis] for leaf in piece.leaves])[:, 0]
        if piece.linear and len(piece.leaves) == 1 and piece.leaves[0] in bounds:
            part[1:] = bounds[piece.leaves[0]][:, np.newaxis]
        parts.append(part)
    return np.concatenate(parts, axis=1)


def _columns(binder: Binder, j: int, rows: Sample) -> list[Floats]:
    terms = (leaf.term for leaf in binder.leaves(j, rows))
    return [term.columns[:, 0] for term in terms if isinstance(term, RankTerm)]


def _extremes(columns: Columns, _: int, rows: Sample) -> Floats:
    return np.array([[column.min(), column.max()] for column in columns(rows)])


def _widest(summaries: Sequence[Floats]) -> Floats:
    stacked = np.array(summaries)
    return np.stack([stacked[..., 0].min(axis=0), stacked[..., 1].max(axis=0)], axis=1)
