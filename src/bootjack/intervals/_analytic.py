"""Interval methods that read derivatives, and no replicate.

Far enough out their formulas turn back. From there on the limit is infinite, which keeps
intervals nested and makes p-values err on the large side.
"""

import numpy as np
import scipy

from bootjack._base import Floats, Mask, Note, findings, tie_tolerance
from bootjack.intervals._inputs import IntervalInputs, Request

# The parts of the way to an end point at which the statistic must still be rising.
_WAY = np.append(np.linspace(0, 1, 16, endpoint=False), [0.999, 1])


def abc(inputs: IntervalInputs, request: Request, p: Floats, notes: list[Note]) -> Floats:
    """Approximate BCa by the statistic at tilted weights (DiCiccio and Efron 1992)."""
    acceleration, z0, error, along, remarks = inputs.tilt()
    notes += remarks
    w = z0[:, np.newaxis] + scipy.special.ndtri(p)
    stretch = acceleration[:, np.newaxis] * w
    distance = np.where(within := np.abs(stretch) < 1, w / (1 - stretch) ** 2, 0.0)
    way = distance[..., np.newaxis] * _WAY
    path = along(way.reshape(len(w), -1)).reshape(way.shape)
    slack = tie_tolerance(inputs.rounding_scale) + 1e-9 * error
    rising = (np.diff(path) * np.sign(w)[..., np.newaxis]).min(axis=2) >= -slack[:, np.newaxis]
    ends = _opened(path[..., -1], ~(within & rising) & ~np.isnan(w), w, inputs, notes)
    still = (error == 0)[:, np.newaxis] & np.isfinite(w)
    return np.where(still, inputs.estimate[:, np.newaxis], np.where(np.isnan(w), np.nan, ends))


def cornish_fisher(
    inputs: IntervalInputs, request: Request, p: Floats, notes: list[Note]
) -> Floats:
    """Approximate the bootstrap-t by the second-order series for the quantiles of t."""
    series, z = inputs.edgeworth_series(studentized=True), scipy.special.ndtri(p)
    notes += series.notes
    t, turned = series.quantiles(-z, 2, series.n)
    ends = inputs.estimate[:, np.newaxis] - series.error[:, np.newaxis] * t
    return _opened(ends, turned, z, inputs, notes)


def _opened(
    ends: Floats, turned: Mask, side: Floats, inputs: IntervalInputs, notes: list[Note]
) -> Floats:
    if turned.any():
        text = (
            "The method's formula turns back or is undefined this far into the tail"
            "{}, so an end point is infinite, and a "
            "p-value only an upper bound. Use a lower level, or a method that reads replicates."
        )
        notes += findings("expansion_turns_back", text, inputs.labels, turned.any(axis=1))
    return np.where(turned, np.copysign(np.inf, side), ends)
