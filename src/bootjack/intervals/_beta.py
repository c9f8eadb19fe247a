"""Limits for a probability, as if from a binomial sample with the bootstrap's variance.

The effective sample size is Korn and Graubard's (1998). Unlike quantiles of replicates, these
limits have a width at 0 and 1, and reach beyond the few events near there.
"""

import numpy as np
import scipy

from bootjack._base import Floats, Note
from bootjack.intervals._inputs import IntervalInputs, Request, Trials


def beta(inputs: IntervalInputs, request: Request, p: Floats, notes: list[Note]) -> Floats:
    assert inputs.trials is not None
    return _of_trials(inputs, inputs.trials, request, p)


def at_edges(inputs: IntervalInputs, request: Request, p: Floats, ends: Floats) -> Floats:
    """Give a width to the proportions of 0 or 1 among a default method's `ends`."""
    if (trials := inputs.edge_trials) is None:
        return ends
    others = np.isnan(trials.counts)[:, np.newaxis]
    return np.where(others, ends, _of_trials(inputs, trials, request, p))


def _of_trials(inputs: IntervalInputs, trials: Trials, request: Request, p: Floats) -> Floats:
    odds = np.broadcast_to(trials.odds, inputs.estimate.shape)
    share = with_odds(np.clip(inputs.estimate, 0, 1), 1 / odds)
    return with_odds(_limits(inputs, trials, share, request, p), odds[:, np.newaxis])


def with_odds(share: Floats, factor: Floats) -> Floats:
    """Return the probability whose odds are `factor` times those of `share`."""
    return factor * share / (1 + (factor - 1) * share)


def _limits(
    inputs: IntervalInputs, trials: Trials, share: Floats, request: Request, p: Floats
) -> Floats:
    counts, followed, degrees_of_freedom, effective, most, _ = trials
    at_edge = (share == 0) | (share == 1)
    if not effective:
        size = share * (1 - share) / inputs.distribution.standard_error**2
        counts = np.where(at_edge | inputs.distribution.constant, counts, size)
    n = np.minimum(counts, most)[:, np.newaxis]
    if degrees_of_freedom is not None:
        t = scipy.special.stdtrit(np.reshape(degrees_of_freedom, (-1, 1)), p)
        shrinkage = (scipy.special.ndtri(p) / t) ** 2
        n = n * np.where(np.isfinite(shrinkage), shrinkage, 1.0)
    # A band reads far tails, where Jeffreys's limits are too short after few events.
    limit = _clopper_pearson if request.simultaneous and len(share) > 1 else _jeffreys
    plain = limit(share[:, np.newaxis], n, p)
    if effective:
        # Jeffreys's upper limit is too near after no event, and his lower after one (Brown, Cai and
        # DasGupta 2001). So are both where the size is estimated (Korn and Graubard 1998).
        outward = n * np.where(p < 0.5, share[:, np.newaxis], 1 - share[:, np.newaxis])
        wider = (at_edge | (degrees_of_freedom is not None))[:, np.newaxis] | (outward < 1.5)
        if not np.count_nonzero(wider):
            return plain
        return np.where(wider, _clopper_pearson(share[:, np.newaxis], n, p), plain)
    thinned = limit(share[:, np.newaxis], n * followed[:, np.newaxis], p)
    thinned[followed == 0] = 0
    return np.where(p < 0.5, np.minimum(plain, thinned), plain)


def _jeffreys(share: Floats, n: Floats, p: Floats) -> Floats:
    limits = scipy.special.betaincinv(n * share + 0.5, n * (1 - share) + 0.5, p)
    # With no failure, or no success, these are the binomial's mid-p limits.
    limits = np.where(share == 1, np.minimum(2 * p, 1) ** (1 / n), limits)
    return np.where(share == 0, 1 - np.minimum(2 * (1 - p), 1) ** (1 / n), limits)


def _clopper_pearson(share: Floats, n: Floats, p: Floats) -> Floats:
    upper = p >= 0.5
    a, b = n * share + upper, n * (1 - share) + ~upper
    return np.where(a == 0, 0.0, np.where(b == 0, 1.0, scipy.special.betaincinv(a, b, p)))
