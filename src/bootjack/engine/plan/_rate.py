"""From resamples of m to samples of n."""

import numpy as np

from bootjack._base._typing import Floats
from bootjack.engine.plan._degenerate import is_degenerate
from bootjack.engine.plan._problem import Problem
from bootjack.estimators._quantile_terms import Quantiles
from bootjack.estimators._statistic import Leaf


def rates(problem: Problem) -> Floats:
    """Return each component's α, for errors of order n^-α.

    It is 1 for extremes and degenerate kernels alone, else 1/2.
    """
    exponents = []
    for piece in problem.pieces:
        extreme = [
            np.isin(leaf.term.levels, (0, 1))
            if isinstance(leaf, Leaf) and isinstance(leaf.term, Quantiles)
            else np.full(len(leaf.estimate), is_degenerate(leaf))
            for leaf in piece.leaves
        ]
        # A component that reads any slower number inherits its NaN.
        marked = [
            np.where(flags, leaf.estimate, np.nan)[:, np.newaxis]
            for flags, leaf in zip(extreme, piece.leaves, strict=True)
        ]
        every = np.concatenate(extreme)
        slow = np.full(len(piece.labels), not every.all())
        if every.any() and not every.all():
            with np.errstate(all="ignore"):
                slow = np.isnan(piece.combine(marked)[:, 0])
        exponents.append(np.where(slow, 0.5, 1.0))
    return np.concatenate(exponents)
