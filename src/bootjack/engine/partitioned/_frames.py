"""One centre and one scale for the rows of all partitions, so that their sums can be added."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bootjack._base import Floats
from bootjack.estimators._sums_term import Frame, PowerSums, power_of_two


def outline(columns: Floats, mass: Floats | None = None) -> Floats:
    """Return each column's extremes, mean, value nearest the mean, and mean absolute value.

    `mass` is each row's share of the weight.
    """
    x, n = np.ascontiguousarray(columns.T), len(columns)
    mean = _mean(x, 1 / n if mass is None else mass)
    typical = (np.abs(x) / n if mass is None else np.abs(x) * mass).sum(axis=1)
    return np.array([x.min(axis=1), x.max(axis=1), mean, nearest(x, mean), typical])


def _mean(x: Floats, mass: Floats | float) -> Floats:
    """Average about the first value, so that rounding stays below the spread; halves are safe."""
    mean: Floats = 2 * (x[:, 0] / 2 + ((x / 2 - x[:, :1] / 2) * mass).sum(axis=1))
    return mean


def nearest(x: Floats, mean: Floats) -> Floats:
    values: Floats = x[np.arange(len(x)), np.abs(x / 2 - mean[:, np.newaxis] / 2).argmin(axis=1)]
    return values


def common_frame(term: PowerSums, outlines: Floats, mass: Floats) -> Frame:
    """Follow the rules of `csrc/statistics/scaling.c`, from the partitions' outlines."""
    low, high = outlines[:, 0].min(axis=0), outlines[:, 1].max(axis=0)
    # A value of the data, within √2 standard deviations of the mean by the law of total variance.
    centre = nearest(outlines[:, 3].T, _mean(outlines[:, 2].T, mass.T))
    scale = power_of_two(np.maximum(-low, high))
    if term.degree == 1:
        centre = np.where((high / 2 <= low) | (low / 2 >= high), centre, 0.0)
        scale = np.where((scale > 2.0**-200) & (scale < 2.0**200), 1.0, scale)
    typical = (outlines[:, 4] * mass).sum(axis=0)
    return centred_at(centre[:, np.newaxis], scale[:, np.newaxis])._replace(typical=typical)


def centred_at(centre: Floats, scale: Floats) -> Frame:
    """Return a frame with no rows yet; for a repair it has a column for each replicate."""
    return Frame(np.empty(0), centre, scale, scale, False)


def features_about(terms: Sequence[PowerSums], frames: Sequence[Frame]) -> Floats:
    parts = []
    for term, frame in zip(terms, frames, strict=True):
        base = np.divide(term.columns.T, frame.scale, order="C")
        base -= frame.centre / frame.scale
        parts.append(replace(term, given=frame._replace(base=base)).features)
    return np.concatenate(parts)
