"""A statistic's parts, on rows that were not its own."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bootjack._base import Floats, Ints
from bootjack._inputs import Argument, Data, Sample
from bootjack._inputs._arrays import ArrayArgument
from bootjack.engine.plan._problem import Problem
from bootjack.estimators._call import Call
from bootjack.estimators._statistic import no_new_values
from bootjack.estimators._term import Term


def takes_values(problem: Problem) -> bool:
    """Say whether the leaves can read any numbers, as those with weights of their own cannot."""
    return all(leaf.select is not no_new_values for leaf in problem.leaves)


def reads_numbers(problem: Problem) -> bool:
    """Say whether the terms' columns are had from the arguments' numbers, whatever their types."""
    return takes_values(problem) and not any(leaf.read for leaf in problem.leaves)


def terms_on(
    problem: Problem,
    values: Callable[[], Sequence[Floats]],
    arguments: Callable[[], Sequence[Argument]],
    weights: Floats | None,
) -> list[Term]:
    """Return each leaf's functional of other rows, which stand for every sample's."""
    if reads_numbers(problem):
        batch = [each[np.newaxis] for each in values()]
        return [replace(leaf.term, columns=leaf.select(batch)[0]) for leaf in problem.leaves]
    samples = (Sample(tuple(arguments()), weights=weights),) * len(problem.designs)
    return Problem(Data(samples), problem.statistic).terms


def calls_on(problem: Problem, sources: Sequence[Argument], weights: Floats | None) -> list[Call]:
    """Return calls that take each argument from its source, by rows of its own.

    The `weights` belong to the rows of the source of a sample's first argument.
    """
    calls = list(map(copy.copy, problem.calls))
    for call in calls:
        # Either the samples are one, or each has one argument. Weights have the position −1.
        numbers = [sample + max(position, 0) for sample, position in call.places]
        call.arguments = [
            ArrayArgument(np.asarray(weights), "sample_weight") if position < 0 else sources[i]
            for i, (_, position) in zip(numbers, call.places, strict=True)
        ]
        call.places = [(i, 0) for i in numbers]
    return calls


def bound_anew(
    problem: Problem, sources: Sequence[Argument], weights: Floats | None, rows: Sequence[Ints]
) -> Floats:
    """Return the statistic of one arrangement, as of new data: slow, but it always serves."""
    samples = []
    for j, sample in enumerate(problem.data.samples):
        arguments = (sources[i].subset(rows[i]) for i in range(j, j + len(sample.arguments)))
        samples.append(
            Sample(tuple(arguments), weights=None if weights is None else weights[rows[j]])
        )
    return Problem(Data(tuple(samples)), problem.statistic).estimate
