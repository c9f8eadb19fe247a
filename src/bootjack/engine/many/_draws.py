"""The replicates of one sample's terms in a stack, by the routes that the planner would take."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from bootjack._base import Floats, Mask
from bootjack.engine.execution._driver import batch_limit
from bootjack.engine.many._terms import Stacked, StackedRanks, StackedSums
from bootjack.engine.plan._design import Design
from bootjack.engine.plan._routes import builtin_route
from bootjack.estimators._statistic import Leaf
from bootjack.estimators._sums_term import PowerSums
from bootjack.estimators._term import RankTerm, Term
from bootjack.kernels import _stacks
from bootjack.kernels._resampling import TABLE_STEP
from bootjack.kernels._stream import Stream
from bootjack.schemes._multinomial import Multinomial

Keys: TypeAlias = NDArray[np.uint64]


def are_ranks(terms: Sequence[Term]) -> bool:
    """Say whether all are order statistics of one column."""
    alike = (np.array_equal(term.columns, terms[0].columns) for term in terms[1:])
    return all(isinstance(term, RankTerm) for term in terms) and all(alike)


class Draws:
    """Sums and order statistics are drawn for many data sets at once, and the rest for each."""

    def __init__(self, terms: Mapping[Leaf, Stacked], keys: Keys, design: Design) -> None:
        self._leaves, self._terms = list(terms), list(terms.values())
        self._keys, self._design, self._sample = keys, design, self._leaves[0].sample
        self._summed = all(isinstance(leaf.term, PowerSums) for leaf in terms)
        self._ranked = are_ranks([leaf.term for leaf in terms])

    def __call__(self, sets: slice, count: int) -> dict[Leaf, Floats]:
        """Return each leaf's values, of shape (size, sets, count)."""
        places = np.arange(len(self._keys))[sets]
        if self._summed or self._ranked:
            values, left = (self._of_sums if self._summed else self._of_ranks)(sets, count)
            places = places[left]
        else:
            values = [np.empty((x.term.size, len(places), count)) for x in self._leaves]
        for i in places.tolist():
            self._of_one(i, [each[:, i - sets.start] for each in values])
        return dict(zip(self._leaves, values, strict=True))

    def _of_sums(self, sets: slice, count: int) -> tuple[list[Floats], Mask]:
        """Also return the data sets in which some replicate has lost its digits."""
        terms, keys = cast(list[StackedSums], self._terms), self._keys[sets]
        first, lost = terms[0], np.zeros(len(keys), np.bool_)
        if len(terms) == 1 and first.whole.degree > 1:
            sums = draw_sums(first.base[:, sets], first.whole.degree, keys, self._sample, count)
        else:
            features = np.concatenate([term.features[:, sets] for term in terms])
            sums = draw_sums(features, 1, keys, self._sample, count)
        values = []
        for term in (each.on(sets) for each in terms):
            own, sums = sums[: term.n_features], sums[term.n_features :]
            values.append(term.of_sums(own, first.n))
            if (ill_conditioned := term.ill_conditioned(own, first.n)) is not None:
                lost |= ill_conditioned.any(axis=1)
        return values, lost

    def _of_ranks(self, sets: slice, count: int) -> tuple[list[Floats], Mask]:
        """Also return the data sets whose columns differ, unlike the model's."""
        terms, keys = cast(list[StackedRanks], self._terms), self._keys[sets]
        first, ranks = terms[0], np.unique(np.concatenate([term.ranks for term in terms]))
        drawn = _stacks.order_statistics(keys, self._sample, first.ordered[sets], ranks, count)
        drawn = drawn.transpose(1, 0, 2)
        differ = np.any([term.columns[sets] != first.columns[sets] for term in terms], (0, 2, 3))
        return [x.finish(drawn[ranks.searchsorted(x.ranks)], x.n) for x in terms], differ

    def _of_one(self, i: int, out: Sequence[Floats]) -> None:
        pairs, sizes = zip(self._leaves, self._terms, strict=True), self._design.sizes
        leaves = [Leaf(term.singles[i], leaf.sample, leaf.select) for leaf, term in pairs]
        low, high = self._keys[i].tolist()
        sampler = Multinomial(Stream(low, high, self._sample), sizes, sizes)
        route = builtin_route(leaves, sampler, self._design, shortcuts=True)
        count, step = out[0].shape[1], batch_limit(route.footprint, len(leaves))
        for start in range(0, count, step):
            batch = route.run(start, min(step, count - start))
            for each, values in zip(out, batch.values, strict=True):
                each[:, start : start + step] = values


def draw_sums(features: Floats, order: int, keys: Keys, sample: int, count: int) -> Floats:
    """From (features, sets, rows), return (sums, sets, count); a table's may end in zeros."""
    kept = len(features)
    width = kept if kept <= 2 else 4 if kept <= 4 else kept + -kept % TABLE_STEP
    tables = np.zeros((*features.shape[1:], width))
    tables[..., :kept] = features.transpose(1, 2, 0)
    sums = _stacks.sums(keys, sample, tables, order, count).transpose(1, 0, 2)
    return sums if kept <= 2 else np.ascontiguousarray(sums[:kept])
