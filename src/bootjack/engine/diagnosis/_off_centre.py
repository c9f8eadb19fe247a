"""Replicates that lie apart from the estimate, as when repeated rows upset the statistic."""

import numpy as np

from bootjack.engine.diagnosis._case import Case, Symptom
from bootjack.schemes import Parametric

# Beyond this the 95% percentile interval leaves the estimate out.
_ONE_SIDE = 0.975


def check(case: Case) -> Symptom | None:
    distribution = case.distribution if isinstance(case.scheme, Parametric) else case.ordinary
    below, above = distribution.split
    side = np.maximum(below, above)
    which = case.open & (side > _ONE_SIDE) & (distribution.defined > 1 / (1 - _ONE_SIDE))
    if not which.any():
        return None
    k, named = case.worst(which, side)
    text = (
        f"{side[k]:.0%} of the replicates lie {'below' if below[k] > above[k] else 'above'} the "
        "estimate, so the resamples are unlike the sample in a way that matters to the statistic. "
        f"Often it is their repeated rows, which subsamples do not have.{named}"
    )
    return Symptom(which, text, case.call("MOutOfN(replace=False)"))
