"""The delta method: a smooth statistic's standard error, computed from each resample itself."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from bootjack._base._typing import Floats, Mask
from bootjack.engine.execution._driver import Execution, Task, batch_limit, collect
from bootjack.engine.plan._design import Design
from bootjack.engine.plan._problem import Problem
from bootjack.engine.plan._sampling import split_values
from bootjack.estimators._statistic import Leaf, Piece
from bootjack.estimators._sums_term import SumsTerm, power_of_two
from bootjack.kernels._linear import linear_variances
from bootjack.kernels._resampling import weighted_sums
from bootjack.schemes._sampler import Sampler, ValueSampler

COMPLEX_STEP = 2.0**-60


class Linear(NamedTuple):
    """A leaf near each of some resamples."""

    #: Of shape (size, replicates).
    values: Floats
    #: Derivatives by the sums of the scaled features, of shape (size, features, replicates).
    gradient: Floats
    ill_conditioned: Mask | None


class Tangent:
    """A term that is ready to be differentiated."""

    def __init__(self, term: SumsTerm, design: Design, stacked: bool = False) -> None:
        self.term, self.design = term, design
        features = term.features if stacked else design.features([term])
        self._scale = power_of_two(np.abs(features).max(axis=1, keepdims=True))
        #: Of shape (features, units), each scaled to a largest size near 1.
        self.features = features / self._scale

    def at(self, weights: Floats) -> Linear:
        return self.at_scaled_sums(weighted_sums(weights, self.features), weights.sum(axis=1))

    def at_scaled_sums(self, sums: Floats, draws: Floats) -> Linear:
        """Differentiate at sums of `features` over `draws` units."""
        sums = sums * self._scale
        return self._at_sums(sums, sums[-1] if self.design.clustered else draws)

    def at_stack(self, count: int) -> Linear:
        """Differentiate at each of `count` resamples that lie end to end in the term's rows."""
        sums = self.features.reshape(len(self.features), count, -1).sum(axis=2) * self._scale
        return self._at_sums(sums, np.full(count, self.features.shape[1] / count))

    def _at_sums(self, sums: Floats, total: Floats) -> Linear:
        """Differentiate by complex steps, which lose no digits (Squire and Trapp 1998)."""
        term, (p, count) = self.term, sums.shape
        term_sums = sums[: term.n_features]
        steps = (1j * COMPLEX_STEP * np.eye(p) * self._scale)[..., np.newaxis]
        moved = (sums[:, np.newaxis] + steps).reshape(p, -1)
        moved_total = moved[-1] if self.design.clustered else np.tile(total, p)
        slopes = term.of_sums(moved[: term.n_features], moved_total).imag / COMPLEX_STEP
        gradient = slopes.reshape(-1, p, count)
        return Linear(
            term.of_sums(term_sums, total), gradient, term.ill_conditioned(term_sums, total)
        )

    def recentred(self, weights: Floats) -> "Tangent":
        """Return the same on columns that forget the rows outside one resample."""
        rows, columns = self.design.row_weights(weights[np.newaxis])[0], self.term.columns
        columns = np.where(rows[:, np.newaxis] > 0, columns, columns[rows.argmax()])
        return Tangent(replace(self.term, columns=columns), self.design)


class DeltaMethod:
    """Values and standard errors of a smooth statistic, from weights on each sample's units."""

    def __init__(self, problem: Problem) -> None:
        self._pieces = problem.pieces
        self.tangents = {
            leaf: Tangent(cast(SumsTerm, leaf.term), problem.designs[leaf.sample])
            for leaf in problem.leaves
        }
        self.footprint = sum(design.n for design in problem.designs) + max(
            4 * len(tangent.features) ** 2 for tangent in self.tangents.values()
        )

    def task(self, evaluate: Callable[[int, int], Floats]) -> Task:
        """Describe the cost of `evaluate`, which calls this on some replicates' weights."""
        k, parts = sum(len(piece.labels) for piece in self._pieces), len(self.tangents)
        most = batch_limit(self.footprint + 2 * k, parts)
        return Task(evaluate, 2 * k, self.footprint * 4e-9 * k, most, overhead=2e-4 * parts)

    def __call__(self, weights: Sequence[Floats]) -> Floats:
        """Return the values above their standard errors: (2 × components, replicates)."""
        parts = [
            _of_piece(piece, [self.tangents[cast(Leaf, leaf)] for leaf in piece.leaves], weights)
            for piece in self._pieces
        ]
        return np.concatenate([part[i] for i in (0, 1) for part in parts])


