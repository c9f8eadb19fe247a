"""What a statistic's derivatives say of its law: ABC's constants, and its first four cumulants.

Nothing here resamples. Below, δ is a resample's weights less 1, and the statistic in standard
errors is ℓ·δ + δᵀqδ/2 + c(δ, δ, δ)/6, with |ℓ| = 1.
"""

from functools import partial
from typing import NamedTuple, cast

import numpy as np

from bootjack._base._typing import Floats
from bootjack.engine.execution._driver import Execution
from bootjack.engine.influence._derivatives import SumsSurface, Surface, Surfaces, refusals
from bootjack.engine.plan._problem import Problem
from bootjack.intervals._edgeworth import Series, Tilt


def tilt(surfaces: Surfaces) -> Tilt:
    """Return the least favourable line through the data (DiCiccio and Efron 1992)."""

    def constants(surface: Surface, i: int) -> Floats:
        ascent = surface.ascent[i, :, np.newaxis]
        acceleration = (surface.of_units(ascent) ** 3).sum() / 6
        bias, curvature = surface.bends[i].sum() / 2, surface.derivatives(i, ascent)[1, 0] / 2
        return np.array([acceleration, acceleration - bias + curvature])

    def along(distances: Floats) -> Floats:
        pairs = zip(surfaces.components, distances, strict=True)
        return np.array([s.at(np.outer(s.ascent[i], own))[i] for (s, i), own in pairs])

    acceleration, z0 = surfaces.table(constants, 2)
    return Tilt(acceleration, z0, surfaces.error, along, surfaces.notes)


def expand(problem: Problem) -> tuple[Series, Series]:
    """Return the expansions of the standardized and of the studentized statistic."""
    if reason := refusals(problem).get("cornish-fisher"):
        raise ValueError(f"An expansion is not available {reason}.")
    surfaces = Surfaces(problem, Execution())
    sizes = np.concatenate([design.sizes for design in problem.designs]).astype(np.float64)
    n = int(sizes.sum())
    table = surfaces.table(partial(_cumulants, sizes), 8).reshape(2, 4, -1)
    plain, studentized = table * np.array([[n**0.5], [n], [n**0.5], [n]])
    return (
        Series(plain, n, surfaces.error, surfaces.notes),
        Series(studentized, n, surfaces.error, surfaces.notes),
    )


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


def _cumulants(sizes: Floats, surface: Surface, i: int) -> Floats:
    ell, terms = _differentiate(cast(SumsSurface, surface), i)
    diagonal, pull, square, trace, cube = terms
    stratum = np.repeat(np.arange(len(sizes)), sizes.astype(np.intp))
    shares = np.bincount(stratum, ell * ell)
    overlap = float((shares * shares / sizes).sum())
    # A resample's own squared standard error is 1 + b·δ + δᵀVδ. Divide by its root.
    b = ell * ell - (shares / sizes)[stratum] + 2 * pull
    v_trace = 2 * ell @ diagonal + square + trace - (shares / sizes).sum()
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


def _differentiate(surface: SumsSurface, i: int) -> tuple[Floats, _Terms]:
    """Find the mixed derivatives from those along sums of two directions."""
    ascent = surface.ascent[i, :, np.newaxis]
    axes = np.eye(len(ascent))
    rows, columns = np.triu_indices(len(ascent))
    halfway = surface.derivatives(i, (axes[:, rows] + axes[:, columns]) / 2)[1]
    bends, hessian = halfway[rows == columns], np.empty_like(axes)
    hessian[rows, columns] = hessian[columns, rows] = (
        2 * halfway - (bends[rows] + bends[columns]) / 2
    )
    third = surface.derivatives(i, np.hstack([ascent, (ascent + axes) / 2, (ascent - axes) / 2]))[2]
    trace = (8 * third[1:].sum() - 2 * len(axes) * third[0]) / 6
    ell, pull = surface.of_units(np.hstack([ascent, hessian @ ascent])).T
    return ell, _Terms(surface.diagonal(hessian), pull, (hessian**2).sum(), trace, third[0])
