"""The terms that the grid kernel computes by itself."""

import math
from typing import TypeAlias

import numpy as np

from bootjack.estimators._moment_terms import CoMoments, Means, Moments
from bootjack.estimators._term import Term

#: (kind, total, shift, factor, reach), as in csrc/exact/grid.h.
Formula: TypeAlias = tuple[str, float, float, float, float]

# The kernel multiplies by a power of the scale in one step, so that power must be in range.
_MOST_BITS = 900


def formulas_of(term: Term, m: int) -> list[Formula] | None:
    """Return formulas for `m` rows: one for each column of `Means`, else one for all the sums."""
    if isinstance(term, Means):
        centres, scales = term.frame.centre, term.frame.scale
        pairs = zip(centres[:, 0].tolist(), scales[:, 0].tolist(), strict=True)
        return [
            ("mean", 1, centre * m, scale, 0) if term.is_total else ("mean", m, centre, scale, 0)
            for centre, scale in pairs
        ]
    if not isinstance(term, Moments | CoMoments) or term.frame.may_underflow or m <= term.ddof:
        return None
    base, centres, scales = term.base, term.frame.centre, term.frame.scale
    if np.abs(np.log2(scales)).max() * term.degree > _MOST_BITS:
        return None
    # The correlation multiplies two variances, which might underflow where neither does alone.
    if term.kind == "corr" and (np.abs(base[base != 0]) < 2.0 ** (-_MOST_BITS / 4)).any():
        return None
    scale, correction = float(scales[0, 0]), m / (m - term.ddof)
    kind, shift, factor = {
        "var": ("moment", 0, scale**2 * correction),
        "std": ("std", 0, scale * math.sqrt(correction)),
        "skew": ("skew", 0, 1),
        "kurtosis": ("kurtosis", -3, 1),
        "moment": ("moment", 0, scale**term.degree),
        "moments": ("moments", float(centres[0, 0]), scale),
        "cov": ("cov", 0, scale * float(scales[-1, 0]) * correction / m**2),
        "corr": ("corr", 0, 1),
    }[term.kind]
    return [(kind, m, shift, factor, term.reach)]
