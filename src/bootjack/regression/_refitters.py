"""The fixed-design schemes, bound to least squares and to logistic regression."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bootjack._base import Floats
from bootjack.engine.execution._driver import Cost, Task, batch_limit
from bootjack.engine.plan._design import Design
from bootjack.estimators._sums_term import power_of_two
from bootjack.kernels._regression import fixed_fits
from bootjack.kernels._stream import Stream
from bootjack.kernels._variates import uniforms
from bootjack.regression._sandwich import Sandwich
from bootjack.regression._schemes import Refitter, Residual, Wild, wild_notes
from bootjack.regression._terms import LeastSquares, Logistic


@dataclass(eq=False)
class Projection(Refitter):
    """Least squares on new errors, which is one product with the basis.

    It reports `origin` + `unit` × (`maps` of the move). `csrc/regression/fits.h` has the rest.
    """

    stream: Stream
    distribution: str
    residuals: Floats
    basis: Floats
    maps: Floats
    loadings: Floats
    feedback: Floats | None
    origin: Floats
    unit: Floats
    #: The data's variances, in units of `unit`.
    variances: Floats

    def task(self, errors: bool) -> Task:
        (k, n), m = self.basis.shape, len(self.maps)
        arrays = self.residuals, self.basis, self.maps, self.loadings if errors else None
        unit = np.tile(self.unit, 1 + errors)[:, np.newaxis]

        def evaluate(start: int, count: int) -> Floats:
            fits = fixed_fits(self.stream, start, count, self.distribution, *arrays, self.feedback)
            fits = fits * unit
            fits[:m] += self.origin[:, np.newaxis]
            return fits

        passes = k + errors * (k + m if self.feedback is None else k * m)
        seconds = 1e-7 + n * (5e-10 + 1.5e-10 * passes)
        return Task(evaluate, len(unit), Cost(seconds, batch_limit(len(unit))))

    def error(self) -> Floats:
        return self.unit * np.sqrt(self.variances)


def resampling(
    fit: LeastSquares, scheme: Residual, stream: Stream, maps: Floats, origin: Floats
) -> Projection:
    """Resample the residuals, and studentize by the classical formula."""
    (k, n), (maps, unit) = fit.basis.shape, _in_range(maps, fit.unit)
    factors = np.square(maps).sum(axis=1) / (n - k)
    loadings = np.repeat(factors[:, np.newaxis], n, axis=1)
    pool, variances = scheme._pool(fit.residuals, k), factors * np.square(fit.residuals).sum()
    return Projection(
        stream, "resampled", pool, fit.basis, maps, loadings, None, origin, unit, variances
    )


def multiplying(
    sandwich: Sandwich,
    distribution: str,
    stream: Stream,
    maps: Floats,
    origin: Floats,
    residuals: Floats,
    power: float,
) -> Projection:
    """Multiply `residuals`. They, and those of each fit, are scaled by (1 − leverage)^`power`."""
    fit, (maps, unit) = sandwich.fit, _in_range(maps, sandwich.fit.unit)
    variances = np.square(maps @ sandwich.scores(fit.residuals, power)).sum(axis=1)
    if sandwich.design.clustered:
        sizes, basis = np.ones(sandwich.design.n), sandwich.scores(residuals, power)
        loadings, feedback = sandwich.cluster_terms(maps, basis, power)
    else:
        factors = sandwich.row_factors(power)
        sizes, basis, feedback = residuals * factors, fit.basis, None
        loadings = np.square(maps @ basis * factors)
    return Projection(
        stream, distribution, sizes, basis, maps, loadings, feedback, origin, unit, variances
    )


def wild(
    fit: LeastSquares, design: Design, scheme: Wild, stream: Stream, labels: Sequence[str]
) -> Projection:
    """Scale as Wu (1986) does, and studentize by HC2 or CR2."""
    sandwich, distribution = Sandwich(fit, design), scheme.multipliers
    refitter = multiplying(
        sandwich, distribution, stream, fit.maps, fit.estimate(), fit.residuals, -0.5
    )
    refitter.notes = (*wild_notes(distribution, design), *sandwich.notes(fit.maps, labels))
    return refitter


def _in_range(maps: Floats, unit: float) -> tuple[Floats, Floats]:
    sizes = power_of_two(np.abs(maps).max(axis=1))
    return np.ascontiguousarray(maps / sizes[:, np.newaxis]), sizes * unit


@dataclass(eq=False)
class Coins(Refitter):
    """Logistic regression on responses drawn from the fit."""

    fit: Logistic
    stream: Stream

    def task(self, errors: bool) -> Task:
        fit, chances = self.fit, self.fit.probabilities

        def evaluate(start: int, count: int) -> Floats:
            uniforms(self.stream, start, drawn := np.empty((count, len(chances))))
            return fit.of_responses((drawn < chances).astype(np.float64), errors)

        return Task(evaluate, fit.size * (1 + errors), Cost(fit.seconds, batch_limit(len(chances))))

    def error(self) -> Floats:
        ones = np.ones((1, len(self.fit.columns)))
        return self.fit.solve(ones, errors=True)[self.fit.size :, 0]
