"""Degenerate U- and V-statistics: where their centred kernel is used, and what it rules out.

A replicate is the estimate plus the centred statistic. So θ* − θ̂ follows the distribution of θ̂ −
θ as it does elsewhere, and the bias, the standard error and the basic method need no formulas of
their own.
"""

from dataclasses import replace

from bootjack._base import Mask, caution
from bootjack.engine.plan._problem import Problem
from bootjack.estimators._statistic import Leaf
from bootjack.intervals._distribution import SimulatedDistribution

CAVEAT = caution(
    "degenerate_kernel",
    "This interval holds only if the kernel is degenerate under the true distribution. If it is so "
    "only under a null hypothesis, the interval is far too short: use pvalue() for the test, and "
    "degenerate=False for an interval away from the null.",
)


class NullDistribution(SimulatedDistribution):
    #: The error of a V-statistic with a positive definite kernel is never negative.
    one_sided_is_sound = True


def degenerate_components(problem: Problem) -> Mask:
    return problem.where(lambda piece: any(term.degenerate for term in piece.terms))


def refuse_degenerate(problem: Problem, what: str) -> None:
    if problem.degenerate:
        raise ValueError(
            f"degenerate must be False with {what}, which cannot use the centred kernel of "
            f"{problem.statistic!r}. Use bootstrap(), with IID() or MOutOfN()."
        )


def resampled_leaves(problem: Problem, j: int, ordinary: bool) -> list[Leaf]:
    """Return the leaves of sample `j` as they are evaluated on resamples, `ordinary` or not."""
    leaves = problem.leaves_of(j)
    if not any(leaf.term.degenerate for leaf in leaves):
        return leaves
    if not problem.designs[j].plain:
        refuse_degenerate(problem, "strata or clusters")
    if not ordinary:
        refuse_degenerate(problem, "this kind of resampling")
    if any(term.degenerate for p in problem.pieces if not p.linear for term in p.terms):
        refuse_degenerate(problem, "transform()")
    return [replace(leaf, term=leaf.term.for_resamples()) for leaf in leaves]
