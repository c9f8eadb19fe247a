"""Run until the Monte Carlo error is small enough."""

import math
from dataclasses import replace

import numpy as np

from bootjack.engine.run._run import Run, simulate
from bootjack.intervals._limits import limits
from bootjack.intervals._monte_carlo_error import error_of_ends, error_of_standard_error

#: A guess at the work is rough, so it is held to a tenth of what may be asked for outright.
_MOST_VALUES = 10**8
# The error is itself estimated: aiming a little lower usually saves another round.
_MARGIN = 1.2


def refine(run: Run, precision: float) -> Run:
    """Return a longer run, in which the default interval and the standard error are steady."""
    while (worst := _worst_error(run)) > precision:
        most = _MOST_VALUES // len(run.labels)
        needed = _MARGIN * run.count * min(worst / precision, 1e100) ** 2
        if needed > most:
            raise ValueError(
                f"precision={precision:g} is out of reach: the Monte Carlo error is {worst:.2g} "
                f"with {run.count:,} resamples, so it would take about {needed:.1g}, and the limit "
                f"is {most:,}. Ask for less, set n_resamples, or try exact_bootstrap()."
            )
        # In steps, since an end point of a discrete distribution can settle all at once.
        count = min(math.ceil(needed), 30 * run.count)
        if run.sampling.scheme._extends:
            run = run.extended(count - run.count)
        else:
            run = simulate(run.problem, replace(run.sampling, n_resamples=count), run.execution)
    return run


def _worst_error(run: Run) -> float:
    return float(np.max([*error_of_ends(run, limits(run)), error_of_standard_error(run)]))
