"""Maximum likelihood for a whole batch of resamples at once."""

import contextlib
import itertools
from collections.abc import Callable

import numpy as np
import scipy

from bootjack._base import Floats
from bootjack.schemes._fitting import Member, fit, is_discrete, standard_name

_MOST_STEPS, _MOST_HALVINGS = 60, 20
# Differences are taken over this share of a parameter's size.
_DIFFERENCE = 1e-4
# A fit is done when the next step promises less log-likelihood than this.
_SETTLED = 1e-6


def refit(member: Member, x: Floats) -> dict[str, Floats | float]:
    """Return all parameters for the rows of `x`, the free ones as columns; NaN if there is no fit.

    The rows were drawn from `member`, which is therefore a good place to start from.
    """
    fitted = _closed_form(member, x) if member.free else {}
    if fitted is None:
        climbed = np.full((len(x), len(member.free)), np.nan)
        if not moves_support(member):
            climbed = _newton(member, x)
        for b in np.flatnonzero(np.isnan(climbed[:, 0])):
            held = {k: None if k in member.free else v for k, v in member.parameters.items()}
            with contextlib.suppress(ValueError):
                parameters = fit(member.family, held, x[b]).parameters
                climbed[b] = [parameters[name] for name in member.free]
        fitted = _by_name(member, climbed)
    return {**member.parameters, **fitted}


def moves_support(member: Member) -> bool:
    """Return whether an end of the support is estimated, where the likelihood is not smooth."""
    ends = member.family.support(**member.parameters)
    for name in member.free:
        step = _DIFFERENCE * (member.parameters.get("scale", 1) + abs(member.parameters[name]))
        moved = member.family.support(**{**member.parameters, name: member.parameters[name] + step})
        if not np.isnan(moved[0]) and moved != ends:
            return True
    return False


def _by_name(member: Member, columns: Floats) -> dict[str, Floats]:
    return {name: columns[:, j : j + 1] for j, name in enumerate(member.free)}


def _mean(x: Floats) -> Floats:
    return np.asarray(x.mean(axis=1, keepdims=True))


def _closed_form(member: Member, x: Floats) -> dict[str, Floats] | None:
    """Return the estimates that need no search, worked out in the member's standard units."""
    given, free = member.parameters, member.free
    origin, unit = given["loc"], given.get("scale", 1.0)
    z, zero = (x - origin) / unit, np.zeros((len(x), 1))
    low = z.min(axis=1, keepdims=True)
    match standard_name(member.family), free:
        case "norm", _:
            loc = _mean(z) if "loc" in free else zero
            parameters = {"loc": loc, "scale": np.sqrt(_mean((z - loc) ** 2))}
        case "laplace", _:
            loc = np.median(z, axis=1, keepdims=True) if "loc" in free else zero
            parameters = {"loc": loc, "scale": _mean(np.abs(z - loc))}
        case "expon", _:
            loc = low if "loc" in free else zero
            parameters = {"loc": loc, "scale": _mean(z) - loc}
        case "uniform", ("loc", "scale") | ("scale",):
            loc = low if "loc" in free else zero
            parameters = {"loc": loc, "scale": z.max(axis=1, keepdims=True) - loc}
        case "lognorm", ("s", "scale"):
            centre = _mean(logs := np.log(z))
            parameters = {"s": np.sqrt(_mean((logs - centre) ** 2)), "scale": np.exp(centre)}
        case "pareto", ("b", "scale"):
            parameters = {"b": 1 / _mean(np.log(z / low)), "scale": low}
        case "rayleigh", ("scale",):
            parameters = {"scale": np.sqrt(_mean(z * z) / 2)}
        case "gamma", ("a", "scale"):
            shape = _gamma_shape(np.log(_mean(z)) - _mean(np.log(z)))
            parameters = {"a": shape, "scale": _mean(z) / shape}
        case "poisson", _:
            parameters = {"mu": _mean(z)}
        case "bernoulli" | "binom", ("p",):
            parameters = {"p": _mean(z) / given.get("n", 1)}
        case "geom", _:
            parameters = {"p": 1 / _mean(z)}
        case "nbinom", ("p",):
            parameters = {"p": given["n"] / (given["n"] + _mean(z))}
        case _:
            return None
    parameters["loc"] = origin + unit * parameters.get("loc", zero)
    parameters["scale"] = unit * parameters.get("scale", zero)
    return {name: parameters[name] for name in free}


