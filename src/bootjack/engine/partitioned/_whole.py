"""The ordinary bootstrap of partitioned data, for statistics of sums and of ranks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bootjack._base._notes import Note
from bootjack._base._typing import Floats
from bootjack.engine.partitioned._ranks import Ranks, of_one_column
from bootjack.engine.partitioned._source import Binder, Source, leaves_of
from bootjack.engine.partitioned._sums import Sums, is_of_sums
from bootjack.engine.plan._problem import sum_notes
from bootjack.engine.plan._sampling import Sampling
from bootjack.estimators._quantile_terms import Quantiles
from bootjack.estimators._statistic import Leaf, Piece, labels_of
from bootjack.estimators._sums_term import power_of_two
from bootjack.intervals._distribution import standard_deviation


class Outcome(NamedTuple):
    labels: tuple[str, ...]
    scalar: bool
    estimate: Floats
    rounding_scale: Floats
    replicates: Floats
    notes: list[Note]


def routes_of(binder: Binder) -> list[type[Sums] | type[Ranks]] | None:
    """Return the way to resample each sample as a whole, or None if one has none."""
    pieces = binder.pieces()
    if not all(isinstance(leaf, Leaf) for piece in pieces for leaf in piece.leaves):
        return None
    routes: list[type[Sums] | type[Ranks]] = []
    for j, pilot in enumerate(binder.pilot):
        leaves = leaves_of(pieces, j)
        if all(map(is_of_sums, leaves)):
            routes.append(Sums)
        elif of_one_column(leaves, pilot):
            routes.append(Ranks)
        else:
            return None
    return routes


class Whole:
    """Each sample by its own route, and the statistic from their terms."""

    def __init__(
        self,
        sources: Sequence[Source],
        binder: Binder,
        routes: Sequence[type[Sums] | type[Ranks]],
        sampling: Sampling,
    ) -> None:
        self._pieces = binder.pieces()
        self._leaves = [leaves_of(self._pieces, j) for j in range(len(sources))]
        self._routes = [
            route(source, binder, j, sampling.stream(j))
            for j, (route, source) in enumerate(zip(routes, sources, strict=True))
        ]
        self._notes = sum_notes(self._pieces, [source.n for source in sources])
        terms = [leaf.term for leaves in self._leaves for leaf in leaves]
        #: Whether the percentile interval is the one to choose, as it is in memory.
        self.plain = all(isinstance(t, Quantiles) and set(t.levels) <= {0, 0.5, 1} for t in terms)

    def run(self, start: int, stop: int) -> Outcome:
        estimates: dict[object, Floats] = {}
        values: dict[object, Floats] = {}
        sizes: dict[object, Floats] = {}
        for leaves, route in zip(self._leaves, self._routes, strict=True):
            leaf_values, replicates = route.values(start, stop)
            estimates.update(
                zip(leaves, (each[:, np.newaxis] for each in leaf_values), strict=True)
            )
            values.update(zip(leaves, replicates, strict=True))
            sizes.update(zip(leaves, route.magnitudes(leaf_values), strict=True))
        self._estimates = estimates
        self._spreads = {
            leaf: np.nan_to_num(standard_deviation(leaf_values))
            for leaf, leaf_values in values.items()
        }
        magnitudes = []
        for piece in self._pieces:
            size = np.abs(_combine([piece], estimates)[:, 0])
            for each in (sizes[leaf] for leaf in piece.leaves if piece.linear):
                size = np.maximum(size, each if len(each) == len(size) else each.max())
            magnitudes.append(size)
        return Outcome(
            labels_of(self._pieces),
            len(self._pieces) == 1 and self._pieces[0].scalar,
            _combine(self._pieces, estimates)[:, 0],
            np.concatenate(magnitudes),
            _combine(self._pieces, values),
            self._notes,
        )

    def powers(self, unit: Floats) -> Floats:
        """Return power sums of the influence values in `unit`s, as (3, components, samples)."""
        pairs = zip(self._leaves, self._routes, strict=True)
        return np.stack(
            [
                route.powers([self._slopes(leaf) / unit[:, np.newaxis] for leaf in leaves])
                for leaves, route in pairs
            ],
            axis=-1,
        )

    def _slopes(self, leaf: Leaf) -> Floats:
        """Differentiate the statistic in a leaf, over a step well within the leaf's own error."""
        at = self._estimates[leaf]
        step = power_of_two(np.maximum(self._spreads[leaf] / 64, np.abs(at[:, 0]) * 2.0**-36))
        still = {other: value.repeat(len(at), axis=1) for other, value in self._estimates.items()}
        zeros = {other: np.zeros_like(value) for other, value in still.items()}
        slopes = []
        for piece in self._pieces:
            if piece.linear:
                slopes.append(_combine([piece], zeros | {leaf: np.eye(len(at))}))
            else:
                up, down = (
                    _combine([piece], still | {leaf: at + np.diag(h)}) for h in (step, -step)
                )
                slopes.append((up - down) / (2 * step))
        return np.concatenate(slopes)


def _combine(pieces: Sequence[Piece], values: dict[object, Floats]) -> Floats:
    return np.concatenate([p.combine([values[leaf] for leaf in p.leaves]) for p in pieces])
