"""Two crossed clusterings, whose covariance is V₁ + V₂ − V₁₂ (Cameron, Gelbach and Miller 2011).

No resampling subtracts a covariance. So the clusters of both get multipliers, which gives V₁ + V₂,
and one linear map shrinks the moves by what the intersections count twice.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from bootjack._base import Floats, Ints, Mask, Note, caution, findings
from bootjack.engine.plan._design import Design
from bootjack.kernels._stream import Stream
from bootjack.regression._absorbed import Absorbed
from bootjack.regression._crossed import sandwich_of
from bootjack.regression._effects import by_unit
from bootjack.regression._refitters import Projection, in_range
from bootjack.regression._sandwich import MOST_VALUES, Sandwich
from bootjack.regression._schemes import FixedDesign, cluster_factor, counted, wild_notes
from bootjack.regression._terms import LeastSquares

# The share of V₁ + V₂ below which a variance is taken as 0.
_ROUNDING = 1e-10
# The share of the variance that may go unremarked: a standard error is then 5% too small.
_MOST_LOST = 0.1


@dataclass(frozen=True)
class TwoWayWild(FixedDesign):
    """Multiply the scores of the clusters of two clusterings."""

    multipliers: str


def clusterings(first: Design, codes: Ints | None) -> list[Design]:
    """Return the one with fewer clusters, the other, and their intersections; or the only one."""
    if codes is None:
        return [first]
    second = Design(first.rows, None, codes, first.weights)
    keys, cells = np.unique(first.unit * second.n + codes, return_inverse=True)
    both = Design(first.rows, None, cells if len(keys) < first.rows else None, first.weights)
    return [*sorted([first, second], key=counted), both]


def combined(parts: Floats) -> Floats:
    """Return V₁ + V₂ − V₁₂, or where that is not positive, the larger of V₁ and V₂."""
    larger = parts[:2].max(axis=0)
    return np.asarray(np.where(is_positive(parts), parts[0] + parts[1] - parts[2], larger))


def is_positive(parts: Floats) -> Mask:
    return np.asarray(parts[2] <= (1 - _ROUNDING) * (parts[0] + parts[1]))


def negative_notes(parts: Floats, labels: Sequence[str]) -> list[Note]:
    text = (
        "The two-way variance V1 + V2 - V12 is not positive{}, as happens when rows are hardly "
        "dependent, or clusters few. The larger of the one-way variances V1 and V2 takes its place."
    )
    return findings("negative_variance", text, labels, ~is_positive(parts))


class TwoWay:
    def __init__(self, fit: LeastSquares, designs: list[Design]) -> None:
        self.fit, self.designs = fit, designs

    def scores(self) -> list[Floats]:
        """Return each clustering's, with the factor √(G/(G − 1))."""
        rows = self.fit.basis * self.fit.residuals
        return [design.sum_units(rows) * _factor(design) for design in self.designs]

    def variances(self, maps: Floats) -> Floats:
        """Return V₁, V₂ and V₁₂ of each map."""
        return _variances(maps, self.scores())

    def notes(self, multipliers: str, maps: Floats, labels: Sequence[str]) -> list[Note]:
        notes = wild_notes(multipliers, self.designs[0])
        for design in self.designs[:2]:
            if all(note.code != "few_clusters" for note in notes):
                notes += Sandwich(self.fit, design).few_clusters(maps, labels, roughly=True)
        return notes

    def student(self) -> tuple[Floats, Floats]:
        """Take the largest of three errors, with V₁ and V₂ from deleting each cluster in turn.

        That follows MacKinnon, Nielsen and Webb (2024). Plain scores cover only about 90%.
        """
        (maps, unit), scores = in_range(self.fit.maps, self.fit.unit), self.scores()
        for j, design in enumerate(self.designs[:2]):
            if (sandwich := sandwich_of(self.fit, design)).affordable:
                scores[j] = sandwich.scores(self.fit.residuals, -1.0) / _factor(design)
        parts = _variances(maps, scores)
        largest = np.maximum(combined(parts), parts[:2].max(axis=0))
        fewest = counted(self.designs[0])[0]
        return unit * np.sqrt(largest), np.full(len(maps), max(float(fewest - 1), 1.0))

    def refitter(self, multipliers: str, stream: Stream, labels: Sequence[str]) -> Projection:
        (maps, unit), scores = in_range(self.fit.maps, self.fit.unit), self.scores()
        both, parts = np.hstack(scores[:2]), _variances(maps, scores)
        notes = self.notes(multipliers, maps, labels) + negative_notes(parts, labels)
        notes += self._small_levels()
        if (shrinkage := _shrinkage(both @ both.T, scores[2] @ scores[2].T)) is not None:
            maps = maps @ shrinkage
        else:
            total = parts[0] + parts[1]
            maps = maps * np.sqrt(combined(parts) / np.where(total > 0, total, 1))[:, np.newaxis]
            text = (
                "The two-way covariance V1 + V2 - V12 is not positive semi-definite. Each "
                "coefficient keeps its own variance, but their correlations are those of V1 + V2."
            )
            notes += [Note("negative_variance", text)] * bool(is_positive(parts).all())
        arrays = np.ones(both.shape[1]), np.ascontiguousarray(both), maps, None
        refitter = Projection(stream, multipliers, *arrays, self.fit.estimate(), unit, parts[0])
        refitter.notes = tuple(notes)
        return refitter

    def _small_levels(self) -> list[Note]:
        """Plain residuals lack what a level fits of its rows in other clusters."""
        if not isinstance(self.fit, Absorbed):
            return []
        kept = self.fit.masses > 0
        level = self.fit.levels.codes[0][kept]
        sizes, lost = np.bincount(level), 0.0
        for sign, design in zip((1, 1, -1), self.designs, strict=True):
            cells, rows = np.unique(level * design.n + design.unit[kept], return_counts=True)
            shares = rows / sizes[cells // design.n]
            lost += sign * float(shares @ (1 - shares)) / (len(level) - np.count_nonzero(sizes))
        if lost <= _MOST_LOST:
            return []
        text = (
            "The absorbed levels are small and cross both clusterings, so standard errors are "
            f"about {1 - np.sqrt(1 - lost):.0%} too small. Rely on the default interval, which "
            "allows for that, or on wild_test."
        )
        return [caution("weak_method", text)]

    def roots(self, direction: Floats, residuals: Floats) -> Floats:
        """Return three matrices R, such that |vR|² is a resample's V₁, V₂ or V₁₂.

        Its errors are `residuals` times v, the multipliers of the clustering with fewer clusters,
        and `direction` is how each row's error moves what is tested.
        """
        fit, drawn = self.fit, by_unit(residuals, self.designs[0].unit)
        effects, count = fit.effects if isinstance(fit, Absorbed) else None, drawn.shape[1]
        levels = effects.first + effects.rest if effects else 0
        if count * (levels + 3 * count) > MOST_VALUES:
            raise ValueError(
                f"With two-way clusters, G × (3G + absorbed levels) may be at most {MOST_VALUES:,} "
                f"for the smaller number of clusters G, got G = {count:,} and {levels:,} levels. "
                "With so many clusters, the interval of regression.linear serves."
            )
        # A resample's residuals are these columns, times these coefficients, times v.
        columns = [drawn, scipy.sparse.csr_array(fit.basis.T)]
        coefficients = [np.eye(count), -(drawn.T @ fit.basis.T).T]
        if effects:
            columns.append(effects.dummies)
            coefficients.append(-effects.fit(drawn))
        left, right, roots = scipy.sparse.hstack(columns, "csr"), np.vstack(coefficients), []
        for design in self.designs:
            sums = by_unit(direction * _factor(design), design.unit).T @ left
            # Squaring first is cheaper unless a cluster meets many levels.
            if np.square(np.diff(sums.tocsr().indptr), dtype=float).sum() < sums.nnz * count or (
                design.n * count > MOST_VALUES
            ):
                form = right.T @ ((sums.T @ sums) @ right)
            else:
                form = (scores := sums @ right).T @ scores
            values, vectors = np.linalg.eigh(form)
            roots.append(vectors * np.sqrt(np.maximum(values, 0)))
        return np.array(roots, order="C")


def _factor(design: Design) -> float:
    return float(np.sqrt(cluster_factor(design)))


def _variances(maps: Floats, scores: list[Floats]) -> Floats:
    return np.array([np.square(maps @ each).sum(axis=1) for each in scores])


def _shrinkage(total: Floats, twice: Floats) -> Floats | None:
    """Return T such that T total T' = total − twice, if that is positive semi-definite."""
    values, vectors = np.linalg.eigh(total)
    if np.linalg.eigvalsh(total - twice)[0] < -_ROUNDING * values[-1]:
        return None
    kept = values > 1e-14 * values[-1]
    root, inverse = (vectors[:, kept] * values[kept] ** power for power in (0.5, -0.5))
    shares, axes = np.linalg.eigh(inverse.T @ twice @ inverse)
    if (shares > 1 - _ROUNDING).any():
        return None
    return np.asarray(root @ (axes * np.sqrt(1 - shares)) @ axes.T @ inverse.T)
