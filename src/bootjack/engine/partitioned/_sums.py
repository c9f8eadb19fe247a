"""Functions of sums: every partition sums its share of each resample, about one centre."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from bootjack._base import Floats, Ints
from bootjack._inputs import Sample
from bootjack.engine.partitioned._frames import centred_at, common_frame, features_about, outline
from bootjack.engine.partitioned._source import Binder, Source, add
from bootjack.engine.partitioned._split import Share
from bootjack.estimators._statistic import Leaf
from bootjack.estimators._sums_term import Frame, PowerSums, power_of_two
from bootjack.kernels._stream import Stream

Bind = Callable[[Sample], list[PowerSums]]
Shares = Callable[[int], Share]


class Sums:
    """The terms of a sample that are means, moments or co-moments."""

    def __init__(
        self, source: Source, binder: Binder, j: int, stream: Stream, surveyed: bool = False
    ) -> None:
        self._source, self._stream = source, stream
        self._bind = partial(terms_of, binder, j)
        self._terms, summarize = self._bind(binder.pilot[j]), partial(_outlines, self._bind)
        if surveyed:
            (summaries,) = source.reduce(partial(_listed, summarize), add, "centres")
        else:
            summaries = source.survey(summarize)
        outlines = [np.array(field) for field in zip(*summaries, strict=True)]
        mass = source.sizes[:, np.newaxis] / source.n
        self._frames = [
            common_frame(*pair, mass) for pair in zip(self._terms, outlines, strict=True)
        ]
        self.units = np.array([source.n])
        self._edges = np.cumsum([term.n_features for term in self._terms])[:-1]

    def values(self, start: int, stop: int) -> tuple[list[Floats], ...]:
        """Return each term's estimate as a column, its replicates and its rounding scale."""
        source, n = self._source, self._source.n
        share = partial(Share, self._stream, source.sizes)
        visit = partial(_resample, self._bind, self._frames, share, start, stop)
        sums, totals, sizes, tiny = source.reduce(visit, add, "resamples")
        self._totals, self._sizes = totals, sizes
        estimates, values, scales, ill_conditioned = [], [], [], []
        parts = np.split(totals, self._edges), np.split(sums, self._edges), tiny
        for term, frame, total, drawn, small in zip(self._terms, self._frames, *parts, strict=True):
            term = replace(term, given=frame._replace(may_underflow=bool(small)))
            estimates.append(term.of_sums(total, n))
            values.append(term.of_sums(drawn, n))
            scales.append(term.rounding_scale(estimates[-1][:, 0], n))
            mask = term.ill_conditioned(drawn, n)
            ill_conditioned.append(np.flatnonzero(False if mask is None else mask))
        if any(map(len, ill_conditioned)):
            self._repair(values, ill_conditioned, start, share)
        return estimates, values, scales

    def powers(self, slopes: Sequence[Floats]) -> Floats:
        """Return the sums of the rows' influence values, to the powers 2, 3 and 4.

        `slopes` are the statistic's derivatives in each term, of shape (components, size). They are
        the infinitesimal jackknife's, as a deletion would be lost in rounding.
        """
        n, gradients = self._source.n, []
        parts = np.split(self._totals, self._edges), np.split(self._sizes, self._edges), slopes
        for term, frame, total, size, slope in zip(self._terms, self._frames, *parts, strict=True):
            # Long, so that the complex step does not underflow where the data are tiny.
            step = power_of_two(size[:, 0]) * 2.0**20
            along = np.diag(step)[:, np.newaxis]
            moved = replace(term, given=frame).slopes(total[:, np.newaxis], n, along)[:, 0] / step
            gradients.append((slope[:, :, np.newaxis] * moved).sum(axis=1))
        visit = partial(_powers, self._bind, self._frames, np.hstack(gradients), self._totals / n)
        return np.array(self._source.reduce(visit, add, "influence"))

    def _repair(
        self, values: list[Floats], ill_conditioned: Sequence[Ints], start: int, share: Shares
    ) -> None:
        """Compute again, each about its own centre, the replicates that lie far from everyone's."""
        source, chosen = self._source, [start + places for places in ill_conditioned]
        visit = partial(_ranges, self._bind, share, chosen, source.n)
        ranges = source.reduce(visit, _merge_ranges, "centres")
        frames = [centred_at(m.clip(a, b), power_of_two(np.maximum(-a, b))) for a, b, m in ranges]
        sums = source.reduce(partial(_recentred, self._bind, share, chosen, frames), add, "repairs")
        parts = zip(self._terms, frames, sums, values, ill_conditioned, strict=True)
        for term, frame, recentred, out, at in parts:
            out[:, at] = replace(term, given=frame).of_sums(recentred, source.n)


