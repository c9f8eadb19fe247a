"""Whether a user's function mistakes the copies of a cluster.

It merges them if it groups by a column that keeps their label. And if that column is named, so that
each copy has another label, it must not read the labels' values.
"""

import contextlib
import copy
from collections.abc import Iterator
from itertools import islice

import numpy as np

from bootjack._base import Floats, Ints, Note, caution
from bootjack._inputs import Argument
from bootjack.engine.plan._design import Design
from bootjack.engine.plan._problem import Problem
from bootjack.estimators._call import Call
from bootjack.estimators._comparison import SubgroupCall

_MOST_COLUMNS = 4


def merging_notes(problem: Problem) -> list[Note]:
    """Warn if a function's value changes when each copy of a cluster gets a label of its own."""
    for call, designs in (_own_rows(each, problem.designs) for each in problem.calls):
        for place, (sample, _) in enumerate(call.places):
            design, argument = designs[sample], call.arguments[place]
            whole = argument.shape[0] == design.rows
            if call.compiled or not (design.clustered and whole) or design.n == design.rows:
                continue
            if name := _read_label(call, place):
                text = (
                    f"The statistic reads the values of the column {name!r}, but the copies of a "
                    "cluster get other labels there, so its replicates are wrong. Keep the values "
                    f"in a second column, or pass the labels as an array, data[{name!r}]."
                )
                return [caution("relabelled_clusters", text)]
            for column in islice(_naming_columns(argument, design), _MOST_COLUMNS):
                if _merges(call, place, column, design):
                    return [caution("merged_clusters", _warning(argument, column))]
    return []


def _own_rows(call: Call, designs: list[Design]) -> tuple[Call, list[Design]]:
    """Return a subgroup's function with the design of its rows alone, and any other as it is."""
    if not isinstance(call, SubgroupCall):
        return call, designs
    clusters = np.unique(designs[call.places[0][0]].unit[call.members], return_inverse=True)[1]
    return call.within, [Design(len(clusters), clusters=clusters)] * len(designs)


def _read_label(call: Call, place: int) -> str | None:
    """Return a named column of clusters, if exchanging its labels changes the function's value."""
    for name, frame in call.arguments[place].under_other_labels():
        twin = copy.copy(call)
        twin.arguments = [*call.arguments[:place], frame, *call.arguments[place + 1 :]]
        pairs = zip(call.places, call.arguments, strict=True)
        rows = {sample: np.arange(a.shape[0])[np.newaxis] for (sample, _), a in pairs}
        # A random function differs from itself, and the run reports one that fails.
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            other, again = twin.of_rows(rows)[:, 0], call.of_rows(rows)[:, 0]
            if _differ(other, call.estimate) and not _differ(again, call.estimate):
                return name
    return None


def _differ(one: Floats, other: Floats) -> bool:
    return bool((np.abs(one - other) > 1e-9 * (np.abs(one) + np.abs(other))).any())


def _warning(argument: Argument, column: int) -> str:
    where = argument.name
    if len(argument.shape) > 1:
        where = f"the column {argument.labels[column] if argument.labels else column!r}"
    return (
        f"The statistic groups the rows by the clusters' labels in {where}, and so merges the "
        "copies of a cluster that is drawn more than once. That makes the standard error wrong, "
        "most often too small. Pass a data frame with the column's name as clusters=, which gives "
        "each copy its own label. Or sum up each cluster in one row, and bootstrap those rows."
    )


def _first_rows(design: Design) -> Ints:
    return np.asarray(design.order[design.lengths.cumsum() - design.lengths])


def _naming_columns(argument: Argument, design: Design) -> Iterator[int]:
    """Yield the columns that have one value in each cluster, and another in every other."""
    first = _first_rows(design)
    for j, values in enumerate(argument.columns()):
        try:
            firsts = values[first]
            if (values == firsts[design.unit]).all() and len(set(firsts.tolist())) == design.n:
                yield j
        except (TypeError, ValueError):
            continue


def _merges(call: Call, place: int, column: int, design: Design) -> bool:
    units, sample = np.arange(design.n), call.places[place][0]
    first = _first_rows(design)
    position = units - design.first[design.stratum]

    def value(drawn: Ints, labels: Ints) -> Floats:
        """Evaluate the clusters `drawn`, under the labels of the clusters `labels`."""
        rows = design.drawn_rows(drawn[np.newaxis])[0]
        donors = first[labels].repeat(design.lengths[drawn])
        twin, arguments = copy.copy(call), list(call.arguments)
        arguments[place] = arguments[place].relabelled(rows, column, donors)
        chosen: dict[int, Ints | list[Ints]] = {}
        # Each argument gets rows of its own, since the relabelled one is a resample already.
        for i, ((owner, _), argument) in enumerate(zip(call.places, arguments, strict=True)):
            resampled = owner == sample and i != place
            chosen[i] = (rows if resampled else np.arange(argument.shape[0]))[np.newaxis]
        twin.arguments, twin.places = arguments, [(i, 0) for i in chosen]
        return twin.of_rows(chosen)[:, 0]

    try:
        with np.errstate(all="ignore"):
            for step in (3, 2):
                drawn = np.where(position % step == 1, units - 1, units)
                if _differ(merged := value(drawn, drawn), value(drawn, units)):
                    # A column whose values matter, and not only their being equal, is no label.
                    swaps = np.roll(units, 1), np.random.default_rng(0).permutation(design.n)
                    return not any(_differ(merged, value(drawn, codes[drawn])) for codes in swaps)
    except Exception:
        # The run itself will report a function that fails on resamples.
        return False
    return False
