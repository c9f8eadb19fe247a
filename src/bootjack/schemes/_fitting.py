"""Members of scipy's families, and their fit by maximum likelihood."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from bootjack._base import Floats
from bootjack.schemes._mixture import spread_of


@dataclass(frozen=True, eq=False)
class Member:
    """One distribution of a scipy.stats family."""

    family: Any
    #: Every parameter by name, in scipy's order: floats, but for a vector such as poisson_binom's.
    parameters: Mapping[str, Any]
    #: Those that were estimated.
    free: tuple[str, ...] = ()

    @property
    def valid(self) -> bool:
        odd = {name for name, value in self.parameters.items() if not np.isfinite(value).all()}
        if odd & {"loc", "scale", *self.free}:
            return False
        with np.errstate(all="ignore"):
            if np.isnan(self.family.support(**self.parameters)[0]):
                return False
            # scipy's checks pass truncnorm(0, inf), but also gamma(inf), which has no median.
            return not odd or bool(np.isfinite(self.family.median(**self.parameters)))

    def log_density(self, values: Floats, at: Floats | None = None) -> Floats:
        """Return each value's log-likelihood, perhaps `at` other values of the free parameters."""
        moved = {} if at is None else dict(zip(self.free, at, strict=True))
        function = self.family.logpmf if is_discrete(self.family) else self.family.logpdf
        return np.asarray(function(values, **{**self.parameters, **moved}), np.float64)

    def __str__(self) -> str:
        if is_tabulated(self.family) and self.parameters in ({"loc": 0}, {"loc": 0, "scale": 1}):
            return "rv_discrete(values=...)" if is_discrete(self.family) else "rv_histogram(...)"
        pairs = ", ".join(
            f"{name}=[{len(value):,} values]" if np.ndim(value) else f"{name}={value:.6g}"
            for name, value in self.parameters.items()
        )
        return f"{self.family.name}({pairs})"


def is_discrete(family: Any) -> bool:
    return isinstance(family, scipy.stats.rv_discrete)


def is_tabulated(family: Any) -> bool:
    """Say whether it is one complete distribution, although scipy gives it a family's type."""
    listed = is_discrete(family) and hasattr(family, "xk")
    return listed or isinstance(family, scipy.stats.rv_histogram)


def standard_name(family: Any) -> str | None:
    """Return its name if it is scipy's own, since a user's subclass may take any name."""
    name: str = family.name
    return name if type(family) is type(getattr(scipy.stats, name, None)) else None


def parameter_names(family: Any) -> tuple[str, ...]:
    shapes = (family.shapes or "").replace(",", " ").split()
    return (*shapes, "loc") if is_discrete(family) else (*shapes, "loc", "scale")


def member_of(frozen: Any) -> Member:
    names = parameter_names(frozen.dist)
    given = {"loc": 0, "scale": 1} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    values = {k: np.array(given[k], float) if np.ndim(given[k]) else float(given[k]) for k in names}
    if any(map(np.ndim, values.values())) and np.ndim(frozen.support()[0]):
        raise ValueError(
            f"family must be one distribution, got {frozen.dist.name} with array parameters."
        )
    return Member(frozen.dist, values)


def fit(family: Any, fixed: Mapping[str, float | None], x: Floats) -> Member:
    """Fit the parameters that are not `fixed`; None there frees one that is held by default."""
    held = {k: v for k, v in (_held_by_default(family) | dict(fixed)).items() if v is not None}
    names = parameter_names(family)
    free = tuple(name for name in names if name not in held)
    problem = f"The family {family.name} cannot be fitted to these data"
    problem += f" with {held} fixed" if held else ""
    # Optimisers overflow at points that they only try. Their answer is checked below. Fits run on
    # any thread, so they leave the warning filters alone, which all threads share.
    with np.errstate(all="ignore"):
        try:
            fitter = _fit_discrete if is_discrete(family) else _fit_continuous
            parameters = (fitter(family, held, free, x) if free else {}) | held
        except (ValueError, RuntimeError) as error:
            raise ValueError(f"{problem}: {error}") from error
        member = Member(family, {name: float(parameters[name]) for name in names}, free)
        if not member.valid:
            raise ValueError(f"{problem}: the result, {member}, is not a valid distribution.")
        if not (possible := member.log_density(x) > -np.inf).all():
            raise ValueError(f"{problem}: {x[~possible][0]:g} cannot come from {member}.")
    return member


def _held_by_default(family: Any) -> dict[str, float | None]:
    """Hold the ends of the support, where the likelihood is irregular or even unbounded."""
    if standard_name(family) == "beta":
        return {"loc": 0.0, "scale": 1.0}
    if standard_name(family) == "vonmises":
        return {"scale": 1.0}  # Angles have no free unit.
    return {"loc": 0.0} if is_discrete(family) or (family.a >= 0 and family.b == np.inf) else {}


