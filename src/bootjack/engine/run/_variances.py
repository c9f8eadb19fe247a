"""Variance estimates that a few wild replicates cannot rule (Shao 1988)."""

import math
from statistics import NormalDist

import numpy as np

from bootjack._base._notes import Note, about
from bootjack._base._typing import Floats
from bootjack._inputs import check_choice, check_flag, check_numbers, check_real
from bootjack.engine.run._inference import Inference
from bootjack.intervals._distribution import Law, SimulatedLaw

# Cutting a normal law at 4 deviations takes about 0.01% of its variance.
_LEAST_CUT = 4.0


def variance(
    evidence: Inference, method: str, tau: object, rho: object, matrix: bool
) -> tuple[Floats, list[Note]]:
    """Return a robust variance of each component, or their covariance; check the options."""
    law = evidence.law
    with np.errstate(all="ignore"):
        if method == "iqr":
            spread = _normal_scale(law, 0.25)
            text = (
                f"The quartiles of the replicates are equal{about(evidence.labels, spread == 0)}, "
                "so the variance from them is 0, though the replicates vary."
            )
            return spread**2, [Note(text, True)] if ((spread == 0) & ~law.constant).any() else []
        cut = _truncated(evidence, _limits(evidence, tau, rho))
        return cut.covariance if matrix else cut.standard_error**2, []


def check_options(method: object, tau: object, rho: object, matrix: object) -> None:
    check_choice("method", method, ("ordinary", "truncated", "iqr"))
    if check_flag("matrix", matrix) and method == "iqr":
        raise ValueError('matrix must be False with method="iqr", which gives no covariances.')
    if method != "truncated" and (tau is not None or rho is not None):
        raise ValueError(f'tau and rho need method="truncated", got method={method!r}.')
    if rho is not None and tau is None:
        raise ValueError("rho needs tau too: the least limit, for an estimate near 0.")


def _normal_scale(law: Law, tail: float) -> Floats:
    """Return the deviation of the normal law whose quantiles at `tail` lie as far apart."""
    low, high = law.quantiles(np.array([[tail, 1 - tail]])).T
    result: Floats = (high - low) / (-2 * NormalDist().inv_cdf(tail))
    return result


def _limits(evidence: Inference, tau: object, rho: object) -> Floats:
    if tau is None:
        # Shao asks for a limit that does not shrink with n, such as the deviation of √n θ̂. The
        # wider range guards against a discrete law whose quartiles lie close together.
        scale = np.fmax(_normal_scale(evidence.law, 0.25), _normal_scale(evidence.law, 0.05))
        return np.where(scale > 0, scale * max(_LEAST_CUT, math.sqrt(evidence.units)), np.inf)
    limits = check_numbers("tau", tau)
    if limits.shape not in ((), evidence.estimate.shape) or not (limits > 0).all():
        raise ValueError(
            f"tau must be one positive number or {len(evidence.labels)}, one for each component, "
            f"got {tau!r}."
        )
    share = 0.0 if rho is None else check_real("rho", rho, 0)
    return np.maximum(share * np.abs(evidence.estimate), limits)


def _truncated(evidence: Inference, limits: Floats) -> Law:
    """Return the law of θ* − θ̂, with what lies beyond ±`limits` moved there."""
    law = evidence.law
    if not isinstance(law, SimulatedLaw):
        raise ValueError(
            'method="truncated" needs replicates, which an exact law does not keep. Use '
            'method="iqr", or bootstrap().'
        )
    bound = limits[:, np.newaxis]
    return law.of((law.replicates - evidence.centre[:, np.newaxis]).clip(-bound, bound))
