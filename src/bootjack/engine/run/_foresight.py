"""Whether the first pass should also sum what the default interval's standard errors will need.

The interval is chosen later, so this is a bet. It decides only the time, and never a bit.
"""

from typing import cast

from bootjack.engine.influence._influence import Influence
from bootjack.engine.plan._sampling import Sampling
from bootjack.engine.plan._ties import may_be_tied
from bootjack.engine.run._defaults import ENOUGH_DEGREES_OF_FREEDOM, candidates
from bootjack.engine.studentize._fused_delta import n_sums
from bootjack.estimators._sums_term import SumsTerm
from bootjack.schemes._iid import IID

# The jackknife would show beside fewer replicates, and the sums of more would fill the memory.
_FEWEST, _MOST = 500, 1 << 20


class Habit:
    """Whether a default interval was asked for since the last bet. A process starts as if so.

    The further sums add up to half to a pass, which a loop over other intervals so pays only once.
    """

    wants_default = True


def wanted_sums(influence: Influence, sampling: Sampling) -> int:
    """Return how many sums to keep of each resample; 0 unless a bootstrap-t is likely."""
    problem, count = influence.problem, sampling.n_resamples
    if not (Habit.wants_default and problem.smooth and _FEWEST <= count <= _MOST):
        return 0
    designs, terms = problem.designs, cast(list[SumsTerm], problem.terms)
    if type(sampling.scheme) is not IID or problem.stratified or problem.pieces[1:]:
        return 0
    if [leaf.sample for leaf in problem.leaves] != [*range(len(designs))]:
        return 0
    # The kernels can multiply out one or two features.
    widths = [term.n_features + d.clustered for term, d in zip(terms, designs, strict=True)]
    if max(widths) > 2 or not candidates(problem)[1]:
        return 0
    Habit.wants_default = False
    # Merged ties make a second pass cheaper than the jackknife.
    if any(may_be_tied([term.columns]) for term in terms):
        return 0
    few = max(d.n for d in designs) <= ENOUGH_DEGREES_OF_FREEDOM
    if few or min(influence.expansion()[1].tolist()) < ENOUGH_DEGREES_OF_FREEDOM:
        return sum(map(n_sums, widths))
    return 0
