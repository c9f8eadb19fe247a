"""What a statistic's derivatives give: ABC's constants, and its first four cumulants.

Nothing here resamples. Below, δ is a resample's weights less 1, and the statistic in standard
errors is ℓ·δ + δᵀqδ/2 + c(δ, δ, δ)/6, with |ℓ| = 1.
"""

from functools import partial
from typing import NamedTuple, cast

import numpy as np

from bootjack._base import Floats
from bootjack.engine.execution._driver import Execution
from bootjack.engine.influence._derivatives import (
    Derivatives,
    ProblemDerivatives,
    SumsDerivatives,
    refusals,
)
from bootjack.engine.plan._problem import Problem
from bootjack.intervals._edgeworth import EdgeworthSeries, Tilt


def tilt(derivatives: ProblemDerivatives) -> Tilt:
    """Return the least favourable line through the data (DiCiccio and Efron 1992)."""

    def constants(part: Derivatives, i: int) -> Floats:
        ascent = part.ascent[i, :, np.newaxis]
        acceleration = (part.of_units(ascent) ** 3).sum() / 6
        bias = part.second_derivatives[i].sum() / 2
        curvature = part.derivatives(i, ascent)[1, 0] / 2
        return np.array([acceleration, acceleration - bias + curvature])

    def along(distances: Floats) -> Floats:
        pairs = zip(derivatives.components, distances, strict=True)
        return np.array([s.at(np.outer(s.ascent[i], offsets))[i] for (s, i), offsets in pairs])

    acceleration, z0 = derivatives.table(constants, 2)
    return Tilt(acceleration, z0, derivatives.error, along, derivatives.notes)


def expand(problem: Problem) -> tuple[EdgeworthSeries, EdgeworthSeries]:
    """Return the expansions of the standardized and of the studentized statistic."""
    if reason := refusals(problem).get("cornish-fisher"):
        raise ValueError(f"An expansion is not available {reason}.")
    derivatives = ProblemDerivatives(problem, Execution())
    sizes = np.concatenate([design.sizes for design in problem.designs]).astype(np.float64)
    n = int(sizes.sum())
    table = derivatives.table(partial(_cumulants, sizes), 8).reshape(2, 4, -1)
    plain, studentized = table * np.array([[n**0.5], [n], [n**0.5], [n]])
    rest = n, derivatives.error, derivatives.notes
    return EdgeworthSeries(plain, *rest), EdgeworthSeries(studentized, *rest)


class _Terms(NamedTuple):
    """As much of q and c as four cumulants need."""

    #: For each unit, qᵢᵢ and (qℓ)ᵢ.
    diagonal: Floats
    pull: Floats
    #: Σ qᵢⱼ², Σ ℓᵢcᵢⱼⱼ and c(ℓ, ℓ, ℓ).
    square: float
    trace: float
    cube: float

    def cumulants(self, ell: Floats, overlap: float) -> list[float]:
        """Return the leading terms of κ₁, κ₂ − 1, κ₃ and κ₄ (Withers 1983)."""
        diagonal, pull, square, trace, cube = self
        linear = (ell**4).sum() - 3 * overlap
        return [
            diagonal.sum() / 2,
            float(ell @ diagonal + square / 2 + trace),
            (ell**3).sum() + 3 * ell @ pull,
            linear + 12 * (ell * ell + pull) @ pull + 4 * cube,
        ]


def _cumulants(sizes: Floats, part: Derivatives, i: int) -> Floats:
    ell, terms = _differentiate(cast(SumsDerivatives, part), i)
    diagonal, pull, square, trace, cube = terms
    stratum = np.repeat(np.arange(len(sizes)), sizes.astype(np.intp))
    variances = np.bincount(stratum, ell * ell)
    overlap = float((variances * variances / sizes).sum())
    # A resample's own squared standard error is 1 + b·δ + δᵀVδ. Divide by its root.
    b = ell * ell - (variances / sizes)[stratum] + 2 * pull
    v_trace = 2 * ell @ diagonal + square + trace - (variances / sizes).sum()
    v_along = (2 * ell * ell + pull) @ pull + cube - overlap
    lb, bb, lqb = float(ell @ b), float(b @ b), float(pull @ b)
    divided = _Terms(
        diagonal - ell * b,
        pull - (ell * lb + b) / 2,
        square - 2 * lqb + (bb + lb * lb) / 2,
        trace - diagonal.sum() * lb / 2 - lqb - v_trace - 2 * v_along + 0.75 * bb + 1.5 * lb * lb,
        float(cube - 1.5 * lb * (ell @ pull) - 3 * v_along + 2.25 * lb * lb),
    )
    return np.array(terms.cumulants(ell, overlap) + divided.cumulants(ell, overlap))


def _differentiate(part: SumsDerivatives, i: int) -> tuple[Floats, _Terms]:
    """Find the mixed derivatives from those along sums of two directions."""
    ascent = part.ascent[i, :, np.newaxis]
    axes = np.eye(len(ascent))
    rows, columns = np.triu_indices(len(ascent))
    halfway = part.derivatives(i, (axes[:, rows] + axes[:, columns]) / 2)[1]
    second_derivatives, hessian = halfway[rows == columns], np.empty_like(axes)
    ends = (second_derivatives[rows] + second_derivatives[columns]) / 2
    hessian[rows, columns] = hessian[columns, rows] = 2 * halfway - ends
    third = part.derivatives(i, np.hstack([ascent, (ascent + axes) / 2, (ascent - axes) / 2]))[2]
    trace = (8 * third[1:].sum() - 2 * len(axes) * third[0]) / 6
    ell, pull = part.of_units(np.hstack([ascent, hessian @ ascent])).T
    return ell, _Terms(part.diagonal(hessian), pull, (hessian**2).sum(), trace, third[0])
