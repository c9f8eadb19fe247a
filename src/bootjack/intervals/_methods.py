"""Each method maps probabilities to confidence limits.

The limit at p is meant to exceed the parameter with probability p. Probabilities have shape
(1, j) or (components, j), and limits (components, j).
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy

from bootjack._base._notes import Note, about
from bootjack._base._typing import Floats
from bootjack.intervals._distribution import Law, SimulatedLaw, simulated
from bootjack.intervals._inputs import Evidence, Request
from bootjack.intervals._scales import as_scale

Limit: TypeAlias = Callable[[Evidence, Request, Floats, list[Note]], Floats]

# Expansion shrinks a tail at most this many times: further out, an end point is mostly noise.
_MOST_EXPANSION = 25
_FEW = 16


def normal(evidence: Evidence, request: Request, p: Floats, notes: list[Note]) -> Floats:
    scale, law = as_scale(request.scale), evidence.law
    if request.scale is not None:
        law = simulated(law).mapped(scale.forward)
        if (
            lost := ~np.isfinite(law.replicates) & np.isfinite(simulated(evidence.law).replicates)
        ).any():
            text = f"{lost.any(axis=0).sum():,} replicates lie outside the scale, and are left out."
            notes.append(Note(text, serious=True))
    z = scipy.special.ndtri(p)
    centre = scale.forward(evidence.estimate)[:, np.newaxis]
    return scale.inverse(centre + law.standard_error[:, np.newaxis] * z)


def percentile(evidence: Evidence, request: Request, p: Floats, notes: list[Note]) -> Floats:
    return quantiles(evidence.law, p, evidence, notes)


def basic(evidence: Evidence, request: Request, p: Floats, notes: list[Note]) -> Floats:
    scale = as_scale(request.scale)
    errors = scale.forward(quantiles(evidence.law, 1 - p, evidence, notes))
    errors = errors - scale.forward(evidence.centre)[:, np.newaxis]
    return scale.inverse(scale.forward(evidence.estimate)[:, np.newaxis] - errors)


def envelope(evidence: Evidence, request: Request, p: Floats, notes: list[Note]) -> Floats:
    """Take the outer of the percentile and basic limits, for a law whose skew may mislead."""
    ends = percentile(evidence, request, p, notes), basic(evidence, request, p, notes)
    return np.where(p > 0.5, np.maximum(*ends), np.minimum(*ends))


def bc(evidence: Evidence, request: Request, p: Floats, notes: list[Note]) -> Floats:
    levels = bca_levels(p, bias_correction(evidence), np.zeros(1))
    return quantiles(evidence.law, levels, evidence, notes)


def bca(evidence: Evidence, request: Request, p: Floats, notes: list[Note]) -> Floats:
    acceleration, own = evidence.acceleration()
    notes += own
    levels = bca_levels(p, bias_correction(evidence), acceleration)
    return quantiles(evidence.law, levels, evidence, notes)


def expanded(evidence: Evidence, request: Request, p: Floats, notes: list[Note]) -> Floats:
    """BCa with Student's quantiles for the normal's, as Hesterberg (2015) expands percentiles."""
    (acceleration, own), law = evidence.acceleration(), evidence.law
    notes += own
    factor, freedom = (part[:, np.newaxis] for part in evidence.expansion())
    z0, (lower, upper) = bias_correction(evidence), (side[:, np.newaxis] for side in law.reach)
    plain = bca_levels(p, z0, acceleration)
    # Kept finite, or a far tail would meet the acceleration's 0 as an infinity.
    z = np.clip(factor * scipy.special.stdtrit(freedom, p), -8, 8)
    wide = bca_levels(scipy.special.ndtr(z), z0, acceleration)
    wide = np.clip(wide, p / _MOST_EXPANSION, 1 - (1 - p) / _MOST_EXPANSION)
    reached = np.clip(wide, lower, 1 - upper)
    if (short := (np.abs(wide - reached) > 1e-12).any(axis=1) & ~law.constant).any():
        text = (
            f"The expansion stops at the most extreme replicate{about(evidence.labels, short)}. "
            "More resamples would widen the interval a little."
        )
        notes.append(Note(text))
    levels = np.where(p < 0.5, np.minimum(plain, reached), np.maximum(plain, reached))
    return quantiles(law, np.where(p == 0.5, plain, levels), evidence, notes)


def studentized(evidence: Evidence, request: Request, p: Floats, notes: list[Note]) -> Floats:
    law, error, own, _ = evidence.studentized(request)
    notes += own
    return _from_ratios(evidence, request, -quantiles(law, 1 - p, evidence, notes), error, notes)


def guarded(evidence: Evidence, request: Request, p: Floats, notes: list[Note]) -> Floats:
    """The bootstrap-t, with no end nearer than the normal's.

    A small sample's skewness is often chance, so it may lengthen a side but not shorten one.
    """
    law, error, own, _ = evidence.studentized(request)
    notes += own
    t, z = -quantiles(law, 1 - p, evidence, notes), scipy.special.ndtri(p)
    t = np.where(p < 0.5, np.minimum(t, z), np.maximum(t, z))
    return _from_ratios(evidence, request, t, error, notes)


def symmetric(evidence: Evidence, request: Request, p: Floats, notes: list[Note]) -> Floats:
    """Use the law of |t|, whose coverage error is O(n⁻²) (Hall 1988)."""
    law, error, own, _ = evidence.studentized(request)
    notes += own
    sizes, levels = simulated(law).mapped(np.abs), np.abs(2 * p - 1)
    check_reach(1 - levels.max(axis=1), sizes.reach[1], evidence, notes)
    t = np.where(p == 0.5, 0.0, np.sign(p - 0.5) * sizes.quantiles(levels))
    return _from_ratios(evidence, request, t, error, notes)


def _from_ratios(
    evidence: Evidence, request: Request, t: Floats, error: Floats, notes: list[Note]
) -> Floats:
    if (flat := (error == 0) & ~evidence.law.constant).any():
        text = (
            f"The data's own standard error is 0{about(evidence.labels, flat)}, though the "
            "replicates vary, so the studentized interval has no width. Use another method."
        )
        notes.append(Note(text, serious=True))
    scale, estimate = as_scale(request.scale), evidence.estimate
    step = scale.slope(estimate, error) * error
    ends = scale.inverse(scale.forward(estimate)[:, np.newaxis] + t * step[:, np.newaxis])
    still = evidence.law.constant | (error == 0)
    return np.where(still[:, np.newaxis], estimate[:, np.newaxis], ends)


def bias_correction(evidence: Evidence) -> Floats:
    """Return BCa's z₀. It acts twice: to reach the estimate, and to undo the estimate's bias.

    The first is the estimate's score among the replicates, and the second the centre's. Where
    these differ, their mean does the work of both.
    """
    z0 = median_bias(evidence.law)
    if not evidence.displaced:
        return z0
    replicates = simulated(evidence.law).sorted
    about_centre = SimulatedLaw.of_sorted(evidence.centre, replicates, evidence.magnitude)
    return (z0 + median_bias(about_centre)) / 2


def median_bias(law: Law) -> Floats:
    """Return z₀, counting ties half, and no further out than the law can resolve."""
    below, above = law.split
    least = np.maximum(law.resolution / 2, 1e-16)
    z0: Floats = scipy.special.ndtri(
        np.minimum(np.maximum((1 + below - above) / 2, least), 1 - least)
    )
    return z0


def bca_levels(p: Floats, z0: Floats, acceleration: Floats) -> Floats:
    """Return the percentile levels that stand in for `p` (Efron 1987)."""
    z0 = z0[:, np.newaxis]
    shifted = z0 + scipy.special.ndtri(p)
    # Past the pole the level would wrap round to the other tail.
    stretch = np.maximum(1 - acceleration[:, np.newaxis] * shifted, 0)
    levels: Floats = scipy.special.ndtr(z0 + shifted / stretch)
    return levels


def quantiles(law: Law, levels: Floats, evidence: Evidence, notes: list[Note]) -> Floats:
    lower, upper = law.reach
    # Most often no level comes near the reach, which for a few numbers Python sees sooner.
    few = levels.ravel().tolist() if levels.size + lower.size <= _FEW else None
    if not (few and min(few) >= max(lower.tolist()) and 1 - max(few) >= max(upper.tolist())):
        check_reach(levels.min(axis=1), lower, evidence, notes)
        check_reach(1 - levels.max(axis=1), upper, evidence, notes)
    return law.quantiles(levels)


def check_reach(tails: Floats, reach: Floats, evidence: Evidence, notes: list[Note]) -> None:
    """Warn if a component's tail probability is less than the replicates can resolve."""
    if not np.count_nonzero(beyond := tails < reach * (1 - 1e-9)):
        return
    if (beyond := beyond & ~evidence.law.constant).any():
        tail = np.broadcast_to(tails, beyond.shape)[beyond].min()
        remedy = f"at least {1 / tail:,.0f} resamples" if tail > 1e-7 else "another method"
        text = (
            f"An end point{about(evidence.labels, beyond)} needs a tail of {tail:.2g}, beyond what "
            f"the replicates resolve, so it is only the most extreme one. Use {remedy}."
        )
        notes.append(Note(text, serious=True))
