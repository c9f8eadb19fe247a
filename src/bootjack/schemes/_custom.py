"""Samplers that call Python for each replicate, with a numpy generator of the replicate's own."""

import reprlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from bootjack._base import Array, Floats, Ints, Weights
from bootjack.kernels._variates import words
from bootjack.schemes._sampler import (
    IndexSampler,
    Population,
    Sampler,
    ValueSampler,
    WeightSampler,
)

Draw: TypeAlias = Callable[[np.random.Generator], Any]


class _Seed(ISeedSequence):
    """Words that are random already, which spares the cost of numpy's hashing."""

    def __init__(self, state: Array) -> None:
        self._state = state

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Array:
        state: Array = self._state.view(dtype)
        return state[:n_words]


class _Interpreted(Sampler):
    """One function for each stratum; within a replicate they share a generator, in order."""

    interpreted = True

    def __init__(self, population: Population, name: str, strata: Sequence[Draw]) -> None:
        self._stream, self._sizes = population.stream, population.sizes
        self._name, self._strata = name, strata
        self.n = self.draws = population.n

    def _outputs(self, start: int, count: int) -> Iterator[tuple[int, slice, Array]]:
        """Yield each replicate's place in the batch, each stratum's units, and its output."""
        states, ends = np.empty((count, 4), np.uint64), self._sizes.cumsum().tolist()
        words(self._stream, start, states)
        for i, state in enumerate(states):
            rng = np.random.Generator(np.random.SFC64(_Seed(state)))  # type: ignore[arg-type]
            for draw, first, end in zip(self._strata, [0, *ends], ends, strict=False):
                yield i, slice(first, end), self._numbers(draw(rng))

    def _numbers(self, output: Any) -> Array:
        try:
            array = np.asarray(output)
        except ValueError:
            array = np.array(None)
        if array.dtype.kind not in "fiub" or np.ma.is_masked(output):
            raise TypeError(f"{self._name} must return real numbers, got {reprlib.repr(output)}.")
        return array

    def _check_shape(self, output: Array, *shapes: tuple[int, ...]) -> None:
        if output.shape not in shapes:
            raise ValueError(f"{self._name} must return shape {shapes[0]}, got {output.shape}.")


class CustomIndices(_Interpreted, IndexSampler):
    def indices(self, start: int, count: int) -> Ints:
        out = np.empty((count, self.draws), np.intp)
        for i, units, drawn in self._outputs(start, count):
            self._check_shape(drawn, (n := units.stop - units.start,))
            if drawn.dtype.kind not in "iu":
                raise TypeError(f"{self._name} must return integers, got dtype {drawn.dtype}.")
            if drawn.min() < 0 or drawn.max() >= n:
                raise ValueError(
                    f"{self._name} must return integers from 0 to {n - 1}, got values from "
                    f"{drawn.min()} to {drawn.max()}."
                )
            out[i, units] = drawn
            out[i, units] += units.start
        return out


class CustomWeights(_Interpreted, WeightSampler):
    def __init__(self, population: Population, name: str, strata: Sequence[Draw]) -> None:
        super().__init__(population, name, strata)
        self._real = next(self._outputs(0, 1))[2].dtype.kind == "f"

    def weights(self, start: int, count: int) -> Weights:
        out: Array = np.empty((count, self.n), np.float64 if self._real else np.int32)
        for i, units, weights in self._outputs(start, count):
            self._check_shape(weights, (n := units.stop - units.start,))
            if (weights.dtype.kind == "f") != self._real:
                raise TypeError(f"{self._name} must always return integers, or always floats.")
            low, high = weights.min(), weights.max()
            if not 0 <= low <= high < np.inf:
                raise ValueError(
                    f"{self._name} must return finite weights of at least 0, got values from "
                    f"{low} to {high}."
                )
            if self._real:
                if high == 0:
                    raise ValueError(f"{self._name} must not return floats that are all 0.")
                weights = weights.astype(np.float64) / high
                weights *= n / weights.sum()
            elif (total := weights.sum(dtype=np.float64)) >= 2**31 / len(self._strata):
                raise ValueError(
                    f"{self._name} must return counts that add up to less than "
                    f"{2**31 // len(self._strata):,}, got {total:,.0f}. Return floats instead."
                )
            out[i, units] = weights
        return out


class CustomValues(_Interpreted, ValueSampler):
    def __init__(
        self, population: Population, name: str, strata: Sequence[Draw], columns: int
    ) -> None:
        super().__init__(population, name, strata)
        self._columns = columns

    def values(self, start: int, count: int) -> Floats:
        out = np.empty((count, self.draws, self._columns))
        for i, units, values in self._outputs(start, count):
            shape = (units.stop - units.start, self._columns)
            self._check_shape(values, *([shape[:1], shape] if self._columns == 1 else [shape]))
            out[i, units] = values.reshape(shape)
        if not (finite := np.isfinite(out)).all():
            raise ValueError(f"{self._name} must return finite numbers, got {out[~finite][0]}.")
        return out


def as_given(rows: Floats) -> Floats:
    """Return a stratum as users' functions get it: read-only, and flat if it has one column."""
    view = rows[:, 0] if rows.shape[1] == 1 else rows.view()
    view.flags.writeable = False
    return view
