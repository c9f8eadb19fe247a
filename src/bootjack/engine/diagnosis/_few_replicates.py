"""A few replicates that rule the variance, which may then be inconsistent (Shao 1988)."""

import numpy as np

from bootjack.engine.diagnosis._case import Case, Symptom, UncheckedError

# The outermost 1% make 8% of a normal distribution's variance, and 31% of that of χ² on one degree.
_OUTERMOST = 100
_MOST, _PASSING_MOST = 0.5, 0.8
_FEWEST = 500


def check(case: Case) -> Symptom | None:
    distribution = case.distribution
    if distribution.count < _FEWEST:
        raise UncheckedError(f"it needs {_FEWEST} replicates")
    few, parts = distribution.count // _OUTERMOST, np.zeros(len(case.labels))
    for k in np.flatnonzero(case.open & ~distribution.constant).tolist():
        row = distribution.sorted[k][np.isfinite(distribution.sorted[k])]
        # Where the middle half is one value, the fault is the distribution's coarseness.
        tolerance = distribution.tolerance[k]
        if len(row) > few and row[len(row) // 4] + tolerance < row[3 * len(row) // 4]:
            deviations = row - distribution.estimate[k] - distribution.bias[k]
            squares = np.square(deviations / distribution.standard_error[k])
            parts[k] = np.partition(squares, -few)[-few:].sum() / squares.sum()
    if not (which := parts > (_PASSING_MOST if case.passing else _MOST)).any():
        return None
    k, named = case.worst(which, parts)
    text = (
        f"The outermost {few:,} of {distribution.count:,} replicates make {parts[k]:.0%} of the "
        "variance, against 8% under a normal distribution. The standard error and the normal "
        "interval are unstable, and may be far too large; intervals from quantiles do not rest on "
        f"them.{named}"
    )
    # An exact result has no replicates to truncate, and `call` writes a simulation.
    return Symptom(which, text, case.call() + '.variance(method="truncated")')
