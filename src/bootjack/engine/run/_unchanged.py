"""Deferred work first checks that the user's functions still do what they did in the run.

A lambda looks its variables up when it is called. So one that was made in a loop computes another
statistic by the time an interval asks for its jackknife.
"""

from collections.abc import Callable

import numpy as np

from bootjack._base import Floats
from bootjack.engine.plan._problem import Problem

# A random function, such as an unseeded fit, gets this many calls to show that it is one. If it
# has few values it can still pass for a changed one, with a chance of at most 1 in 270.
_MOST_CALLS = 100
# It has changed only if the old value lies this many times its range away.
_RANGES = 10


class ChangedFunctionError(ValueError):
    """A function of the user's gives other values than it gave in the run."""


def check_unchanged(evaluate: Callable[[], Floats], old: Floats, slack: Floats, what: str) -> None:
    """Raise unless `evaluate` gives `old` to within `slack`, or is random enough to have."""
    with np.errstate(all="ignore"):
        low = high = new = evaluate()
        for _ in range(_MOST_CALLS):
            allowed = slack + _RANGES * np.where(high > low, high - low, 0.0)
            same = (np.abs(new - old) <= allowed) | (new == old) | np.isnan(old)
            if same.all():
                return
            new = evaluate()
            low, high = np.fmin(low, new), np.fmax(high, new)
    raise ChangedFunctionError(
        f"A function that was given to the bootstrap has changed since the run: {what} was "
        f"{old[~same][0]:.6g}, and is now {new[~same][0]:.6g}. So the result has only what needs "
        'no further call, such as interval(method="percentile"). Does the function read a variable '
        "that has changed, as a lambda in a loop does? Bind the value, as in lambda x, c=c: ..., "
        "and run the bootstrap again."
    )


def estimate_again(problem: Problem) -> Floats:
    """Call the user's functions on the data once more; built-in terms cannot have changed."""
    return problem.of_rows({j: np.arange(design.rows) for j, design in enumerate(problem.designs)})
