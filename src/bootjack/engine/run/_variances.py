"""Variance estimates that a few wild replicates cannot rule (Shao 1988)."""

import math
from statistics import NormalDist

import numpy as np

from bootjack._base import Floats, Note, findings
from bootjack._inputs import check_choice, check_flag, check_numbers, check_real
from bootjack.engine.run._inference import Inference
from bootjack.intervals._distribution import Distribution, SimulatedDistribution

# Cutting a normal distribution at 4 standard deviations takes about 0.01% of its variance.
_LEAST_CUT = 4.0


def variance(
    inference: Inference, method: str, tau: object, rho: object, matrix: bool
) -> tuple[Floats, list[Note]]:
    """Return a robust variance of each component, or their covariance; check the options."""
    distribution = inference.distribution
    with np.errstate(all="ignore"):
        if method == "iqr":
            spread = _normal_scale(distribution, 0.25)
            text = (
                "The quartiles of the replicates are equal{}, "
                "so the variance from them is 0, though the replicates vary."
            )
            flat = (spread == 0) & ~distribution.constant
            return spread**2, findings("zero_standard_error", text, inference.labels, flat)
        cut = _truncated(inference, _limits(inference, tau, rho))
        return cut.covariance if matrix else cut.standard_error**2, []


def check_options(method: object, tau: object, rho: object, matrix: object) -> None:
    check_choice("method", method, ("ordinary", "truncated", "iqr"))
    if check_flag("matrix", matrix) and method == "iqr":
        raise ValueError('matrix must be False with method="iqr", which gives no covariances.')
    if method != "truncated" and (tau is not None or rho is not None):
        raise ValueError(f'tau and rho need method="truncated", got method={method!r}.')
    if rho is not None and tau is None:
        raise ValueError("rho needs tau too: the least limit, for an estimate near 0.")


def _normal_scale(distribution: Distribution, tail: float) -> Floats:
    """Return the scale of the normal distribution whose quantiles at `tail` lie as far apart."""
    low, high = distribution.quantiles(np.array([[tail, 1 - tail]])).T
    result: Floats = (high - low) / (-2 * NormalDist().inv_cdf(tail))
    return result


def _limits(inference: Inference, tau: object, rho: object) -> Floats:
    if tau is None:
        # Shao asks for a limit that does not shrink with n, such as the standard deviation of √n
        # θ̂. The wider range guards against a discrete distribution whose quartiles lie close
        # together.
        scale = np.fmax(*(_normal_scale(inference.distribution, tail) for tail in (0.25, 0.05)))
        return np.where(scale > 0, scale * max(_LEAST_CUT, math.sqrt(inference.units)), np.inf)
    limits = check_numbers("tau", tau)
    if limits.shape not in ((), inference.estimate.shape) or not (limits > 0).all():
        raise ValueError(
            f"tau must be one positive number or {len(inference.labels)}, one for each component, "
            f"got {tau!r}."
        )
    share = 0.0 if rho is None else check_real("rho", rho, 0)
    return np.maximum(share * np.abs(inference.estimate), limits)


def _truncated(inference: Inference, limits: Floats) -> Distribution:
    """Return the distribution of θ* − θ̂, with what lies beyond ±`limits` moved there."""
    distribution = inference.distribution
    if not isinstance(distribution, SimulatedDistribution):
        raise ValueError(
            'method="truncated" needs replicates, which an exact distribution does not keep. Use '
            'method="iqr", or bootstrap().'
        )
    bound = limits[:, np.newaxis]
    errors = distribution.replicates - inference.centre[:, np.newaxis]
    return distribution.of(errors.clip(-bound, bound))