def _gamma_shape(gap: Floats) -> Floats:
    """Solve log a − ψ(a) = gap, by Minka's (2002) start and Newton's method on 1/a."""
    a: Floats = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    for _ in range(4):
        excess = np.log(a) - scipy.special.digamma(a) - gap
        a = 1 / (1 / a + excess / (a - a * a * scipy.special.zeta(2, a)))
    return a


def _newton(member: Member, x: Floats) -> Floats:
    """Climb by damped Newton steps, each row by itself. A row that does not settle gets NaN."""
    density = member.family.logpmf if is_discrete(member.family) else member.family.logpdf

    def likelihood(at: Floats, rows: Floats) -> Floats:
        parameters = {**member.parameters, **_by_name(member, at)}
        return np.asarray(density(rows, **parameters).sum(axis=1))

    start = np.array([member.parameters[name] for name in member.free])
    at, maxima = np.tile(start, (len(x), 1)), np.full((len(x), len(start)), np.nan)
    active, height = np.arange(len(x)), likelihood(at, x)
    for _ in range(_MOST_STEPS):
        units = np.maximum(np.abs(at), np.where(start == 0, 1, np.abs(start) / 100))
        if "loc" in member.free:
            units[:, member.free.index("loc")] = member.parameters["scale"]
        step, gain = _direction(likelihood, at, x, height, _DIFFERENCE * units)
        settled = gain < _SETTLED
        maxima[active[settled]] = (at + step * (np.abs(step) < units / 100))[settled]
        trying, climbed = np.flatnonzero(gain >= _SETTLED), np.zeros(len(at), np.bool_)
        for _ in range(_MOST_HALVINGS):
            if not len(trying):
                break
            heights = likelihood(at[trying] + step[trying], x[trying])
            higher = heights > height[trying]
            done, trying = trying[higher], trying[~higher]
            at[done], height[done], climbed[done] = at[done] + step[done], heights[higher], True
            step /= 2
        if not climbed.any():
            break
        active, at, x, height = active[climbed], at[climbed], x[climbed], height[climbed]
    return maxima


def _direction(
    likelihood: Callable[[Floats, Floats], Floats], at: Floats, x: Floats, height: Floats, h: Floats
) -> tuple[Floats, Floats]:
    """Return Newton's step and the gain that it promises, which is NaN where there is none."""
    axes = np.eye(at.shape[1])
    up = np.stack([likelihood(at + h * axis, x) - height for axis in axes], axis=1)
    down = np.stack([likelihood(at - h * axis, x) - height for axis in axes], axis=1)
    slope, curvature = (up - down) / 2, (up + down)[:, :, np.newaxis] * axes
    for i, j in itertools.combinations(range(len(axes)), 2):
        both = likelihood(at + h * (axes[i] + axes[j]), x) - height
        curvature[:, i, j] = curvature[:, j, i] = both - up[:, i] - up[:, j]
    broken = ~np.isfinite(curvature).all(axis=(1, 2))
    curvature[broken], slope[broken] = -axes, np.nan
    # With absolute eigenvalues the step leads uphill even where the surface is not concave.
    values, vectors = np.linalg.eigh(curvature)
    turned = (vectors * slope[:, :, np.newaxis]).sum(axis=1)
    lengths = turned / np.maximum(np.abs(values), 1e-14 * (1 + np.abs(height[:, np.newaxis])))
    return h * (vectors * lengths[:, np.newaxis]).sum(axis=2), (turned * lengths).sum(axis=1) / 2
