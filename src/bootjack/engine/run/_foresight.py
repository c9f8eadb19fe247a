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

# In a run of so few draws, the further sums cost less than asking the jackknife.
_FEW_DRAWS = 1 << 19
# The jackknife would show beside fewer replicates, and the sums of more would fill the memory.
_FEWEST, _MOST = 500, 1 << 20


def wanted_sums(influence: Influence, sampling: Sampling) -> int:
    """Return how many sums to keep of each resample; 0 unless a bootstrap-t is likely."""
    problem, count = influence.problem, sampling.n_resamples
    designs, terms = problem.designs, cast(list[SumsTerm], problem.terms)
    if not (problem.smooth and type(sampling.scheme) is IID and _FEWEST <= count <= _MOST):
        return 0
    if problem.pieces[1:] or [leaf.sample for leaf in problem.leaves] != [*range(len(designs))]:
        return 0
    # The kernels multiply out one or two features at little cost.
    widths = [term.n_features + d.clustered for term, d in zip(terms, designs, strict=True)]
    if max(widths) > 2 or problem.stratified or not candidates(problem)[1]:
        return 0
    if count * max(design.n for design in designs) > _FEW_DRAWS:
        # Merged ties make a second pass cheaper than the jackknife.
        if any(may_be_tied([term.columns]) for term in terms):
            return 0
        if min(influence.expansion()[1].tolist()) >= ENOUGH_DEGREES_OF_FREEDOM:
            return 0
    return sum(map(n_sums, widths))