def is_of_sums(leaf: Leaf) -> bool:
    return isinstance(leaf.term, PowerSums)


def sums_of(source: Source, binder: Binder, j: int) -> list[Floats]:
    """Return the estimate of each term that is of sums, from a source that has been surveyed."""
    return [v[:, 0] for v in Sums(source, binder, j, Stream(0, 0), surveyed=True).values(0, 0)[0]]


def terms_of(binder: Binder, j: int, rows: Sample) -> list[PowerSums]:
    return [cast(PowerSums, leaf.term) for leaf in binder.leaves(j, rows) if is_of_sums(leaf)]


def _listed(summarize: Callable[[Sample], list[Floats]], _: int, rows: Sample) -> list[list[Any]]:
    return [[summarize(rows)]]


def _outlines(bind: Bind, rows: Sample) -> list[Floats]:
    return [outline(term.columns) for term in bind(rows)]


def _resample(
    bind: Bind,
    frames: Sequence[Frame],
    share: Shares,
    start: int,
    stop: int,
    i: int,
    rows: Sample,
) -> list[Floats]:
    terms, tiny = bind(rows), []
    for term, (_, centre, scale, *_) in zip(terms, frames, strict=True):
        near = np.abs(term.columns.T - centre) / scale < term.tiny
        tiny.append((near & (centre != term.columns.T)).any())
    features = features_about(terms, frames)
    totals, sizes = (f.sum(axis=1, keepdims=True) for f in (features, np.abs(features)))
    return [share(i).sums(features, start, stop), totals, sizes, np.array(tiny, np.float64)]


def _powers(
    bind: Bind, frames: Sequence[Frame], gradient: Floats, means: Floats, _: int, rows: Sample
) -> list[Floats]:
    features, sums = features_about(bind(rows), frames) - means, []
    for slopes in gradient:
        influence = np.zeros(rows.n)
        for f in np.flatnonzero(slopes):
            influence += slopes[f] * features[f]
        squares = influence * influence
        sums.append([squares.sum(), (squares * influence).sum(), (squares * squares).sum()])
    return list(np.array(sums).T)


def _ranges(
    bind: Bind, share: Shares, chosen: Sequence[Ints], n: int, i: int, rows: Sample
) -> list[Floats]:
    """Return the extremes that each replicate draws here, and its part of the mean."""
    portion, part = share(i), []
    for term, replicates in zip(bind(rows), chosen, strict=True):
        out = np.empty((3, term.columns.shape[1], len(replicates)))
        for at, replicate in enumerate(replicates.tolist()):
            counts = portion.counts(replicate)
            x, mass = term.columns[counts > 0].T, counts[counts > 0] / n
            low, high = x.min(axis=1, initial=np.inf), x.max(axis=1, initial=-np.inf)
            out[..., at] = low, high, (x * mass).sum(axis=1)
        part.append(out)
    return part


def _merge_ranges(summaries: Sequence[Sequence[Floats]]) -> list[Floats]:
    stacks = (np.array(field) for field in zip(*summaries, strict=True))
    return [np.array([s[:, 0].min(0), s[:, 1].max(0), s[:, 2].sum(0)]) for s in stacks]


def _recentred(
    bind: Bind,
    share: Shares,
    chosen: Sequence[Ints],
    frames: Sequence[Frame],
    i: int,
    rows: Sample,
) -> list[Floats]:
    portion, part = share(i), []
    for term, replicates, frame in zip(bind(rows), chosen, frames, strict=True):
        out = np.empty((term.n_features, len(replicates)))
        for at, replicate in enumerate(replicates.tolist()):
            counts = portion.counts(replicate)
            drawn = replace(term, columns=term.columns[counts > 0])
            alone = centred_at(frame.centre[:, [at]], frame.scale[:, [at]])
            features = features_about([drawn], [alone])
            out[:, at] = (features * counts[counts > 0]).sum(axis=1)
        part.append(out)
    return part
