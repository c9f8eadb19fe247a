"""A percentile or studentized interval, at the levels that a double bootstrap finds for it."""

import numpy as np

from bootjack._base import Floats, Note, findings
from bootjack.intervals._inputs import IntervalInputs, Request
from bootjack.intervals._methods import check_reach, percentile, studentized


def calibrated(inputs: IntervalInputs, request: Request, p: Floats, notes: list[Note]) -> Floats:
    """Prepivot the percentile limit or, given `inner`, the studentized one (Beran 1987).

    A resample's own limit at level λ exceeds the estimate just when the estimate's level among its
    inner replicates is below λ. So the λ that does it with probability p is their p-quantile.
    """
    distribution, (lower, upper), n_inner, remarks = inputs.calibration(request)
    notes += remarks
    tails = np.minimum(p, 1 - p)
    check_reach(tails.min(axis=1), distribution.resolution, inputs, notes)
    unresolved = np.where(p < 0.5, lower[:, np.newaxis], upper[:, np.newaxis])
    if (beyond := (tails <= unresolved) & (p != 0.5)).any():
        text = (
            f"In {unresolved[beyond].max():.1%} of the resamples all {n_inner:,} inner replicates "
            f"lie on one side of their target{{}}, so a "
            "smaller tail cannot be calibrated: such an interval is too short, and such a p-value "
            "too small. Raise n_inner; if that does not help, the sample is too small for it."
        )
        notes += findings("tail_unresolved", text, inputs.labels, beyond.any(axis=1))
    levels = distribution.quantiles(p)
    limit = studentized if request.inner else percentile
    ends = limit(inputs, request._replace(n_inner=None), np.nan_to_num(levels, nan=0.5), notes)
    return np.where(np.isnan(levels), np.nan, ends)
