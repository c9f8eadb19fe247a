"""A first derivative that may vanish, or errors that do not shrink like 1/√n (Shao 1994).

Two signs are sought. The statistic turns back as resamples move along its influence values; or its
spread on smaller resamples is not what the square root predicts (Bertail, Politis and Romano 1999).
"""

import numpy as np

from bootjack._base import Floats, Mask
from bootjack.engine.diagnosis._case import Case, Symptom, UncheckedError
from bootjack.intervals._distribution import SimulatedDistribution

# The outer bins lie about two standard errors out, as the ends of an interval do.
_BINS = np.array([0, 0.03, 0.08, 0.16, 0.3, 0.5, 0.7, 0.84, 0.92, 0.97])
_SHRINK, _FEWEST_DRAWS = 8, 10
# The log of a quantile's spread errs by about this times n^(-1/4); smooth statistics do better.
_ROUGHNESS = 0.9
_NEGLIGIBLE = 0.2
# Slower than any estimator in use: a total or a test statistic, which is not meant to converge.
_SLOWEST = 0.15


def check(case: Case) -> Symptom | None:
    reasons, nothing = [], np.full(len(case.labels), np.nan)
    try:
        turn = _turns(case)
    except UncheckedError as reason:
        turn, reasons = nothing, [reason]
    try:
        rate, odd, ratio = _rates(case)
    except UncheckedError:
        if reasons:
            raise
        rate, odd, ratio = nothing, np.zeros(len(nothing), np.bool_), 1
    turned = np.isfinite(turn)
    if not (which := case.open & (turned | odd)).any():
        return None
    k, named = case.worst(which, turned + np.nan_to_num(np.abs(rate - 0.5)))
    if turned[k]:
        seen = (
            f"The statistic turns back about {turn[k]:.1f} standard errors from the data, as a "
            "square or an absolute value does at 0. Its first derivative may vanish or jump at the "
            "true value, and there resamples of full size give the wrong distribution."
        )
    else:
        seen = (
            f"On resamples {ratio:.0f} times smaller the spread is {ratio ** rate[k]:.2g} times as "
            f"large, not {np.sqrt(ratio):.2g}. So errors shrink like n to the power "
            f"-{rate[k]:.2f} rather than -0.5, and resamples of full size may give the wrong "
            "distribution."
        )
    # A second derivative gives the rate n, of which a sample shows only part; a kink keeps √n.
    option = "rate=1" if rate[k] > 0.6 else "" if turned[k] else f"rate={rate[k]:.2f}"
    return Symptom(which, seen + named, case.call(f"MOutOfN({option})"))


def _turns(case: Case) -> Floats:
    """Return how many standard errors out each component turns back, or NaN if it does not."""
    turn = np.full(len(case.labels), np.nan)
    problem = case.problem
    monotone = all(term.is_linear or np.isfinite(term.tails).all() for term in problem.terms)
    if monotone and all(piece.linear and piece.built_in for piece in problem.pieces):
        return turn
    replicates, linear = case.with_linear_parts()
    bound = case.critical(2 * len(_BINS))
    for k in np.flatnonzero(case.open):
        finite = np.isfinite(replicates[k])
        z, values = linear[k, finite], replicates[k, finite] - case.inference.estimate[k]
        if len(z) * _BINS[1] < _FEWEST_DRAWS or not z.any() or not values.any():
            continue
        order, edges = np.argsort(z, kind="stable"), (_BINS[1:] * len(z)).astype(np.intp)
        bins = np.split(values[order] / np.abs(values).max(), edges)
        means = np.array([binned.mean() for binned in bins])
        variances = np.array([binned.var(ddof=1) / len(binned) for binned in bins]) + 1e-18
        first, last = (
            (means[end] - means) / np.sqrt(variances[end] + variances) for end in (0, -1)
        )
        valley, peak = np.minimum(first, last).max(), np.minimum(-first, -last).max()
        if max(valley, peak) > bound:
            at = means.argmin() if valley > peak else means.argmax()
            z = z[order] / np.abs(z).max()
            turn[k] = abs(np.split(z, edges)[at].mean()) / z.std()
    return turn


def _rates(case: Case) -> tuple[Floats, Mask, float]:
    """Return each component's apparent rate, whether it is not 1/2, and n/m."""
    if any(term.incidental for term in case.problem.terms) and not case.problem.clustered:
        raise UncheckedError("smaller resamples leave too few rows for each fixed effect")
    designs = case.problem.designs
    n = min(design.n for design in designs)
    ratio = min(_SHRINK, n // _FEWEST_DRAWS)
    if ratio < _SHRINK / 2 or min(design.sizes.min() for design in designs) < ratio:
        raise UncheckedError(f"it needs {4 * _FEWEST_DRAWS} rows or clusters, and no tiny strata")
    takes = [np.rint(design.sizes / ratio).astype(np.intp) for design in designs]
    shrunk = case.units / sum(int(drawn.sum()) for drawn in takes)
    distribution = case.ordinary
    rate = np.log(_spread(case.resampled(takes)) / _spread(distribution)) / np.log(shrunk)
    excess = (rate - 0.5) * np.log(shrunk)
    error = np.hypot(_ROUGHNESS * n**-0.25, 1.2 / np.sqrt(min(distribution.count, case.probes)))
    odd = np.abs(excess) > max(_NEGLIGIBLE, case.critical(2) * error)
    # A sum of d squares at 0 has a bias of √(d/6) standard errors, and then less proof is needed.
    biased = np.abs(distribution.bias) > distribution.standard_error / 2
    odd |= biased & (excess > max(_NEGLIGIBLE, 1.5 * error))
    return rate, odd & np.isfinite(rate) & (rate > _SLOWEST), shrunk


def _spread(distribution: SimulatedDistribution) -> Floats:
    low, high = distribution.quantiles(np.tile([0.1, 0.9], (len(distribution.estimate), 1))).T
    spread: Floats = high - low
    return spread
