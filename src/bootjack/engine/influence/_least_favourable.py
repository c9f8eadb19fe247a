"""The acceleration of a parametric model: a sixth of its least favourable score's skewness.

Efron's (1987) direction is I⁻¹∇θ. As the covariance of an estimate with the score is ∇θ, and
that of the score is I, it is the slope of the replicates on their scores, and θ need not be
known as a function of the parameters. The skewness along it is then integrated, not simulated.
"""

from collections.abc import Sequence
from typing import cast

import numpy as np
import scipy

from bootjack._base import Floats, Note, findings
from bootjack.engine.execution._driver import Cost, Execution, Task, batch_limit, run
from bootjack.engine.plan._problem import Problem
from bootjack.schemes._likelihood import Modelled
from bootjack.schemes._sampler import Sampler

# Replicates that are read: this many for each parameter at least, and beyond `_ENOUGH` as many
# as `_VALUES` allows. Large samples need few, since their estimates are nearly linear.
_EACH, _ENOUGH, _VALUES = 20, 500, 1_000_000


def model_refusal(samplers: Sequence[Sampler], count: int) -> str | None:
    """Return why a run of `count` replicates gives no acceleration, or None if it does."""
    likelihoods = [each for s in cast(Sequence[Modelled], samplers) for each in s.likelihoods]
    if reason := next(filter(None, (each.refusal for each in likelihoods)), None):
        return reason
    if count < (needed := _EACH * sum(each.size for each in likelihoods)):
        return f"its acceleration needs {needed:,} resamples, {_EACH} for each parameter"
    return None


def model_acceleration(
    problem: Problem, samplers: Sequence[Sampler], replicates: Floats, execution: Execution
) -> tuple[Floats, list[Note]]:
    models = cast(Sequence[Modelled], samplers)
    likelihoods = [each for model in models for each in model.likelihoods]
    edges = np.cumsum([each.size for each in likelihoods])
    rows = sum(model.draws for model in models)

    def evaluate(start: int, count: int) -> Floats:
        pairs = zip(models, problem.designs, strict=True)
        strata = [
            s for m, d in pairs for s in np.split(m.values(start, count), d.first[1:], axis=1)
        ]
        return np.vstack(
            [each.scores(part) for each, part in zip(likelihoods, strata, strict=True)]
        )

    count = min(replicates.shape[1], max(_ENOUGH, _EACH * int(edges[-1]), _VALUES // rows))
    most = batch_limit(8 * rows * max(1, *(each.size for each in likelihoods)))
    scores = run(Task(evaluate, int(edges[-1]), Cost(None, most)), 0, count, execution, "scores")
    directions = np.array([_slopes(row, scores) for row in replicates[:, :count]]).T
    sizes = np.concatenate([design.sizes for design in problem.designs])
    parts = zip(likelihoods, sizes, np.split(directions, edges[:-1]), strict=True)
    second, third = np.add.reduce([n * each.cumulants(row) for each, n, row in parts])
    values = np.where(second == 0, 0.0, third / (6 * second**1.5))
    unknown = ~np.isfinite(values)
    text = (
        "The model's scores or the replicates are not finite{}, so BCa takes the acceleration as 0."
    )
    notes = findings("undefined_jackknife", text, problem.labels, unknown)
    return np.where(unknown, 0.0, values), notes


def _slopes(replicates: Floats, scores: Floats) -> Floats:
    """Regress normal scores of ranks, so that no monotone transformation changes the answer."""
    kept = ~np.isnan(replicates) & np.isfinite(scores).all(axis=0)
    if (count := np.count_nonzero(kept)) <= len(kept) // 2:
        return np.full(len(scores), np.nan)
    y = scipy.special.ndtri(scipy.stats.rankdata(replicates[kept]) / (count + 1))
    x = scores[:, kept].T - scores[:, kept].mean(axis=1)
    unit = np.where((size := np.linalg.norm(x, axis=0)) > 0, size, 1)
    slopes: Floats = np.linalg.lstsq(x / unit, y, rcond=None)[0] / unit
    return slopes
