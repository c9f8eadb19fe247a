"""An atom in the distribution of the replicates: an extreme, or a parameter on its boundary.

A resample holds the largest row with probability 1 − 1/e, however large n is, while the true
distribution has no atom (Bickel and Freedman 1981). Andrews (2000) shows the like for a boundary.
"""

import numpy as np

from bootjack._base import Mask
from bootjack.engine.diagnosis._case import Case, Symptom
from bootjack.engine.diagnosis._few_values import FEWEST, effective, masses
from bootjack.engine.plan._rate import rates
from bootjack.schemes import Parametric

# An atom at either end that holds this much is an end of the 95% interval.
_AT_AN_END = 0.025
# The third largest value ties with 0.25 for any n, and a median with 0.8/√n: 0.18 for 20 rows.
_AT_THE_ESTIMATE = 0.25
_FEWEST_UNITS = 20


def check(case: Case) -> Symptom | None:
    # A model can be right about an extreme, but not about a boundary: its own distribution tells
    # which.
    distribution = case.distribution if isinstance(case.scheme, Parametric) else case.ordinary
    (below, above), atoms = distribution.split, masses(distribution)
    tied, end = 1 - below - above, np.array([max(mass[0], mass[-1]) for mass in atoms])
    edge = (np.minimum(below, above) == 0) & (tied >= _AT_AN_END)
    large = case.units >= _FEWEST_UNITS
    placed = (tied >= _AT_THE_ESTIMATE) | (end >= _AT_AN_END)
    which = (edge | (large & placed)) & ~distribution.constant
    which &= ~case.settled
    if which.any() and _has_many_ties(case):
        # Then a coarse distribution is the data's own doing, and another check's business,
        # unless the atom has the mass of one row that the estimate rests on.
        lone = (np.abs(tied - (1 - 1 / np.e)) < 0.07) & np.array([len(mass) > 3 for mass in atoms])
        which &= (effective(atoms) >= FEWEST) | (edge & (lone | _is_extreme(case)))
    if not which.any():
        return None
    k, named = case.worst(which, np.maximum(tied, end))
    if edge[k]:
        side = "above" if above[k] == 0 else "below"
        seen = f"{tied[k]:.0%} of ordinary replicates equal the estimate, and none lies {side} it"
    elif tied[k] >= _AT_THE_ESTIMATE:
        seen = f"{tied[k]:.0%} of ordinary replicates equal the estimate"
    else:
        at = 0 if atoms[k][0] == end[k] else int(distribution.defined[k]) - 1
        bound = distribution.sorted[k, at]
        seen = f"{end[k]:.0%} of ordinary replicates equal {bound:.4g}, and none lies beyond it"
    text = (
        f"{seen}. That marks an extreme, or a parameter at or near its boundary. Resamples of "
        f"full size do not mimic the error of such an estimate, but smaller ones do.{named}"
    )
    return Symptom(which, text, case.call("MOutOfN()"))


def _has_many_ties(case: Case) -> bool:
    """Whether some column has under half as many values as rows, or is not numbers at all."""
    for j in range(len(case.problem.designs)):
        columns = case.columns(j)
        if not len(columns) or any(2 * len(np.unique(table)) <= len(table) for table in columns):
            return True
    return False


def _is_extreme(case: Case) -> Mask:
    columns = [case.columns(j) for j in range(len(case.problem.designs))]
    ends = np.concatenate([end for t in columns for end in (t.min(axis=1), t.max(axis=1))])
    extreme: Mask = (rates(case.problem) == 1) | np.isin(case.inference.estimate, ends)
    return extreme
