"""The ordinary bootstrap of partitioned data, for statistics of sums and of ranks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bootjack._base import Floats, Note
from bootjack.engine.partitioned._ranks import Ranks, of_one_column
from bootjack.engine.partitioned._source import Binder, Source, leaves_of
from bootjack.engine.partitioned._sums import Sums, is_of_sums
from bootjack.engine.plan._problem import sum_notes
from bootjack.engine.plan._sampling import Sampling
from bootjack.estimators._call import Call
from bootjack.estimators._statistic import Leaf, combine, labels_of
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
    if not all(piece.built_in for piece in pieces):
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
        self.pieces = binder.pieces()
        self._leaves = [leaves_of(self.pieces, j) for j in range(len(sources))]
        pairs = enumerate(zip(routes, sources, strict=True))
        self._routes = [
            route(source, binder, j, sampling.stream(j)) for j, (route, source) in pairs
        ]
        self._notes = sum_notes(self.pieces, [source.n for source in sources])

    def run(self, start: int, stop: int) -> Outcome:
        estimates: dict[Leaf | Call, Floats] = {}
        values: dict[Leaf | Call, Floats] = {}
        sizes: dict[Leaf | Call, Floats] = {}
        for leaves, route in zip(self._leaves, self._routes, strict=True):
            for leaf, *numbers in zip(leaves, *route.values(start, stop), strict=True):
                estimates[leaf], values[leaf], sizes[leaf] = numbers
        self._estimates, pieces = estimates, self.pieces
        self._spreads = {x: np.nan_to_num(standard_deviation(v)) for x, v in values.items()}
        parts = [(piece, combine([piece], estimates)[:, 0]) for piece in pieces]
        scales = [p.rounding_scale(value, (sizes[x] for x in p.leaves)) for p, value in parts]
        estimate, scale = np.concatenate([value for _, value in parts]), np.concatenate(scales)
        scalar, table = len(pieces) == 1 and pieces[0].scalar, combine(pieces, values)
        return Outcome(labels_of(pieces), scalar, estimate, scale, table, self._notes)

    def powers(self, unit: Floats) -> Floats:
        """Return power sums of the influence values in `unit`s, as (3, components, samples)."""
        pairs = zip(self._leaves, self._routes, strict=True)
        each = [r.powers([self._slopes(x) / unit[:, np.newaxis] for x in xs]) for xs, r in pairs]
        return np.stack(each, axis=-1)

    def _slopes(self, leaf: Leaf) -> Floats:
        """Differentiate the statistic in a leaf, over a step well within the leaf's own error."""
        at = self._estimates[leaf]
        steps = power_of_two(np.maximum(self._spreads[leaf][:, None] / 64, np.abs(at) * 2.0**-36))
        slopes = [np.zeros((len(piece.labels), len(at))) for piece in self.pieces]
        for piece, out in zip(self.pieces, slopes, strict=True):
            if leaf in piece.leaves:
                values, i = [self._estimates[x] for x in piece.leaves], piece.leaves.index(leaf)
                for s, step in enumerate(steps):
                    out[:, s] = piece.derivative(values, i, s, step)[:, 0]
        return np.concatenate(slopes)
