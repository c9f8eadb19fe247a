"""Whether a function of terms cancels their digits, as m2 − m1² does on data far from zero."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bootjack._base import Floats, Ints, Note, about, caution
from bootjack.estimators._statistic import Leaf, Piece

#: Rounding is warned of beyond this share of both the estimate and its spread.
MOST_ROUNDING = 1e-6
_TRIALS, _TRIAL_ROWS = 3, 10_000
_DIRECTIONS, _UNITS = np.arange(1, 7), 8


def rounding_error(
    combine: Callable[[Sequence[Floats]], Floats],
    values: Sequence[Floats],
    scales: Sequence[Floats],
) -> Floats:
    """Return how far the last bits of the leaves' `values` move the function; NaN counts as far.

    Each leaf's values, and its rounding scales, have shape (size, replicates).
    """
    moved, at = [], 1
    for value, scale in zip(values, scales, strict=True):
        # Irregular steps, so that no two cancel each other in every direction.
        steps = np.cos(np.outer(np.arange(at, at := at + len(value)), _DIRECTIONS))
        last_bits = _UNITS * 2.0**-53 * np.maximum(scale, np.abs(value))
        near = value[..., np.newaxis] + last_bits[..., np.newaxis] * steps[:, np.newaxis]
        moved.append(near.reshape(len(value), -1))
    centre = combine(values).copy()
    changes = combine(moved).reshape(*centre.shape, -1) - centre[..., np.newaxis]
    return np.where(np.isnan(errors := np.abs(changes).max(axis=2)), np.inf, errors / _UNITS)


def trial_rows(sizes: Mapping[int, int]) -> dict[int, Ints]:
    """Return a few fixed resamples of each sample, of another size than its own."""
    generator = np.random.default_rng(0)
    return {
        j: generator.integers(n, size=(_TRIALS, min(n + 1, _TRIAL_ROWS))) for j, n in sizes.items()
    }


def of_rows(leaf: Leaf, rows: Mapping[int, Ints]) -> Floats:
    return leaf.term.of_values(leaf.term.columns[rows[leaf.sample]])


def spread(replicates: Floats) -> Floats:
    """Return the range of each component's finite replicates, or 0."""
    finite = np.where(np.isfinite(replicates), replicates, np.nan)
    ranges: Floats = np.fmax.reduce(finite, axis=1) - np.fmin.reduce(finite, axis=1)
    return np.nan_to_num(ranges)


def with_rounding_note(piece: Piece) -> Piece:
    if piece.linear or not piece.built_in:
        return piece
    leaves = piece.leaves_of()
    values = [leaf.estimate[:, np.newaxis] for leaf in leaves]
    scales = [leaf.rounding_scale[:, np.newaxis] for leaf in leaves]

    def trials() -> Floats:
        rows = trial_rows({leaf.sample: len(leaf.term.columns) for leaf in leaves})
        return piece.combine([of_rows(leaf, rows) for leaf in leaves])

    notes = rounding_notes(piece, values, scales, trials)
    return replace(piece, notes=[*piece.notes, *notes]) if notes else piece


def rounding_notes(
    piece: Piece, values: Sequence[Floats], scales: Sequence[Floats], trials: Callable[[], Floats]
) -> list[Note]:
    """Judge by the leaves' estimates and rounding scales, and if need be by a few replicates."""
    error = rounding_error(piece.combine, values, scales)[:, 0]
    if (error > MOST_ROUNDING * (size := np.abs(piece.combine(values)[:, 0]))).any():
        # An estimate may be near 0 by chance.
        size = np.maximum(size, spread(trials()))
    if not (lost := error > MOST_ROUNDING * size).any():
        return []
    text = (
        f"The statistic cancels numbers that are nearly equal{about(piece.labels, lost)}, as "
        "m2 - m1**2 does on data far from zero. Fewer than 6 of its digits are sure, and perhaps "
        "none. Subtract a typical value from the data first, or use the built-in var, std and cov."
    )
    return [caution("rounding_error", text)]
