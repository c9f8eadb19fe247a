"""The size that best estimates a quantile's variance (Cheung and Lee 2005)."""

import math

import numpy as np
import scipy

from bootjack._base import Floats
from bootjack.engine.execution._driver import Cost, Task, batch_limit, run
from bootjack.engine.m_out_of_n._pilot import Pilot
from bootjack.estimators._quantile_terms import Quantiles
from bootjack.estimators._sums_term import power_of_two
from bootjack.kernels._resampling import weighted_sums

_FEWEST, _SAMPLES = 16, 8
# The smaller samples hold at most this many rows, and this many sizes are tried in each.
_MOST_ROWS, _MOST_TRIED = 2000, 100


def best_sizes(pilot: Pilot, count: int) -> tuple[list[int], list[int]]:
    """Return the sizes of some smaller samples, and the m of least squared error in each."""
    term = _lone_quantile(pilot)
    x, top = term.columns[:, 0], min(pilot.n // 2, _MOST_ROWS)
    x = x / power_of_two(np.abs(x).max())
    sizes = np.unique(np.geomspace(top / 4, top, _SAMPLES).round()).astype(int).tolist()
    return sizes, [_best_size(pilot, x, term.levels[0], size, count) for size in sizes]


def _best_size(pilot: Pilot, x: Floats, p: float, size: int, count: int) -> int:
    truth = weighted_sums(_squares(x[np.newaxis], p), _masses(len(x), [size], p))[0, 0]
    tried = list(range(1, size + 1))
    if size > _MOST_TRIED:
        tried = np.unique(np.geomspace(1, size, _MOST_TRIED).round()).astype(int).tolist()
    masses = _masses(size, tried, p) * (np.array(tried) / size)[:, np.newaxis]
    sampler = pilot.samplers(size)[0]

    def evaluate(start: int, count: int) -> Floats:
        return weighted_sums(_squares(x[sampler.indices(start, count)], p), masses)

    task = Task(evaluate, len(tried), Cost(1e-9 * masses.size, batch_limit(size)))
    variances = run(task, 0, count, pilot.execution, "trial resamples")
    return tried[int(np.square(variances - truth).mean(axis=1).argmin())]


def _squares(samples: Floats, p: float) -> Floats:
    """Return each order statistic's squared distance from the quantile."""
    ordered = np.sort(samples, axis=1)
    return np.square(ordered - ordered[:, [math.floor(samples.shape[1] * p)]])


def _masses(n: int, ms: list[int], p: float) -> Floats:
    """Return the chance that the quantile of m draws is each of n order statistics."""
    m = np.array(ms)[:, np.newaxis]
    k = np.floor(m * p) + 1
    return np.diff(scipy.special.betainc(k, m - k + 1, np.arange(n + 1) / n), axis=1)


def _lone_quantile(pilot: Pilot) -> Quantiles:
    problem = pilot.problem
    term = problem.leaves[0].term if len(problem.leaves) == 1 and not problem.calls else None
    plain = problem.designs[0].plain and problem.pieces[0].linear
    if not (isinstance(term, Quantiles) and term.size == 1 and 0 < term.levels[0] < 1 and plain):
        raise ValueError(
            "The rule 'cheung-lee' needs 'median' or one estimators.quantile() that is no extreme, "
            f"of one column with no strata, clusters or weights, got {problem.statistic!r}."
        )
    if pilot.n < _FEWEST:
        raise ValueError(f"The rule 'cheung-lee' needs at least {_FEWEST} rows, got {pilot.n}.")
    return term