def _of_piece(
    piece: Piece, tangents: Sequence[Tangent], weights: Sequence[Floats], repair: bool = True
) -> Floats:
    samples = [cast(Leaf, leaf).sample for leaf in piece.leaves]
    leaves = [tangent.at(weights[j]) for tangent, j in zip(tangents, samples, strict=True)]
    gradients = chain(piece, leaves)
    unit = power_of_two(np.maximum.reduce([np.abs(g).max(axis=2) for g in gradients]))
    variance = np.zeros_like(unit)
    for j in dict.fromkeys(samples):
        members = [i for i, sample in enumerate(samples) if sample == j]
        gradient = np.concatenate([gradients[i] for i in members], axis=2) / unit[..., np.newaxis]
        features = np.concatenate([tangents[i].features for i in members])
        sizes = tangents[members[0]].design.sizes
        variance += linear_variances(weights[j], np.ascontiguousarray(gradient), features, sizes)
    out = np.array([piece.combine([leaf.values for leaf in leaves]), np.sqrt(variance) * unit])
    masks = [leaf.ill_conditioned for leaf in leaves if leaf.ill_conditioned is not None]
    if repair and masks:
        for b in np.flatnonzero(np.logical_or.reduce(masks)):
            near = [t.recentred(weights[j][b]) for t, j in zip(tangents, samples, strict=True)]
            out[..., b : b + 1] = _of_piece(piece, near, [w[b : b + 1] for w in weights], False)
    return out


def delta_of_values(problem: Problem, values: Sequence[Floats]) -> Floats:
    """Return what `DeltaMethod` does, from each sample's new values, stratum by stratum.

    A batch shares one origin and unit, so a replicate's last bits depend on its batch.
    """
    arguments = [split_values(*pair) for pair in zip(values, problem.data.samples, strict=True)]
    parts = []
    for piece in problem.pieces:
        columns = [leaf.select(arguments[leaf.sample]) for leaf in _leaves(piece)]
        parts.append(_of_stacks(piece, columns, problem.designs))
    return np.concatenate([part[i] for i in (0, 1) for part in parts])


