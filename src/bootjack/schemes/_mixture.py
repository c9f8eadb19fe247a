"""Distributions that are a table of rows plus normal noise, and the summaries behind them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bootjack._base import Floats, Mask, Note
from bootjack.kernels._generators import mixture_values
from bootjack.schemes._sampler import Population, ValueSampler


class Mixture(ValueSampler):
    """Draw rows of each stratum's table, and add its root times standard normals, if any."""

    def __init__(
        self,
        population: Population,
        tables: Sequence[Floats],
        roots: Sequence[Floats] | None = None,
        notes: Sequence[Note] = (),
    ) -> None:
        self._stream, self._sizes = population.stream, population.sizes
        self.n = self.draws = population.n
        self.table = np.ascontiguousarray(np.concatenate(tables))
        self.roots = None if roots is None else np.ascontiguousarray(roots)
        self._choices = np.array([len(table) for table in tables])
        self.notes = tuple(notes)
        # No normal variate in practice reaches 10.
        noise = 0 if self.roots is None else 10 * np.abs(self.roots).sum(axis=2).max()
        if not np.isfinite(np.abs(self.table).max() + noise):
            raise ValueError("The scheme's new values are too large for float64. Rescale the data.")

    def values(self, start: int, count: int) -> Floats:
        out = np.empty((count, self.draws, self.table.shape[1]))
        mixture_values(self._stream, start, self.table, self._choices, self._sizes, self.roots, out)
        return out


class Spread(NamedTuple):
    """The first two moments of some rows, with the divisor n."""

    mean: Floats
    std: Floats
    #: The symmetric root of the correlation matrix; a constant column is correlated with none.
    root: Floats


def spread_of(rows: Floats) -> Spread:
    """Summarise (rows, columns), whatever their origin and scale."""
    unit = np.ldexp(0.5, np.frexp(np.abs(rows).max(axis=0))[1])
    # Starting from one of the rows makes a constant column exactly zero.
    scaled = rows / unit - rows[0] / unit
    shift = scaled.mean(axis=0)
    scaled -= shift
    std = np.sqrt((scaled * scaled).mean(axis=0))
    root = np.ones((1, 1))
    if rows.shape[1] > 1:
        scaled /= np.where(std > 0, std, 1)
        correlation = np.einsum("ij,ik->jk", scaled, scaled) / len(rows)
        np.fill_diagonal(correlation, 1)
        root = matrix_power(correlation, 0.5)
    return Spread((rows[0] / unit + shift) * unit, std * unit, root)


def matrix_power(covariance: Floats, power: float) -> Floats:
    """Return a symmetric power; directions that hold only rounding stay at zero."""
    values, vectors = np.linalg.eigh(covariance)
    kept = values > 8 * len(values) * np.spacing(values[-1])
    result: Floats = (vectors[:, kept] * values[kept] ** power) @ vectors[:, kept].T
    return result


def whole_columns(values: Floats) -> Mask:
    whole: Mask = ((values == np.rint(values)) & (np.abs(values) < 2.0**53)).all(axis=0)
    return whole


def label_columns(values: Floats) -> tuple[Mask, list[Note]]:
    """Find the columns of 0s and 1s that stand beside measurements, which must stay as they are."""
    labels: Mask = ((values == 0) | (values == 1)).all(axis=0) & (np.ptp(values, axis=0) > 0)
    if labels.all() or not labels.any():
        return np.zeros_like(labels), []
    text = f"Columns of 0s and 1s ({places(labels)}) are taken for labels and left as they are."
    return labels, [Note("ambiguous_input", text)]


def places(columns: Mask) -> str:
    """Name columns by their place in the sample, where paired arrays stand side by side."""
    chosen = np.flatnonzero(columns)
    return "at " + ", ".join(map(str, chosen[:5])) + (", ..." if len(chosen) > 5 else "")


def per_column(name: str, option: float | Sequence[float], columns: int) -> Floats:
    values = np.array(option, np.float64)
    if values.ndim and len(values) != columns:
        raise ValueError(
            f"{name} must be one number, or one for each of the {columns} column(s), "
            f"got {len(values)}."
        )
    return np.broadcast_to(values, columns)
