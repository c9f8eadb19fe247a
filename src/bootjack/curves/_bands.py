"""Bands from the law of a curve's largest error.

Ranking each point's replicates, as for other vectors, would need tails far beyond 1/B here.
"""

import numpy as np

from bootjack._base._notes import Note
from bootjack._base._typing import Floats
from bootjack.intervals._distribution import SimulatedLaw, simulated
from bootjack.intervals._inputs import Evidence, Request

_QUANTILES = np.array([[0.025, 0.5, 0.975]])
# A lower limit comes from the upper tail of the errors.
_SIGNS = {"two-sided": (1, -1), "greater": (1,), "less": (-1,)}


def scaled_band(
    least: float,
    evidence: Evidence,
    level: float,
    request: Request,
    alternative: str,
    notes: list[Note],
) -> Floats | None:
    """Stretch the pointwise intervals about their medians, each side by its own length."""
    if request.method == "basic":
        text = (
            "A basic band takes the estimated bias and spread for exact, and can cover far less "
            "often than its level. Use the default, 'studentized'."
        )
        notes.append(Note(text, serious=True))
    if request.method not in ("studentized", "basic") or request.scale is not None:
        return None
    found = evidence.studentized(request._replace(method="studentized"))
    law, error = simulated(found.law), found.error[:, np.newaxis]
    if request.method == "basic":
        errors = simulated(evidence.law).replicates - evidence.centre[:, np.newaxis]
        law = law.of(np.where(error > 0, errors / error, 0.0))
    low, middle, high = law.quantiles(_QUANTILES).T[:, :, np.newaxis]
    # Where hardly any resample has a row, the rare one that does must not rule the maximum.
    sides = [
        s * np.maximum(high - middle if s > 0 else middle - low, 1) for s in _SIGNS[alternative]
    ]
    largest = np.max([((law.replicates - middle) / side).max(axis=0) for side in sides], axis=0)
    t = middle + _critical(law, largest, level, notes) * np.hstack(sides)
    ends: Floats = np.maximum(evidence.estimate[:, np.newaxis] - t * error, least)
    return ends


def level_band(
    evidence: Evidence, level: float, request: Request, alternative: str, notes: list[Note]
) -> Floats | None:
    """Return a band of one width around a distribution function (Bickel and Freedman 1981)."""
    if request.method not in ("percentile", "basic") or request.scale is not None:
        return None
    law, estimate, signs = simulated(evidence.law), evidence.estimate, _SIGNS[alternative]
    errors = law.replicates - estimate[:, np.newaxis]
    largest = np.max([(sign * errors).max(axis=0) for sign in signs], axis=0)
    width = _critical(law, largest, level, notes)
    ends: Floats = np.clip(estimate[:, np.newaxis] - width * np.array(signs), 0, 1)
    return ends


def _critical(law: SimulatedLaw, largest: Floats, level: float, notes: list[Note]) -> float:
    if min(level, 1 - level) * (law.count + 1) < 1 - 1e-9:
        text = (
            f"A band of level {level:g} lies beyond what the replicates resolve, so it rests on "
            f"the most extreme one. Use at least {1 / min(level, 1 - level):,.0f} resamples."
        )
        notes.append(Note(text, serious=True))
    return float(law.of(largest[np.newaxis]).quantiles(np.array([[level]]))[0, 0])
