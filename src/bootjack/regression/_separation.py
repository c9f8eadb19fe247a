"""The limit of a logistic fit whose classes are separated (Albert and Anderson 1984).

The likelihood then rises for ever along some direction. The rows that it moves are fitted exactly
in the limit, and the others overlap. A coefficient is finite if those others determine it.
"""

import numpy as np

from bootjack._base import Floats, Ints

# In log odds: a row this far on its own side is fitted exactly, to within 5e-5.
_ESCAPED = 10.0
_ROUNDING = 1e-6


def limits(
    vectors: Floats,
    maps: Floats,
    response: Floats,
    weights: Floats,
    last: Floats,
    *,
    clusters: Ints | None,
    scales: Floats | None = None,
) -> Floats:
    """Return the coefficients above their sandwich errors, of shape (2 × coefficients, fits).

    The arrays are those of `weighted_fits`, with fits first, and `last` is where Newton's method
    stopped. Where several directions separate, its own sets the signs. A coefficient that the
    overlap leaves free but that direction does not move is NaN, as is a fit not shown separated.
    """
    fit, step, sign = last[:, 0], last[:, 1], 2 * response - 1

    def margins(coordinates: Floats) -> Floats:
        return sign * _times(vectors.swapaxes(1, 2), coordinates)

    masses = weights if scales is None else weights * scales
    margin, drawn = margins(fit), masses > 0
    complete = ((margin > 0) | ~drawn).all(axis=1, keepdims=True)
    overlap = np.where(complete | (margin > _ESCAPED), 0.0, masses)
    # The basis is orthonormal under the weights, so these eigenvalues lie between 0 and 1.
    spreads, axes = np.linalg.eigh((vectors * overlap[:, np.newaxis]) @ vectors.swapaxes(1, 2))
    free = (axes * (spreads < 1e-12)[:, np.newaxis]) @ axes.swapaxes(1, 2)

    def separates(direction: Floats) -> Floats:
        moves = np.where(drawn, margins(direction), 0.0)
        most = moves.max(axis=1, keepdims=True)
        least = moves.min(axis=1, keepdims=True)
        return np.asarray((most > 0.1) & (least > -_ROUNDING * most))

    # The step is free of the start, which the fit remembers. But it may not yet separate.
    step, far = _times(free, step), _times(free, fit)
    direction = np.where(separates(step), step, far)
    unit = np.abs(maps).max(axis=2)
    scaled = maps / unit[..., np.newaxis]
    reach = np.linalg.norm(scaled @ free, axis=2)
    growth = _times(scaled, direction) / np.linalg.norm(direction, axis=1, keepdims=True)
    infinite = np.where(np.abs(growth) > 1e-3 * reach, np.sign(growth) * np.inf, np.nan)
    values = np.where(reach < _ROUNDING, _times(maps, fit), infinite)
    values = np.where(separates(direction), values, np.nan)

    missed = np.exp(-np.logaddexp(0, margin))
    variances = overlap * missed * (1 - missed)
    curvature = (vectors * variances[:, np.newaxis]) @ vectors.swapaxes(1, 2)
    scores = scaled @ np.linalg.pinv(curvature + free, hermitian=True) @ vectors
    scores *= (sign * missed * (overlap > 0) * (1 if scales is None else scales))[:, np.newaxis]
    if clusters is not None:
        order = np.argsort(clusters, kind="stable")
        firsts = np.flatnonzero(np.diff(clusters[order], prepend=-1))
        scores = np.add.reduceat(scores[..., order], firsts, axis=2)
        weights = weights[:, order[firsts]]
    errors = np.sqrt((scores * scores * weights[:, np.newaxis]).sum(axis=2))
    # Any finite error makes the studentized value of an infinite coefficient infinite.
    errors = unit * np.where(np.isfinite(values), errors, 1.0)
    return np.concatenate([values, errors], axis=1).T


def _times(matrices: Floats, vectors: Floats) -> Floats:
    product: Floats = (matrices * vectors[:, np.newaxis]).sum(axis=2)
    return product
