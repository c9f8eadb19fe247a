"""The parameter of the distribution that new values come from, which their replicates estimate.

A functional of a distribution is the limit of its statistic on ever larger samples. We join the
run's own resamples k at a time and 2k at a time, and extrapolate a bias of order 1/k away. As the
draws are shared, most of the Monte Carlo error cancels in the bias and in the basic interval.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bootjack._base import Floats, Note, tie_tolerance
from bootjack.engine.execution._driver import Cost, Execution, Task, run
from bootjack.engine.plan._problem import Problem
from bootjack.engine.plan._sampling import split_values, values_of
from bootjack.estimators._call import Call
from bootjack.estimators._statistic import Leaf
from bootjack.schemes._sampler import ValueSampler

# The numbers in a joined resample. A callable gets few, as its cost may grow with their square.
_JOINED_VALUES = 1 << 17
_JOINED_FOR_CALLS = 1 << 11
# In standard errors. Doubling moves the maximum of an unbounded distribution by about 0.5.
_MOST_DRIFT = 0.25
# Only its drift reveals a callable as an extreme, and this many measure that to about 0.06.
_GROUPS_FOR_CALLS = 64


class Centre(NamedTuple):
    #: The estimate stands in where the parameter is unknown.
    value: Floats
    known: bool = True
    notes: Sequence[Note] = ()


def find_centre(
    problem: Problem,
    samplers: Sequence[ValueSampler],
    count: int,
    error: Floats,
    execution: Execution,
) -> Centre:
    """Return the parameter behind `count` replicates whose standard error is `error`."""
    data = list(map(values_of, problem.data.samples, problem.designs))
    size, width = sum(values.size for values in data), len(problem.labels)
    most = max(2, (_JOINED_FOR_CALLS if problem.calls else _JOINED_VALUES) // (2 * size))
    groups = max(-(-count // (2 * most)), _GROUPS_FOR_CALLS if problem.calls else 1)
    k = max(2, -(-count // (2 * groups)))

    def evaluate(group: int, _: int) -> Floats:
        values = [sampler.values(2 * k * group, 2 * k) for sampler in samplers]
        halves = _joined(problem, values, k).mean(axis=1, keepdims=True)
        return np.vstack([halves, _joined(problem, values, 2 * k)])

    interpreted = problem.calls or any(sampler.interpreted for sampler in samplers)
    task = Task(evaluate, 2 * width, Cost(None if interpreted else 4e-8 * k * size, most=1))
    value = problem.estimate
    known = ~problem.reads(lambda term: term.extreme)
    reason = "is an extreme"
    try:
        if known.any():
            halves, wholes = np.split(run(task, 0, groups, execution, "large resamples"), 2)
            # Means of differences from the estimate keep their digits far from zero.
            drift = _mean(wholes - halves)
            value = value + (_mean(wholes - value[:, np.newaxis]) + drift)
            slack = tie_tolerance(problem.rounding_scale)
            known &= np.isfinite(value) & (np.abs(drift) <= _MOST_DRIFT * error + slack)
            if problem.calls:
                # A functional of the distribution cannot tell the data from copies of them.
                copies = [np.broadcast_to(values, (2 * k, *values.shape)) for values in data]
                change = _joined(problem, copies, 2 * k)[:, 0] - problem.estimate
                known &= np.abs(change) <= error + slack
            reason = "is an extreme, or depends on the sample's size"
    except Exception as failure:
        if not problem.calls:
            raise
        known[:], reason = False, f"fails on a larger sample ({failure!r})"
    text = (
        f"The statistic {reason}{{}}, so its value in the distribution that "
        "resamples come from is unknown. The estimate stands in for it in the bias and in the "
        "basic and studentized intervals, which are off by any difference between the two."
    )
    notes = [] if known.all() else [Note("unknown_parameter", text)._about(problem.labels, ~known)]
    return Centre(np.where(known, value, problem.estimate), not notes, notes)


def _joined(problem: Problem, values: Sequence[Floats], k: int) -> Floats:
    """Evaluate each sample's resamples, joined `k` at a time."""
    arguments = {}
    for j, (drawn, design) in enumerate(zip(values, problem.designs, strict=True)):
        joined = design.in_row_order(drawn).reshape(len(drawn) // k, -1, drawn.shape[2])
        arguments[j] = split_values(joined, problem.data.samples[j])
    results: dict[Leaf | Call, Floats] = {call: call.of_values(arguments) for call in problem.calls}
    results |= {x: x.term.parameter(x.select(arguments[x.sample]), k) for x in problem.leaves}
    return problem.combine(results)


def _mean(values: Floats) -> Floats:
    finite = np.isfinite(values)
    means: Floats = np.where(finite, values / finite.sum(axis=1, keepdims=True), 0).sum(axis=1)
    return np.where(finite.any(axis=1), means, np.nan)