def _fit_continuous(
    family: Any, held: dict[str, float], free: tuple[str, ...], x: Floats
) -> dict[str, float]:
    """Fit in standard units, since scipy's starting points and tolerances are absolute."""
    if np.ptp(x) == 0 and len(free) > 1:
        raise ValueError("all values are equal, so the likelihood has no maximum.")
    origin = held.get("loc", 2 * np.median(x / 2))
    distances = np.abs(x - origin)
    typical = np.median(distances[distances > 0]) if distances.any() else 1.0
    unit = held.get("scale", np.ldexp(1.0, np.frexp(typical)[1] - 1))
    standard = {k: {"loc": 0.0, "scale": 1.0}.get(k, v) for k, v in held.items()}
    z = (x - origin) / unit
    if "loc" in held and z.min() < min(family.a, 0):
        raise ValueError(f"{x.min():g} lies below its support. fixed={{'loc': None}} fits loc too.")
    if standard_name(family) == "uniform" and len(free) == 2:
        return {"loc": x.min(), "scale": np.ptp(x)}
    options: dict[str, Any] = {f"f{name}": value for name, value in standard.items()}
    fitted = family.fit(z, optimizer=_simplex, **options)
    parameters = dict(zip(parameter_names(family), fitted, strict=True))
    if "loc" in free and family.a == 0 and family.pdf(0, *fitted[:-2]) == np.inf:
        raise ValueError("the likelihood is unbounded as loc nears the least value. Fix loc.")
    loc = origin + unit * parameters["loc"]
    # Rounding on the way back must not leave the least value outside the support.
    if family.a == 0 and parameters["loc"] <= z.min():
        loc = min(loc, x.min())
    return parameters | {"loc": loc, "scale": unit * parameters["scale"]}


def _fit_discrete(
    family: Any, held: dict[str, float], free: tuple[str, ...], x: Floats
) -> dict[str, float]:
    if "loc" in free:
        raise ValueError("the loc of a discrete family must be fixed.")
    counts = x - held["loc"]
    if (fractions := counts != np.rint(counts)).any():
        raise ValueError(f"it gives whole numbers, and the data hold {x[fractions][0]:g}.")
    mean = float(counts.mean())
    match standard_name(family), free:
        case "poisson", _:
            return {"mu": mean}
        case "bernoulli", _:
            return {"p": mean}
        case "geom", _:
            return {"p": np.divide(1, mean)}
        case "binom", ("p",):
            return {"p": np.divide(mean, held["n"])}
        case "nbinom", ("p",):
            return {"p": np.divide(held["n"], held["n"] + mean)}
        case "nbinom", ("n", "p"):
            return _fit_negative_binomial(counts, mean)
    return _search(Member(family, held, free), x, mean)


def _fit_negative_binomial(counts: Floats, mean: float) -> dict[str, float]:
    """Solve the profile score, which has one root if the counts are overdispersed."""
    if counts.min() < 0:
        raise ValueError(f"it gives no negative counts, and the data hold {counts.min():g}.")
    variance = spread_of(counts[:, np.newaxis]).std[0] ** 2
    if variance <= mean:
        raise ValueError("their variance does not exceed their mean. Use 'poisson'.")

    def score(log_n: float) -> float:
        n = np.exp(log_n)
        gain = scipy.special.digamma(counts + n) - scipy.special.digamma(n)
        return float(gain.mean() - np.log1p(mean / n))

    guess = np.log(mean * mean / (variance - mean))
    beyond = next((guess + step for step in range(12) if score(guess + step) < 0), guess)
    n = np.exp(scipy.optimize.brentq(score, guess - 25, beyond))
    return {"n": n, "p": n / (n + mean)}


def _search(member: Member, x: Floats, mean: float) -> dict[str, float]:
    """Climb from the best of a few starts. `scipy.stats.fit` would need bounds, and is random."""
    values, repeats = np.unique(x, return_counts=True)

    def loss(at: Floats) -> float:
        total = float((member.log_density(values, at) * repeats).sum())
        return np.inf if np.isnan(total) else -total

    # None is whole, so that a parameter that must be whole is found out.
    tries = (0.011, 0.51, 1.51, 5.1, abs(mean) + 0.123, 1 / (abs(mean) + 1.123))
    start = min(map(np.array, itertools.product(tries, repeat=len(member.free))), key=loss)
    if loss(start) == np.inf:
        raise ValueError(
            f"no values tried for {', '.join(member.free)} make them possible. Parameters that "
            "are whole numbers must be given in fixed=."
        )
    return dict(zip(member.free, _simplex(loss, start), strict=True))


def _simplex(loss: Any, start: Floats, args: tuple[Any, ...] = (), disp: int = 0) -> Floats:
    """Minimize as scipy's `fit` does, but more closely, and never fail in silence."""
    slack = 1e-10 * min(1e12, max(100.0, abs(loss(start, *args))))
    # Only the likelihood need settle: a shape may run off to a limiting distribution, as t's does.
    options: Any = {"xatol": np.inf, "fatol": slack, "maxfev": 5000}
    best = scipy.optimize.minimize(loss, start, args, method="Nelder-Mead", options=options)
    # A simplex can collapse, or straddle the maximum; a fresh one rarely does so again.
    options["fatol"] = 1e-13 * max(100.0, abs(best.fun))
    best = scipy.optimize.minimize(loss, best.x, args, method="Nelder-Mead", options=options)
    if not best.success:
        raise ValueError("the search for the likelihood's maximum did not converge.")
    return np.asarray(best.x)
