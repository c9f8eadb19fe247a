"""What a permutation test learns of its statistic by trying it on changed data."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
import scipy

from bootjack._base import Floats, Note, caution, findings
from bootjack._base._notes import quiet
from bootjack._hypothesis.permutation._pooling import pooled_design, pooled_strata
from bootjack._inputs import Argument, Data
from bootjack._inputs._containers import read_container
from bootjack.engine.plan._problem import Problem
from bootjack.intervals._null_distribution import Tally

# A statistic without a unit is of the order of 1, so its rounding is far below this.
_MOST_ROUNDING = 1e-10
_FACTORS = (1.1, 1.3, 1.7, 1.9, 0.7, 0.9, 1.23, 1.57)
# With the variance wrong by this factor, a test at 5% rejects 11% of the time, or 1.6%.
_MISSTATED = 1.5
_LEVEL = 0.01


def statistic_rounding(problem: Problem, tally: Tally) -> Floats:
    """Return how far rounding moves each component that has no unit; 0 for the others.

    The size of what cancels inside such a statistic is unknown. But a change of the data's unit
    moves it by rounding alone, and doubling the data does not move it at all.
    """
    distances = np.abs(tally.null - tally.observed[:, np.newaxis])
    near = (distances > tally.slack[:, np.newaxis]) & (distances < _MOST_ROUNDING)
    if not near.any() or (columns := _numbers(problem)) is None:
        return np.zeros(len(near))
    once, twice = (
        np.array([_value(problem, [column * (k * f) for column in columns]) for f in _FACTORS])
        for k in (1, 2)
    )
    rounding_error = np.abs(once - tally.observed).max(axis=0)
    unitless = (once == twice).all(axis=0) & (rounding_error < _MOST_ROUNDING)
    return np.where(unitless, np.minimum(256 * rounding_error, _MOST_ROUNDING), 0.0)


def spread_notes(problem: Problem, tally: Tally) -> list[Note]:
    """Warn where a difference of location meets unequal sizes and spreads (Romano 1990)."""
    sizes = np.array([design.n for design in problem.designs])
    if np.ptp(sizes) == 0 or (columns := _numbers(problem)) is None:
        return []
    unit = np.max([np.abs(column).max(axis=0) for column in columns], axis=0)
    scaled = [column / unit for column in columns]
    if problem.clustered:
        pairs = zip(problem.designs, scaled, strict=True)
        scaled = [(design.sum_units(column.T) / design.lengths).T for design, column in pairs]
    variances = np.array([column.var(axis=0, ddof=1) for column in scaled])
    # The variance of the differences between means, over what pooling the samples makes of it.
    ratio = ((1 / sizes) @ variances / (1 / sizes).sum()) / (sizes @ variances / sizes.sum())
    if not len(off := np.flatnonzero((ratio > _MISSTATED) | (ratio < 1 / _MISSTATED))):
        return []
    pvalues = [_equal_spreads([column[:, j] for column in scaled]) for j in off]
    if not (least := np.nanmin([1.0, *pvalues])) < _LEVEL / len(ratio):
        return []
    j = off[pvalues.index(least)]
    # What one standard error of the means' difference does to the statistic, beside its null
    # distribution.
    shift = unit * np.sqrt(variances[0] / sizes[0] + variances[1:].sum(axis=0) / sizes[1:].sum())
    level = columns[0] - columns[0].mean(axis=0) + np.concatenate(columns[1:]).mean(axis=0)
    down, middle, up = (_value(problem, [level + k * shift, *columns[1:]]) for k in (-1, 0, 1))
    null = np.where(np.isnan(tally.null), tally.observed[:, np.newaxis], tally.null)
    low, high = np.quantile(null, scipy.special.ndtr([-1, 1]), axis=1)
    misstated = np.square((up - down) / (high - low)) ** (1 if ratio[j] > 1 else -1)
    # A statistic of location follows the shift in a line. A studentized one misstates nothing.
    linear = np.abs(up + down - 2 * middle) + tally.slack < np.abs(up - down) / 2
    exposed = linear & (np.abs(up - down) > 1e-6 * (high - low)) & (misstated > _MISSTATED)
    if not exposed.any():
        return []
    stds = " and ".join(f"{std:.3g}" for std in np.sqrt(variances[:, j]) * unit[j])
    stds += " for the clusters' means" if problem.clustered else ""
    text = (
        f"The samples differ both in size and in spread (standard deviations {stds}). The "
        "null is that their distributions are equal, so as a test of location the p-value"
        f"{{}} tends to be too {'small' if ratio[j] > 1 else 'large'}. "
        "Use a studentized test: bootstrap_test, or Welch's t as the statistic."
    )
    return [caution("unequal_spreads", text)._about(problem.labels, exposed)]


def weight_notes(problem: Problem) -> list[Note]:
    """Warn where the samples' weights differ, which alone makes their rows unlike."""
    if (design := pooled_design(problem.data)).weights is None:
        return []
    with quiet():
        strata = pooled_strata(problem.data)
    weights = (
        design.sum_units(design.weights[np.newaxis] / design.weights.max())[0] / design.lengths
    )
    strata = np.zeros(design.n, np.intp) if strata is None else strata
    weights = (weights - (np.bincount(strata, weights) / np.bincount(strata))[strata]).round(12)
    edges = np.cumsum([each.n for each in problem.designs[:-1]])
    if not _equal_means(np.split(weights, edges)) < _LEVEL / 10:
        return []
    text = (
        "The samples' weights differ more than chance would make them. The null is that rows "
        "and their weights are exchangeable, so the p-value does not test the weighted statistic "
        "alone. Put the weights on one scale, or use bootstrap_test."
    )
    return [caution("unequal_weights", text)]


