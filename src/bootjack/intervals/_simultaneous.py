"""The pointwise level at which all components are covered at once (Beran 1988)."""

import numpy as np
import scipy

from bootjack.intervals._distribution import SimulatedLaw, simulated
from bootjack.intervals._inputs import Evidence, Request
from bootjack.intervals._scales import as_scale


def pointwise_tail(evidence: Evidence, level: float, request: Request, alternative: str) -> float:
    """Return the probability to leave beyond each end point."""
    method, sides = request.method, 2 if alternative == "two-sided" else 1
    # A lower limit comes from the replicates' lower tail, or from the upper tail of a root.
    signs = {"two-sided": [1, -1], "greater": [1], "less": [-1]}[alternative]
    law = simulated(evidence.law)
    if method in ("studentized", "guarded", "symmetric"):
        law = simulated(evidence.studentized(request).law)
    if method in ("normal", "basic", "studentized", "guarded"):
        signs = [-sign for sign in signs]
    if method == "normal":
        tail = _by_deviations(law.mapped(as_scale(request.scale).forward), signs, level)
    elif method == "symmetric":
        tail = _by_ranks(law.mapped(np.abs), [-1], level) / 2
    else:
        tail = _by_ranks(law, signs, level)
    pointwise = (1 - level) / sides
    # Bonferroni's tail is always small enough.
    return float(np.clip(np.nan_to_num(tail), pointwise / len(evidence.labels), pointwise))


def _by_ranks(law: SimulatedLaw, signs: list[int], level: float) -> float:
    """Find how deep in a tail the most outlying component of each replicate lies."""
    depths = np.ones(law.count)
    for sign in signs:
        side = law if sign > 0 else law.mapped(np.negative)
        mass = np.where(np.isnan(side.replicates), 1.0, side.cdf(side.replicates))
        depths = np.minimum(depths, mass.min(axis=0))
    depths *= law.count / (law.count + 1)
    tail = float(law.of(depths[np.newaxis]).quantiles(np.array([[1 - level]]))[0, 0])
    # If too many replicates are some component's most extreme, the answer lies beyond them.
    return tail if tail > 1.5 * law.resolution.min() else 0.0


def _by_deviations(law: SimulatedLaw, signs: list[int], level: float) -> float:
    centre, spread = (law.estimate + law.bias)[:, np.newaxis], law.standard_error[:, np.newaxis]
    z = (law.replicates - centre) / spread
    least = np.fmin.reduce(-np.abs(z) if len(signs) == 2 else signs[0] * z, axis=0)
    critical = law.of(least[np.newaxis]).quantiles(np.array([[1 - level]]))[0, 0]
    return float(scipy.special.ndtr(critical))
