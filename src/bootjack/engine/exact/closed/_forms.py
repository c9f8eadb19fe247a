"""Exact bootstrap distributions that need no enumeration, and the choice among them."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from bootjack._base import Floats, Ints, Mask, cached_property, caution, report
from bootjack.engine.exact.closed._lattice import MOST_POINTS, lattice_distribution
from bootjack.engine.exact.closed._marginals import IndependentSum, Marginal, Table
from bootjack.engine.exact.closed._moments import (
    ExactMoments,
    Part,
    closed_moments,
    divisor_of,
    draws_of,
    linear_parts,
)
from bootjack.engine.exact.closed._order_statistics import Steps, quantile_distribution
from bootjack.engine.plan._design import Design
from bootjack.engine.plan._problem import Problem
from bootjack.estimators._quantile_terms import Quantiles
from bootjack.estimators._statistic import Leaf
from bootjack.estimators._term import RankTerm
from bootjack.intervals._distribution import Distribution

# The lattice points of all components together.
_MOST_POINTS_IN_ALL = 4 * MOST_POINTS


class ClosedDistribution(Distribution):
    """The raw distribution of θ*, component by component."""

    def __init__(
        self, estimate: Floats, marginals: Sequence[Marginal], moments: ExactMoments | None
    ) -> None:
        self.estimate, self._marginals, self._joint = estimate, marginals, moments

    @cached_property
    def _moments(self) -> Floats:
        if self._joint is not None:
            return np.array([self._joint.bias, self._joint.standard_error])
        pairs = zip(self._marginals, self.estimate.tolist(), strict=True)
        return np.array([distribution.moments(estimate) for distribution, estimate in pairs]).T

    @property
    def bias(self) -> Floats:
        return np.array(self._moments[0])

    @property
    def standard_error(self) -> Floats:
        return np.array(self._moments[1])

    @property
    def has_covariance(self) -> bool:
        return self._joint is not None or len(self._marginals) == 1

    @property
    def covariance(self) -> Floats:
        if not self.has_covariance:
            raise ValueError(
                "The covariance of a quantile with other components has no closed form here; "
                "their standard errors and intervals are exact. Use bootstrap() for it."
            )
        if self._joint is not None:
            return self._joint.covariance
        with np.errstate(over="ignore"):
            return np.diag(self.standard_error**2)

    @cached_property
    def split(self) -> tuple[Floats, Floats]:
        pairs = list(zip(self._marginals, self.estimate.tolist(), strict=True))
        below = [marginal.masses(estimate, inclusive=False)[0] for marginal, estimate in pairs]
        above = [marginal.masses(estimate, inclusive=True)[1] for marginal, estimate in pairs]
        return np.minimum(below, 1.0), np.minimum(above, 1.0)

    @property
    def constant(self) -> Mask:
        return np.array([distribution.low == distribution.high for distribution in self._marginals])

    @property
    def resolution(self) -> Floats:
        return np.zeros(len(self._marginals))

    def quantiles(self, levels: Floats) -> Floats:
        """Return the least values whose cdf reaches `levels`."""
        floors = np.array([[distribution.floor] for distribution in self._marginals])
        tails = np.minimum(levels, 1 - levels)
        if ((tails > 0) & (tails < floors / 2)).any():
            text = (
                "This distribution comes from a Fourier transform, whose rounding hides tails "
                f"below {floors.max():g}. Quantiles beyond that may lie too near the centre."
            )
            report([caution("rounding_error", text)])
        return self._each(lambda distribution, level: distribution.quantile(level), levels)

    def cdf(self, values: Floats) -> Floats:
        """Return P(θ* <= values), of shape (components, values)."""
        return self._each(lambda distribution, value: distribution.cdf(value), values)

    def _each(self, function: Callable[[Marginal, float], float], points: Floats) -> Floats:
        rows = np.broadcast_to(points, (len(self._marginals), np.shape(points)[-1])).tolist()
        pairs = zip(self._marginals, rows, strict=True)
        return np.array([[function(marginal, point) for point in row] for marginal, row in pairs])


def closed_form(problem: Problem, m: Sequence[int] | None) -> ClosedDistribution | None:
    """Return the distribution of θ* for `m` draws from each sample, if it has a closed form."""
    components, draws = linear_parts(problem), draws_of(problem, m)
    if components is None or draws is None:
        return None
    if not all(term.is_linear or isinstance(term, RankTerm) for term in problem.terms):
        return None
    steps = cache(lambda leaf: Steps(leaf.term.columns[:, 0]))
    marginals, points = [], 0
    for parts in components:
        distributions = []
        for j in dict.fromkeys(part.leaf.sample for part in parts):
            sample_parts = [part for part in parts if part.leaf.sample == j]
            if sample_parts[0].leaf.term.is_linear:
                distribution: Marginal | None = _of_sums(sample_parts, problem.designs[j], draws[j])
                points += len(distribution.values) if isinstance(distribution, Table) else 0
            else:
                size = int(draws[j].sum())
                distribution = _of_quantile(sample_parts, problem.designs[j], size, steps)
            if distribution is None or points > _MOST_POINTS_IN_ALL:
                return None
            distributions.append(distribution)
        if (total := _add(distributions)) is None:
            return None
        marginals.append(total)
    return ClosedDistribution(problem.estimate, marginals, closed_moments(problem, m))


def _of_sums(parts: Sequence[Part], design: Design, draws: Ints) -> Table | None:
    terms = [part.leaf.term for part in parts]
    divisors = {divisor_of(term, design, draws) if term.is_linear else None for term in terms}
    if (divisor := divisors.pop()) is None or divisors:
        return None
    columns = np.array([part.factor * part.leaf.term.columns[:, part.number] for part in parts])
    with np.errstate(all="ignore"):
        values = design.sum_units(columns).sum(axis=0)
        rounding_scale = float(design.sum_units(np.abs(columns)).sum(axis=0).max())
        return lattice_distribution(values, rounding_scale, design.sizes, draws, divisor)


def _of_quantile(
    parts: Sequence[Part], design: Design, m: int, steps: Callable[[Leaf], Steps]
) -> Marginal | None:
    factor, leaf, number = parts[0]
    if len(parts) > 1 or not design.plain or not isinstance(leaf.term, Quantiles):
        return None
    ranks, _, fractions = leaf.term.positions(m)
    rank, fraction = int(ranks[number]), float(fractions[number])
    distribution = quantile_distribution(steps(leaf), m, rank, fraction)
    if factor == -1 and isinstance(distribution, Table):
        return distribution.negated()
    return distribution if factor == 1 else None


def _add(distributions: Sequence[Marginal]) -> Marginal | None:
    """Return the distribution of a sum over independent samples."""
    match distributions:
        case []:
            return Table(np.zeros(1), np.ones(1), 0.0, 0.0)
        case [distribution]:
            return distribution
        case [Table() as one, Table() as other]:
            return IndependentSum(one, other)
    return None
