"""The delta method: a smooth statistic's standard error, computed from each resample itself.

A `Tangent` gives a term's gradient, and `delta` the chain rule and the standard error. The routes
differ only in how they find the variance of a sum of scores: from weights, from the rows drawn, or
from sums of products.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from bootjack._base import Floats, Mask
from bootjack.engine.execution._driver import Cost, Task, batch_limit
from bootjack.engine.plan._problem import Problem
from bootjack.estimators._statistic import Leaf, Piece
from bootjack.estimators._sums_term import SumsTerm, power_of_two
from bootjack.kernels._linear import linear_variances
from bootjack.kernels._resampling import weighted_sums
from bootjack.schemes._sampler import WeightSampler

_MANY = 1024


class Linear(NamedTuple):
    """A leaf near each of some resamples."""

    #: Of shape (size, replicates).
    values: Floats
    #: Derivatives by the sums of the scaled features, of shape (size, features, replicates).
    gradient: Floats
    ill_conditioned: Mask | None


class Tangent:
    """A term that is ready to be differentiated, given its features on the units.

    For a stack they have shape (features, data sets, units), and the replicates lie end to end.
    """

    def __init__(self, term: SumsTerm, features: Floats) -> None:
        self.term, self.scale = term, power_of_two(np.abs(features).max(axis=-1, keepdims=True))
        #: Each scaled to a largest size near 1.
        self.features = features / self.scale

    def at(self, sums: Floats, draws: Floats | float) -> Linear:
        """Differentiate at sums of `features` over `draws` units."""
        term, (p, count), scale = self.term, sums.shape, self.scale
        sums, counted = sums.reshape(*scale.shape[:-1], -1) * scale, p > term.n_features
        total = sums[-1] if counted else draws
        # With a constant total, a mean has the same slopes everywhere.
        near = 0 * scale if term.is_linear and isinstance(total, float) else sums
        steps = np.eye(p).reshape(p, *[1] * (sums.ndim - 2), p, 1) * scale[..., np.newaxis]
        # Many replicates take one direction at a time, which keeps them in cache.
        width, slopes = 1 if near[0].size > _MANY else p, []
        tiled = None if counted else total if isinstance(total, float) else np.tile(total, width)
        for at in range(0, p, width):
            along = steps[..., at : at + width, :]
            slopes.append(term.slopes(near[..., np.newaxis, :], tiled, along).swapaxes(1, -2))
        gradient = np.hstack(slopes) if slopes[1:] else slopes[0]
        if near is not sums:
            gradient = gradient.repeat(sums.shape[-1], axis=-1)
        values = term.of_sums(sums[: term.n_features], total).reshape(-1, count)
        lost = term.ill_conditioned(sums[: term.n_features], total)
        return Linear(
            values, gradient.reshape(-1, p, count), None if lost is None else lost.ravel()
        )


def delta(
    piece: Piece, leaves: Sequence[Linear], variance: Callable[[int, Floats], Floats]
) -> tuple[Floats, Mask]:
    """Return a piece's values and standard errors, and the replicates that are ill-conditioned.

    `variance(j, gradient)` is that of the sum of sample j's scores. The gradient has the shape
    (features, components, replicates), with the features of all the sample's leaves in turn.
    """
    values = [leaf.values for leaf in leaves]
    gradients: dict[int, list[Floats]] = {}
    ill_conditioned = np.zeros(values[0].shape[1], np.bool_)
    for i, (leaf, place) in enumerate(zip(leaves, piece.leaves_of(), strict=True)):
        chained = np.zeros(())
        for s, slopes in enumerate(leaf.gradient):
            step = np.zeros(())
            if not piece.linear:
                # Small beside one unit's effect, yet far above the value's own rounding.
                step = 1e-4 * np.abs(slopes).max(axis=0) + 1e-11 * np.abs(leaf.values[s])
            chained = chained + piece.derivative(values, i, s, step) * slopes[:, np.newaxis]
        gradients.setdefault(place.sample, []).append(chained)
        ill_conditioned |= False if leaf.ill_conditioned is None else leaf.ill_conditioned
    joined = {j: np.concatenate(parts) if parts[1:] else parts[0] for j, parts in gradients.items()}
    unit = power_of_two(np.maximum.reduce([np.abs(g).max(axis=0) for g in joined.values()]))
    total = sum(variance(j, gradient / unit) for j, gradient in joined.items())
    return np.array([piece.combine(values), np.sqrt(total) * unit]), ill_conditioned


def as_table(parts: Sequence[Floats]) -> Floats:
    """Join what `delta` gives for each piece, as all the values above all the standard errors."""
    return (np.hstack(parts) if parts[1:] else parts[0]).reshape(-1, parts[0].shape[2])


def features_of(piece: Piece, j: int, tangents: Mapping[Leaf, Tangent]) -> Floats:
    parts = [tangents[leaf].features for leaf in piece.leaves_of(j)]
    return np.concatenate(parts) if parts[1:] else parts[0]


class DeltaMethod:
    """Values and standard errors of a smooth statistic, from weights on each sample's units."""

    def __init__(self, problem: Problem) -> None:
        self._pieces, self._designs, self._k = problem.pieces, problem.designs, len(problem.labels)
        self.tangents = {leaf: self._tangent(leaf) for leaf in problem.leaves}
        widest = max(len(tangent.features) for tangent in self.tangents.values())
        self.footprint = sum(design.n for design in problem.designs) + 4 * widest**2

    def __call__(self, weights: Sequence[Floats]) -> Floats:
        """Return the values above their standard errors: (2 × components, replicates)."""
        parts = []
        for piece in self._pieces:
            out, ill_conditioned = self._of_piece(piece, self.tangents, weights)
            for b in np.flatnonzero(ill_conditioned):
                near = {x: self._tangent(x, weights[x.sample][b]) for x in piece.leaves_of()}
                out[..., b : b + 1] = self._of_piece(piece, near, [w[[b]] for w in weights])[0]
            parts.append(out)
        return as_table(parts)

    def error(self) -> Floats:
        """Return the data's own standard errors."""
        return self([np.ones((1, design.n)) for design in self._designs])[self._k :, 0]

    def task(self, samplers: Sequence[WeightSampler]) -> Task:
        def evaluate(start: int, count: int) -> Floats:
            return self([np.asarray(s.weights(start, count), np.float64) for s in samplers])

        k, parts = self._k, len(self.tangents)
        most = batch_limit(self.footprint + 2 * k, parts)
        return Task(evaluate, 2 * k, Cost(self.footprint * 4e-9 * k, most, overhead=2e-4 * parts))

    def _tangent(self, leaf: Leaf, weights: Floats | None = None) -> Tangent:
        """With one resample's `weights`, its columns forget the rows outside that resample."""
        term, design = cast(SumsTerm, leaf.term), self._designs[leaf.sample]
        if weights is not None:
            rows, columns = design.row_weights(weights[np.newaxis])[0], term.columns
            kept = np.where(rows[:, np.newaxis] > 0, columns, columns[rows.argmax()])
            term = replace(term, columns=kept)
        return Tangent(term, design.features([term]))

    def _of_piece(
        self, piece: Piece, tangents: Mapping[Leaf, Tangent], weights: Sequence[Floats]
    ) -> tuple[Floats, Mask]:
        def variance(j: int, gradient: Floats) -> Floats:
            slopes = np.ascontiguousarray(gradient.transpose(1, 2, 0))
            features = features_of(piece, j, tangents)
            return linear_variances(weights[j], slopes, features, self._designs[j].sizes)

        pairs = [(tangents[leaf], weights[leaf.sample]) for leaf in piece.leaves_of()]
        leaves = [t.at(weighted_sums(w, t.features), w.sum(axis=1)) for t, w in pairs]
        return delta(piece, leaves, variance)
