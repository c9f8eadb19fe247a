"""The planner of permutation tests: it joins arrangements to what a statistic needs."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from bootjack._base import Counts, Floats, Ints
from bootjack._hypothesis.permutation._arrangements import Flips, Shuffles, Splits
from bootjack._hypothesis.permutation._pooling import pooled_argument, pooled_values
from bootjack._inputs import Argument
from bootjack._inputs._containers import read_container
from bootjack.engine.execution._driver import Cost, Task, batch_limit
from bootjack.engine.plan._problem import Problem
from bootjack.estimators._call import Call, total_seconds
from bootjack.estimators._statistic import Leaf
from bootjack.estimators._sums_term import SumsTerm
from bootjack.estimators._term import Term
from bootjack.schemes._sampler import replay

# The total less one sample's sums is trusted if at least this share of it must remain.
_LEAST_SHARE = 2.0**-14


def splitting(problem: Problem, splits: Splits) -> Task:
    """Return the task for independent samples."""
    arguments = problem.data.arguments
    if problem.calls:
        edges, sources = np.cumsum(splits.sizes[:-1]), [pooled_argument(arguments)] * len(arguments)
        return _by_rows(problem, sources, lambda *span: np.split(splits.orders(*span), edges, 1))
    pooled = pooled_values(arguments)
    terms = [_on_rows(leaf, [pooled]) for leaf in problem.leaves]
    if len(arguments) == 2 and (task := _by_split_sums(problem, splits, terms)):
        return task

    def values(start: int, count: int) -> list[Floats]:
        members = splits.members(start, count)
        pairs = zip(terms, problem.leaves, strict=True)
        return [term.of_weights(members[leaf.sample]) for term, leaf in pairs]

    return _task(problem, values, 3e-9 * splits.n * len(terms), splits.n * len(arguments))


def flipping(problem: Problem, flips: Flips) -> Task:
    """Return the task that swaps two paired samples' rows, or negates a lone sample's."""
    arguments, n = problem.data.arguments, flips.n
    if problem.leaves or len(arguments) == 1:
        kept = [argument.numeric() for argument in arguments]
        flipped = kept[::-1] if len(kept) == 2 else [-kept[0]]
        both = [np.concatenate(pair) for pair in zip(kept, flipped, strict=True)]
    if problem.calls:

        def rows(start: int, count: int) -> list[Ints]:
            moved = np.intp(n) * flips.flipped(start, count)
            return [np.arange(n) + moved, np.arange(n, 2 * n) - moved][: len(arguments)]

        if len(arguments) == 2:
            return _by_rows(problem, [pooled_argument(arguments)] * 2, rows)
        negated = arguments[0].like(both[0])
        return _by_rows(problem, [read_container(negated, "data")], rows)

    def weights(start: int, count: int) -> Counts:
        ones = flips.flipped(start, count)
        return np.hstack([1 - ones, ones])

    terms = [_on_rows(leaf, both) for leaf in problem.leaves]
    sums = [term for term in terms if isinstance(term, SumsTerm)]
    if len(sums) < len(terms) or not flips.can_add(sum(term.n_features for term in sums)):

        def by_weights(start: int, count: int) -> list[Floats]:
            drawn = weights(start, count)
            return [term.of_weights(drawn) for term in terms]

        return _task(problem, by_weights, 6e-9 * n * len(terms), 2 * n)
    features, spans = _distinct_features(sums)
    add = flips.adder(features[:, :n], features[:, n:])

    def by_sums(start: int, count: int) -> list[Floats]:
        totals, again = add(start, count), partial(replay, weights, start)
        return [t.finish(totals[span], n, again) for t, span in zip(sums, spans, strict=True)]

    return _task(problem, by_sums, 2e-8 + 2e-10 * n * len(features), len(features) + n // 64)


def swapping(problem: Problem, shuffles: Shuffles) -> Task:
    """Return the task that shuffles each row among three or more paired samples."""
    arguments = problem.data.arguments
    k, pooled = len(arguments), pooled_argument(arguments)
    return _by_rows(problem, [pooled] * k, lambda *span: np.split(shuffles.orders(*span), k, 1))


def pairing(problem: Problem, shuffles: Shuffles) -> Task:
    """Return the task that reorders every sample but the first, or the only one."""
    arguments, n = problem.data.arguments, problem.data.samples[0].n
    # A term's two columns are the two samples only if neither sample is a table.
    columns = not problem.calls and [a.numeric().shape[1] for a in arguments] == [1, 1]
    if columns and all(forms := [leaf.term.of_pairings() for leaf in problem.leaves]):

        def values(start: int, count: int) -> list[Floats]:
            orders = shuffles.orders(start, count)
            return [form(orders) for form in forms if form]

        return _task(problem, values, 3e-9 * n, n)

    def rows(start: int, count: int) -> list[Ints]:
        moved = np.split(shuffles.orders(start, count), shuffles.n // n, axis=1)
        still = [np.broadcast_to(np.arange(n), (count, n))] * (len(arguments) - len(moved))
        return [*still, *(order - j * n for j, order in enumerate(moved))]

    return _by_rows(problem, arguments, rows)


def _task(
    problem: Problem, values: Callable[[int, int], list[Floats]], seconds: float, footprint: int
) -> Task:
    """Return the task that combines the `values` of the leaves, and then of the calls."""
    parts: list[Leaf | Call] = [*problem.leaves, *problem.calls]
    width = len(problem.labels)
    most = batch_limit(width + footprint + sum(c.footprint for c in problem.calls), len(parts))
    fixed = any(call.vectorized for call in problem.calls)
    cost = Cost(total_seconds(problem.calls, seconds), most, 1, fixed, 1e-5 * len(parts))

    def evaluate(start: int, count: int) -> Floats:
        return problem.combine(dict(zip(parts, values(start, count), strict=True)))

    return Task(evaluate, width, cost)


def _by_rows(
    problem: Problem, sources: Sequence[Argument], rows: Callable[[int, int], list[Ints]]
) -> Task:
    """Serve any statistic: each argument is made of its `rows` of its source."""
    calls, samples = [], problem.data.samples
    for call in map(copy.copy, problem.calls):
        # Either the samples are one, or each has one argument.
        numbers = [sample + position for sample, position in call.places]
        call.arguments, call.places = [sources[i] for i in numbers], [(i, 0) for i in numbers]
        calls.append(call)
    read = {leaf.sample for leaf in problem.leaves}

    def values(start: int, count: int) -> list[Floats]:
        chosen = rows(start, count)
        positions = {j: range(j, j + len(samples[j].arguments)) for j in read}
        drawn = {
            j: [sources[i].numeric().take(chosen[i], axis=0) for i in positions[j]] for j in read
        }
        built = [leaf.term.of_values(leaf.select(drawn[leaf.sample])) for leaf in problem.leaves]
        return built + [call.of_rows(dict(enumerate(chosen))) for call in calls]

    size = sum(int(np.prod(argument.shape)) for argument in problem.data.arguments)
    return _task(problem, values, 1e-8 * size, size)


def _by_split_sums(problem: Problem, splits: Splits, terms: Sequence[Term]) -> Task | None:
    """Sum over the smaller sample alone, and leave the rest to the other, if that is safe."""
    if not all(isinstance(term, SumsTerm) for term in terms):
        return None
    sums, rest = cast(list[SumsTerm], terms), max(splits.sizes)
    for term in sums:
        if term.degree > 1:
            sizes = np.partition(np.abs(term.features), rest - 1, axis=1)
            if (sizes[:, :rest].sum(axis=1) < _LEAST_SHARE * sizes.sum(axis=1)).any():
                return None
    features, spans = _distinct_features(sums)
    if not splits.can_add(len(features)):
        return None
    add, whole = splits.adder(features), features.sum(axis=1, keepdims=True)

    def members(sample: int, start: int, count: int) -> Counts:
        return splits.members(start, count)[sample]

    def values(start: int, count: int) -> list[Floats]:
        smaller, outputs = add(start, count), []
        for term, leaf, span in zip(sums, problem.leaves, spans, strict=True):
            part = smaller[span]
            term_sums = part if leaf.sample == splits.smallest else whole[span] - part
            again = partial(replay, partial(members, leaf.sample), start)
            outputs.append(term.finish(term_sums, splits.sizes[leaf.sample], again))
        return outputs

    seconds = 1e-8 + 1e-9 * splits.draws * len(features)
    return _task(problem, values, seconds, len(features) + splits.n // 64)


def _on_rows(leaf: Leaf, arguments: Sequence[Floats]) -> Term:
    """Return the leaf's functional of other rows."""
    return replace(leaf.term, columns=leaf.select([a[np.newaxis] for a in arguments])[0])


def _distinct_features(terms: Sequence[SumsTerm]) -> tuple[Floats, list[slice]]:
    """Return the terms' features with no set repeated, and where each term's lie."""
    seen: dict[bytes, slice] = {}
    distinct, spans, at = [], [], 0
    for term in terms:
        if (key := term.features.tobytes()) not in seen:
            seen[key] = slice(at, at := at + term.n_features)
            distinct.append(term.features)
        spans.append(seen[key])
    return np.concatenate(distinct), spans
