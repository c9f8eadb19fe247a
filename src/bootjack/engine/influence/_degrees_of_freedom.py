"""How far the bootstrap's own standard error can be trusted, from the jackknife."""

import numpy as np

from bootjack._base import Array, Floats, Mask
from bootjack.engine.influence._jackknife import Jackknife
from bootjack.estimators._sums_term import power_of_two


def expansion(jackknife: Jackknife) -> tuple[Floats, Floats]:
    """Return the factor by which the standard error falls short, and its degrees of freedom.

    Resampling n units gives (n − 1)/n of their variance. That variance has the relative variance
    (κ − 1)/n, for influence values of kurtosis κ, as a χ² with 2n/(κ − 1) degrees of freedom has;
    more than n − 1 are never granted. Strata and samples combine as in Satterthwaite (1946).
    """
    sizes = np.concatenate([deletions.sizes for deletions in jackknife.deletions])
    first = sizes.cumsum() - sizes
    with np.errstate(all="ignore"):
        powers = np.concatenate(jackknife.influence_values, axis=1)
        powers /= np.maximum(powers.max(axis=1), -powers.min(axis=1))[:, np.newaxis]
        powers *= powers
        squares = np.add.reduceat(powers, first, axis=1)
        powers *= powers
        known = None if jackknife.ordinary else jackknife.informative
        return satterthwaite(squares, np.add.reduceat(powers, first, axis=1), sizes, known)


def student(jackknife: Jackknife) -> tuple[Floats, Floats]:
    """Return the jackknife's standard error, and its degrees of freedom for normal data.

    A stratum has one fewer than its effective number of units, which for a mean of clusters is
    nearly Bell and McCaffrey's (2002) figure. Strata and samples combine as in Welch (1947).
    """
    sizes = np.concatenate([deletions.sizes for deletions in jackknife.deletions])
    effective = np.concatenate([d.design.effective_sizes for d in jackknife.deletions])
    own = np.maximum(np.minimum(sizes, effective) - 1, 1)
    with np.errstate(all="ignore"):
        values = np.concatenate(jackknife.influence_values, axis=1)
        unit = power_of_two(np.maximum(values.max(axis=1), -values.min(axis=1)))
        values /= unit[:, np.newaxis]
        parts = np.add.reduceat(np.square(values, out=values), sizes.cumsum() - sizes, 1)
        parts *= sizes / np.maximum(sizes - 1, 1)
        variance = parts.sum(axis=1)
        degrees = np.where(variance > 0, variance**2 / (parts**2 / own).sum(axis=1), own.sum())
        return np.sqrt(variance) * unit, degrees


def satterthwaite(
    squares: Floats, fourths: Floats, sizes: Array, known: Mask | None
) -> tuple[Floats, Floats]:
    """Return the `expansion` from sums of powers of influence values, as (components, strata)."""
    spare, plain = np.maximum(sizes - 1, 1), squares * squares
    variance_of_variance = np.maximum(fourths - plain / sizes, 2 * plain / spare)
    variance = (squares * (sizes / spare)).sum(axis=1)
    factor = np.sqrt(variance / squares.sum(axis=1))
    degrees = 2 * variance**2 / (variance_of_variance * (sizes / spare) ** 2).sum(axis=1)
    if known is None:
        return factor, degrees
    # Where the influence values tell nothing, the design's sizes are all there is.
    pooled = max(int((sizes - 1).sum()), 1)
    return np.where(known, factor, np.sqrt(sizes.sum() / pooled)), np.where(known, degrees, pooled)