def run_stacks(
    problem: Problem,
    evaluate: Callable[[int, int], Floats],
    samplers: Sequence[Sampler],
    count: int,
    execution: Execution,
) -> Floats:
    """Return `count` replicates of `evaluate`, which stacks resamples for one piece at a time.

    A batch shares one origin and unit, so its edges must not depend on the workers.
    """
    sizes = [
        (2 + len(piece.labels))
        * sum(samplers[x.sample].draws * x.term.columns.shape[1] for x in _leaves(piece))
        for piece in problem.pieces
    ]
    # New values are drawn for all the pieces at once.
    drawn = sum(sizes) // 3 if isinstance(samplers[0], ValueSampler) else 0
    step = batch_limit(max(drawn, *sizes), len(sizes) if drawn else 1)
    out = np.empty((2 * len(problem.labels), count))

    def compute(batch: int, _: int) -> Floats:
        return evaluate(batch * step, min(step, count - batch * step))

    def store(batch: int, _: int, values: Floats) -> None:
        out[:, batch * step : (batch + 1) * step] = values

    seconds = None if any(sampler.interpreted for sampler in samplers) else step * sum(sizes) * 1e-8
    collect(
        Task(compute, len(out), seconds, 1),
        compute,
        store,
        0,
        -(-count // step),
        execution,
        "errors",
    )
    return out


def _leaves(piece: Piece) -> Sequence[Leaf]:
    return cast(Sequence[Leaf], piece.leaves)


def _of_stacks(
    piece: Piece,
    columns: Sequence[Floats],
    designs: Sequence[Design],
    of_sum: Callable[[Floats, Design], Floats] | None = None,
) -> Floats:
    """`of_sum` estimates the variance of a sum of scores; by default they are independent."""
    count, tangents = len(columns[0]), []
    for leaf, stack in zip(_leaves(piece), columns, strict=True):
        term = replace(cast(SumsTerm, leaf.term), columns=stack.reshape(-1, stack.shape[2]))
        tangents.append(Tangent(term, designs[leaf.sample], stacked=True))
    leaves = [tangent.at_stack(count) for tangent in tangents]
    gradients = chain(piece, leaves)
    unit = power_of_two(np.maximum.reduce([np.abs(g).max(axis=2) for g in gradients]))
    scores: dict[Design, Floats] = {}
    for tangent, gradient in zip(tangents, gradients, strict=True):
        for slopes, feature in zip(np.moveaxis(gradient, 2, 0), tangent.features, strict=True):
            part = (slopes / unit)[..., np.newaxis] * feature.reshape(count, -1)
            scores[tangent.design] = scores.get(tangent.design, 0) + part
    variance = sum((of_sum or _variance_of_sum)(stack, design) for design, stack in scores.items())
    out = np.array([piece.combine([leaf.values for leaf in leaves]), np.sqrt(variance) * unit])
    masks = [leaf.ill_conditioned for leaf in leaves if leaf.ill_conditioned is not None]
    if count > 1 and masks:
        for b in np.flatnonzero(np.logical_or.reduce(masks)):
            out[..., b : b + 1] = _of_stacks(
                piece, [stack[b : b + 1] for stack in columns], designs, of_sum
            )
    return out


def _variance_of_sum(scores: Floats, design: Design) -> Floats:
    """Estimate it along the last axis, within strata, as `linear_variances` does."""
    # Starting from one of its scores makes a constant stratum exactly zero.
    rows = (scores - scores[..., design.first].repeat(design.sizes, axis=-1)).reshape(-1, design.n)
    rows -= design.stratum_means(rows)
    rows *= rows
    squares = np.add.reduceat(rows, design.first, axis=1)
    total: Floats = (squares * (design.sizes / np.maximum(design.sizes - 1, 1))).sum(axis=1)
    return total.reshape(scores.shape[:-1])


def chain(piece: Piece, leaves: Sequence[Linear]) -> list[Floats]:
    """Return the piece's gradient by each leaf's features: (components, replicates, features)."""
    values = [leaf.values for leaf in leaves]
    gradients = []
    for i, leaf in enumerate(leaves):
        total = np.zeros(())
        for s, slopes in enumerate(leaf.gradient):
            # Small beside one unit's effect, yet far above the value's own rounding.
            step = 1e-4 * np.abs(slopes).max(axis=0) + 1e-11 * np.abs(leaf.values[s])
            outer = _derivative(piece.combine, values, i, s, None if piece.linear else step)
            total = total + outer[..., np.newaxis] * slopes.T
        gradients.append(total)
    return gradients


def _derivative(
    combine: Callable[[Sequence[Floats]], Floats],
    values: Sequence[Floats],
    i: int,
    s: int,
    step: Floats | None,
) -> Floats:
    """Differentiate by component `s` of leaf `i`; a linear function needs no `step`."""
    if step is None:
        basis = [np.zeros((len(value), 1)) for value in values]
        basis[i][s] = 1
        return combine(basis)
    up, down = list(values), list(values)
    up[i], down[i] = values[i].copy(), values[i].copy()
    up[i][s] += step
    down[i][s] -= step
    width = up[i][s] - down[i][s]
    return np.where(width > 0, (combine(up).copy() - combine(down)) / width, 0.0)
