"""The scores of fitted models: the derivatives of one row's log-likelihood by the parameters."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from bootjack._base import Floats, cached_property
from bootjack.schemes._fitting import Member, is_discrete
from bootjack.schemes._mixture import Spread
from bootjack.schemes._sampler import ValueSampler

# Normal scores at which a distribution is integrated, and the most values that are summed one by
# one.
_GRID = np.linspace(-7, 7, 700)
_MOST_ATOMS = 100_000


class Likelihood(ABC):
    """One stratum's distribution. Any basis of its scores will do."""

    #: The number of scores.
    size: int

    @property
    def refusal(self) -> str | None:
        """Why it has no scores, if it has none."""
        return None

    @abstractmethod
    def scores(self, values: Floats) -> Floats:
        """Turn (replicates, rows, columns) into total scores, of shape (size, replicates)."""

    @abstractmethod
    def cumulants(self, directions: Floats) -> Floats:
        """Return the second and third of one row's score along (size, k): shape (2, k)."""


class Modelled(ValueSampler):
    """New values from distributions whose likelihoods are known."""

    @property
    @abstractmethod
    def likelihoods(self) -> Sequence[Likelihood]:
        """One for each stratum."""


class FamilyLikelihood(Likelihood):
    """Differences of scipy's log-density, in standard units."""

    def __init__(self, member: Member) -> None:
        given, self.size = member.parameters, len(member.free)
        self._name, self._loc, self._scale = str(member), given["loc"], given.get("scale", 1.0)
        units = {name: one for name, one in (("loc", 0.0), ("scale", 1.0)) if name in given}
        self._member = replace(member, parameters={**given, **units})

    @property
    def refusal(self) -> str | None:
        member = self._member
        if not member.free:
            return f"no parameter of {self._name} is fitted"
        support = member.family.support(**member.parameters)
        for name, pair in zip(member.free, self._neighbours, strict=True):
            if any(m.family.support(**m.parameters) != support for m in pair):
                return (
                    f"{self._name} has no score for {name}, which moves the end of the support "
                    "or lies at the end of its own range"
                )
        return None

    def scores(self, values: Floats) -> Floats:
        totals: Floats = self._each((values[..., 0] - self._loc) / self._scale).sum(axis=2)
        return totals

    def cumulants(self, directions: Floats) -> Floats:
        values, mass = self._quadrature()
        scores = self._each(values)
        # The furthest quantiles may round to the end of the support.
        kept = np.isfinite(scores).all(axis=0)
        if mass[~kept].sum() > 1e-6 * mass.sum():
            return np.full((2, directions.shape[1]), np.nan)
        along, mass = directions.T @ scores[:, kept], mass[kept] / mass[kept].sum()
        along -= (along @ mass)[:, np.newaxis]
        return np.array([along**2 @ mass, along**3 @ mass])

    def _each(self, z: Floats) -> Floats:
        return np.array([up.log_density(z) - down.log_density(z) for up, down in self._neighbours])

    @cached_property
    def _neighbours(self) -> list[tuple[Member, Member]]:
        """Move each parameter a small part of the way to the end of its range."""
        member, pairs = self._member, []

        def moved(name: str, step: float) -> tuple[Member, Member]:
            given = member.parameters
            up, down = ({**given, name: given[name] + s} for s in (step, -step))
            return replace(member, parameters=up), replace(member, parameters=down)

        for name in member.free:
            reaches = max(abs(member.parameters[name]), 1) / 4.0 ** np.arange(22)
            reach = next((r for r in reaches if all(m.valid for m in moved(name, r))), 1.0)
            pairs.append(moved(name, 1e-4 * reach))
        return pairs

    def _quadrature(self) -> tuple[Floats, Floats]:
        distribution = self._member.family(**self._member.parameters)
        if is_discrete(self._member.family):
            low, high = distribution.ppf([1e-12, 1 - 1e-12])
            if high - low < _MOST_ATOMS:
                atoms = np.arange(low, high + 1)
                return atoms, distribution.pmf(atoms)
        return distribution.ppf(scipy.special.ndtr(_GRID)), np.exp(-(_GRID**2) / 2)


class NormalLikelihood(Likelihood):
    """A multivariate normal, whose scores span the whitened columns and their products."""

    def __init__(self, spread: Spread) -> None:
        varies = spread.std > 0
        self._mean, self._unit = spread.mean, np.where(varies, spread.std, 1)
        correlation = (spread.root @ spread.root) * np.outer(varies, varies)
        values, vectors = np.linalg.eigh(correlation)
        kept = values > 1e-13 * values[-1]
        self._whiten = vectors[:, kept] / np.sqrt(values[kept])
        self._rank = int(kept.sum())
        self._pairs = np.triu_indices(self._rank)
        self.size = self._rank + len(self._pairs[0])

    def scores(self, values: Floats) -> Floats:
        z = ((values - self._mean) / self._unit) @ self._whiten
        products = z.swapaxes(1, 2) @ z
        return np.hstack([z.sum(axis=1), products[:, *self._pairs]]).T

    def cumulants(self, directions: Floats) -> Floats:
        """Return those of a·z + zᵀBz, for standard normal z."""
        a, b = directions[: self._rank].T, np.zeros((directions.shape[1], self._rank, self._rank))
        b[:, *self._pairs] = directions[self._rank :].T / 2
        b = b + b.swapaxes(1, 2)
        second = (a * a).sum(axis=1) + 2 * (b * b).sum(axis=(1, 2))
        third = 6 * np.einsum("ki,kij,kj->k", a, b, a) + 8 * ((b @ b) * b).sum(axis=(1, 2))
        return np.array([second, third])
