"""Estimates that leave rows out: cross-validation and the jackknife."""

from functools import partial

import numpy as np

from bootjack._base import Floats, Ints, Mask
from bootjack.engine.plan._design import Design
from bootjack.kernels._stream import Stream
from bootjack.kernels._variates import uniforms
from bootjack.prediction._refitting import Batch, Refitter
from bootjack.prediction._result import Estimate, standard_deviation
from bootjack.prediction._rule import Rule

#: Deletions times rows: minutes for a built-in rule, and far longer for any other.
_MOST_CASES = 10**10


def leave_one_out(refitter: Refitter, design: Design) -> Estimate:
    rule = refitter.rule
    known = np.full(design.rows, np.nan) if design.clustered else rule.deleted_losses()
    ready = np.isfinite(known)
    total, rows = rule.weighted(known)[ready].sum(), rule.masses[ready].sum()
    refitter.fits += int(np.count_nonzero(ready))
    if len(units := np.unique(design.unit[~ready])):
        _check_work("loo", len(units), design)

        def draw(start: int, count: int) -> Batch:
            return _without(refitter, design.unit == units[start : start + count, np.newaxis])

        sums, counts = refitter.collect(
            len(units), design.rows, draw, partial(_held_out, refitter.rule)
        )
        total, rows = total + sums.sum(), rows + counts.sum()
    return Estimate(total / rows)


def k_fold(
    refitter: Refitter, design: Design, folds: int, repeats: int, stream: Stream
) -> Estimate:
    def draw(start: int, count: int) -> Batch:
        repeat, fold = np.divmod(np.arange(start, start + count), folds)
        first, last = int(repeat[0]), int(repeat[-1])
        partitions = _partitions(design, folds, stream, first, last + 1 - first)
        return _without(refitter, partitions[repeat - first] == fold[:, np.newaxis])

    outcomes = refitter.collect(
        folds * repeats, design.rows, draw, partial(_held_out, refitter.rule)
    )
    sums, rows = outcomes.reshape(2, repeats, folds).sum(axis=2)
    value = sums.sum() / rows.sum()
    mc_error = standard_deviation(sums - value * rows) / rows.mean() / np.sqrt(repeats - 1)
    return Estimate(value, float(mc_error) if repeats > 1 else np.nan)


def jackknife(refitter: Refitter, design: Design, apparent: float) -> Estimate:
    """Add to the apparent error what the left-out rows lose beyond the rest of their stratum.

    With one stratum this is equation 6.21 of González Manteiga, Prada Sánchez and Romo (1992).
    """
    _check_work("jackknife", design.n, design)
    strata = design.stratum[design.unit]

    def draw(start: int, count: int) -> Batch:
        kept = design.unit != np.arange(start, start + count)[:, np.newaxis]
        return Batch(refitter.rule.data, kept.astype(np.int32))

    def summarise(start: int, batch: Batch, losses: Floats, usable: Mask) -> Floats:
        sums, rows = _held_out(refitter.rule, start, batch, losses, usable)
        peers = strata == design.stratum[start : start + len(losses), np.newaxis]
        mass = refitter.rule.weighted(peers).sum(axis=1)
        usual = (losses * peers).sum(axis=1) / np.where(mass > 0, mass, 1)
        return np.array([sums - rows * usual, rows])

    excess, rows = refitter.collect(design.n, design.rows, draw, summarise)
    return Estimate(apparent + excess.sum() / rows.sum())


def _partitions(design: Design, folds: int, stream: Stream, start: int, count: int) -> Ints:
    """Return each row's fold: every stratum's units are shuffled, and all are dealt in turn."""
    chance = np.empty((count, design.n))
    uniforms(stream, start, chance)
    order = np.lexsort((chance, np.broadcast_to(design.stratum, chance.shape)))
    fold = np.empty_like(order)
    np.put_along_axis(fold, order, np.arange(design.n) % folds, axis=1)
    return fold.take(design.unit, axis=1)


def _without(refitter: Refitter, held: Mask) -> Batch:
    return Batch(refitter.rule.data, (~held).astype(np.int32), held)


def _held_out(rule: Rule, start: int, batch: Batch, losses: Floats, usable: Mask) -> Floats:
    """Return the total loss of the rows left out, and their mass."""
    held = batch.weights == 0
    return np.array([(losses * held).sum(axis=1), rule.weighted(held).sum(axis=1) * usable])


def _check_work(method: str, deletions: int, design: Design) -> None:
    if deletions * design.rows > _MOST_CASES:
        raise ValueError(
            f"method={method!r} would refit {deletions:,} times to {design.rows:,} rows, but their "
            f"product may be at most {_MOST_CASES:,}. Use method='k-fold' or 'optimism'."
        )
