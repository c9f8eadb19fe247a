"""Too few distinct values: a distribution so coarse that no interval has its stated level."""

import numpy as np

from bootjack._base import Floats
from bootjack.engine.diagnosis._case import Case, Symptom
from bootjack.intervals._distribution import SimulatedDistribution

#: A count of k events has about 2√(πk) effective values, so this is the usual rule of five events.
FEWEST = 7
_FEW_REPLICATES = 50


def masses(distribution: SimulatedDistribution) -> list[Floats]:
    """Return the mass of each distinct value of each component, in ascending order of value."""
    atoms = []
    fields = distribution.sorted, distribution.defined, distribution.tolerance
    for row, count, tolerance in zip(*fields, strict=True):
        values = row[: int(count)]
        steps = np.flatnonzero(values[1:] - values[:-1] > tolerance) + 1
        edges = np.concatenate([[0], steps, [count]])
        atoms.append((edges[1:] - edges[:-1]) / count)
    return atoms


def effective(atoms: list[Floats]) -> Floats:
    """Return how many equally likely values would tie as often."""
    return np.array([1 / np.square(mass).sum() for mass in atoms])


def check(case: Case) -> Symptom | None:
    distribution, problem = case.distribution, case.problem
    atoms = masses(distribution)
    values = effective(atoms)
    which = case.open & (values < FEWEST) & (distribution.defined >= _FEW_REPLICATES)
    if not which.any():
        return None
    k, named = case.worst(which, -values)
    seen = (
        f"The replicates take only {len(atoms[k]):,} distinct values, and one of them has "
        f"{atoms[k].max():.0%} of the probability. Intervals jump between these values, and may "
        "cover far more or less often than stated."
        if len(atoms[k]) > 1
        else "The replicates take only 1 value, so they show nothing of the estimate's error."
    )
    numbers = all(
        len(case.columns(j)) == sum(np.prod(a.shape[1:]) for a in sample.arguments)
        for j, sample in enumerate(problem.data.samples)
    )
    if problem.smooth:
        scheme, advice = "Bayesian()", "Continuous weights fill the gaps"
    elif numbers and not problem.clustered:
        scheme, advice = "Smoothed()", "If the values are rounded ones, smoothing fills the gaps"
    else:
        scheme, advice = "MOutOfN()", "Smaller resamples reach more values"
    text = f"{seen}{named} {advice}, though only more data add information."
    return Symptom(which, text, case.call(scheme))