def direction_notes(problem: Problem, tally: Tally, kind: str) -> list[Note]:
    """Warn of a two-sided test of a statistic such as F, which only large values speak for."""
    if tally.alternative != "two-sided":
        return []
    unsigned = ~(tally.null < -tally.slack[:, np.newaxis]).any(axis=1) & (tally.defined > 1)
    if all(piece.linear for piece in problem.pieces) and not problem.calls:
        return []
    if not unsigned.any():
        return []
    if kind == "pairings":
        # A χ² or an r² has the skewed distribution of a sum of squares. A count may have it too.
        values = np.where(np.isfinite(tally.null), tally.null, 0.0)
        low, middle = np.quantile(values, [0.05, 0.5], axis=1)
        unsigned &= (low < middle / 2.5) & (values.mean(axis=1) > 1.05 * middle)
        unsigned &= (values != np.rint(values)).any(axis=1)
        # So may a ratio. But that is not large under both the closest and the opposite pairing.
        for direction in (1, -1) if unsigned.any() else ():
            unsigned &= _in_order(problem, direction) > np.quantile(values, 0.95, axis=1)
    elif (columns := _numbers(problem)) is None:
        return []
    else:
        # It has no direction if the samples can change places. The shift keeps it from being 0.
        moved = [columns[0] + np.abs(columns[0]).max(axis=0), *columns[1:]]
        turned = [*moved[1:], moved[0]] if len(moved) > 1 else [-moved[0]]
        one, other = _value(problem, moved), _value(problem, turned)
        unsigned &= (np.abs(one - other) < 1e-9 * np.abs(one)) & (one != problem.estimate)
    text = (
        "The statistic is never negative and has no direction{}, "
        "like F or a distance, so only large values speak against the null. A two-sided test also "
        'rejects for small ones, and doubles the p-value. Pass alternative="greater".'
    )
    return findings("no_direction", text, problem.labels, unsigned)


def _equal_spreads(samples: Sequence[Floats]) -> float:
    """Return the p-value of Brown and Forsythe's (1974) test."""
    # Samples of the same two values have equal spreads whenever they have equal means.
    if len(np.unique(np.concatenate(samples))) <= 2:
        return 1.0
    return _equal_means([np.abs(x - np.median(x)) for x in samples])


def _equal_means(samples: Sequence[Floats]) -> float:
    """Return the p-value of the analysis of variance."""
    pooled, k = np.concatenate(samples), len(samples)
    between = sum(len(x) * (x.mean() - pooled.mean()) ** 2 for x in samples) / (k - 1)
    within = sum(len(x) * x.var() for x in samples) / (len(pooled) - k)
    return float(scipy.special.fdtrc(k - 1, len(pooled) - k, between / within))


def _numbers(problem: Problem) -> list[Floats] | None:
    try:
        return [argument.numeric() for argument in problem.data.arguments]
    except (TypeError, ValueError):
        return None


def _value(problem: Problem, columns: Sequence[Floats]) -> Floats:
    """Return the statistic of other numbers."""
    return _of_arguments(problem, lambda i, argument: argument.like(columns[i]))


def _in_order(problem: Problem, direction: int) -> Floats:
    """Return the statistic with the first argument sorted, and the others sorted in `direction`."""

    def ordered(i: int, argument: Argument) -> Any:
        rows = np.argsort(next(argument.columns()), kind="stable")
        return argument.take(rows[:: direction if i else 1].copy())

    return _of_arguments(problem, ordered)


def _of_arguments(problem: Problem, change: Callable[[int, Argument], Any]) -> Floats:
    """Return the statistic of changed arguments; NaN if it refuses them, and so tells nothing."""
    places, samples = count(), []
    try:
        for sample in problem.data.samples:
            sources = (
                a.hiding(read_container(change(next(places), a), a.name)) for a in sample.arguments
            )
            samples.append(replace(sample, arguments=tuple(sources), strata=None))
        changed = Problem(Data(tuple(samples)), problem.statistic).estimate
    except Exception:
        return problem.estimate + np.nan
    return changed if changed.shape == problem.estimate.shape else problem.estimate + np.nan
