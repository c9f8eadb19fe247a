"""Collapse ties: a resample is known by how often it draws each distinct unit."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bootjack._base import Array, Ints
from bootjack._inputs import Argument
from bootjack.engine.plan._problem import Problem

# Counts with more digits than this are shown rounded, and not worked out unless asked for.
_MOST_DIGITS = 18


class Atoms(NamedTuple):
    """One sample's distinct units, stratum by stratum."""

    #: The first unit that each one stands for, and the number of such units.
    units: Ints
    masses: Ints
    #: Each stratum's number of atoms, and of draws.
    sizes: Ints
    draws: Ints


def find_atoms(problem: Problem, sample: int, m: int) -> Atoms:
    design = problem.designs[sample]
    draws = design.sizes if m == design.n else np.array([m])
    keys = None if design.clustered else _keys(problem, sample)
    if keys is None:
        return Atoms(np.arange(design.n), np.ones(design.n, np.intp), design.sizes, draws)
    keys = [design.stratum, *(key if design.plain else key[design.order] for key in keys)]
    order = np.lexsort(keys)
    new = np.zeros(design.n, np.bool_)
    new[0] = True
    for key in keys:
        new[1:] |= key[order[1:]] != key[order[:-1]]
    starts = np.flatnonzero(new)
    by_unit = np.argsort(order[starts])
    units, masses = order[starts][by_unit], np.diff(starts, append=design.n)[by_unit]
    return Atoms(units, masses, np.bincount(design.stratum[units]), draws)


def _keys(problem: Problem, sample: int) -> list[Array] | None:
    """Return columns on which rows agree only if the statistic cannot tell them apart."""
    keys: list[Array] = [key for leaf in problem.leaves_of(sample) for key in leaf.term.columns.T]
    if (weights := problem.data.samples[sample].weights) is not None:
        keys.append(weights)
    for argument in problem.data.samples[sample].arguments if problem.calls else ():
        if (codes := _codes(argument)) is None:
            return None
        keys.append(codes)
    return keys


def _codes(argument: Argument) -> Ints | None:
    n = argument.shape[0]
    values = np.ascontiguousarray(argument.stack(np.arange(n)[np.newaxis]).reshape(n, -1))
    # A frame's large integers may have been rounded together on their way to floats.
    if values.dtype.kind == "f" and (np.abs(values) >= np.float64(2**53)).any():
        return None
    if not values.dtype.hasobject:
        return np.unique(values.view(np.uint8), axis=0, return_inverse=True)[1].reshape(n)
    if not all(isinstance(value, str | bytes | int | float | np.generic) for value in values.flat):
        return None
    return np.unique([repr(row) for row in values.tolist()], return_inverse=True)[1]


class Count:
    """The number of compositions, which may be too large to be worth writing out."""

    def __init__(self, samples: Sequence[Atoms]) -> None:
        self._samples = samples
        logs = (math.lgamma(d + m) - math.lgamma(d) - math.lgamma(m + 1) for d, m in self._strata())
        self.digits = sum(log / math.log(10) for log in logs)

    def __int__(self) -> int:
        return math.prod(math.comb(d + m - 1, m) for d, m in self._strata())

    def exceeds(self, limit: int) -> bool:
        return self.digits > _MOST_DIGITS or int(self) > limit

    def __str__(self) -> str:
        if self.digits <= _MOST_DIGITS:
            return f"{int(self):,}"
        power, rest = divmod(self.digits, 1)
        leading, _, carry = f"{10**rest:.1e}".partition("e")
        return f"about {leading}e+{int(power) + int(carry)}"

    def _strata(self) -> Iterator[tuple[int, int]]:
        for atoms in self._samples:
            yield from zip(atoms.sizes.tolist(), atoms.draws.tolist(), strict=True)
