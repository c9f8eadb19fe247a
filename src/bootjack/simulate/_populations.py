"""Whatever data sets are drawn from, as a function of a generator and a size."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from bootjack._inputs import Sample, check_array, check_integer, read_data
from bootjack._inputs._containers import is_scalar
from bootjack.schemes._parametric import draw_from

Sampler: TypeAlias = Callable[[np.random.Generator, Any], Any]

_MOST_ROWS = 10**9


def read_sizes(n: Any) -> Sequence[int | None]:
    if n is None:
        return [None]
    given = n if check_array("n", n).ndim else [n]
    sizes = [check_integer("n", size, 1, _MOST_ROWS) for size in given]
    if not sizes or len(set(sizes)) < len(sizes):
        raise ValueError(f"n must hold at least one size, and none twice, got {n!r}.")
    return sizes


def read_population(population: Any, sized: bool) -> Sampler:
    """Return the sampler; `sized` says whether the user gave `n`."""
    several = isinstance(population, tuple)
    if several and any(map(_is_model, population)):
        if not all(map(_is_model, population)):
            raise TypeError(
                "A tuple as population must hold only data, or only distributions and samplers."
            )
        return partial(_independent, [read_population(part, sized) for part in population])
    if callable(population) and not _is_distribution(population):
        return population  # type: ignore[no-any-return]
    if not several and is_scalar(population):
        raise TypeError(
            "population must be data, a scipy.stats distribution or a function of (rng, n), "
            f"got {population!r}."
        )
    if not sized:
        raise TypeError("n must be given, unless population is a function that needs none.")
    if _is_distribution(population):
        return partial(_from_distribution, population)
    parts = population if several else (population,)
    names = tuple(f"population[{i}]" if several else "population" for i in range(len(parts)))
    data = read_data(parts, names=names)
    return partial(_from_rows, data.samples[0], several)


def _is_distribution(population: Any) -> bool:
    return hasattr(type(population), "rvs") or hasattr(type(population), "icdf")


def _is_model(population: Any) -> bool:
    return callable(population) or _is_distribution(population)


def _from_distribution(distribution: Any, rng: np.random.Generator, n: int) -> Any:
    return draw_from(distribution, n, rng)


def _from_rows(sample: Sample, several: bool, rng: np.random.Generator, n: int) -> Any:
    rows = rng.integers(sample.n, size=n)
    parts = tuple(argument.take(rows) for argument in sample.arguments)
    return parts if several else parts[0]


def _independent(samplers: Sequence[Sampler], rng: np.random.Generator, n: Any) -> Any:
    return tuple(sampler(rng, n) for sampler in samplers)
