"""Find rows that are repeated so often that one binomial is cheaper than drawing them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bootjack._base import Floats, Ints
from bootjack.schemes._multinomial import Multinomial

# A binomial costs about as much as this many draws.
_HEAVY = 96
_MOST_COLUMNS = 4


class Ties(NamedTuple):
    #: The light rows, then one row for each heavy value.
    rows: Ints
    #: How many rows share each heavy value.
    atoms: Ints


def may_have_ties(n: int) -> bool:
    """Say whether there are rows enough for `find_ties` to look at them."""
    return n >= 2 * _HEAVY


def find_ties(tables: Sequence[Floats]) -> Ties | None:
    """Return the ties among the rows of `tables`, if they hold a good share of the rows."""
    n = len(tables[0])
    if not may_have_ties(n) or sum(table.shape[1] for table in tables) > _MOST_COLUMNS:
        return None
    columns = [column for table in tables for column in table.T]
    if not all(map(_may_be_tied, columns)):
        return None
    order = np.argsort(columns[0]) if len(columns) == 1 else np.lexsort(columns)
    new = np.zeros(n, np.bool_)
    new[0] = True
    for column in columns:
        ordered = column[order]
        new[1:] |= ordered[1:] != ordered[:-1]
    starts = np.flatnonzero(new)
    counts = np.diff(starts, append=n)
    heavy = counts >= _HEAVY
    if 4 * counts[heavy].sum() < n:
        return None
    light = np.sort(order[~np.repeat(heavy, counts)])
    firsts = np.minimum.reduceat(order, starts)
    return Ties(np.concatenate([light, firsts[heavy]]), counts[heavy])


def merge_ties(
    sampler: Multinomial, tables: Sequence[Floats]
) -> tuple[Multinomial, Ints | None, int]:
    """Return the sampler with heavy ties merged, its rows if any were, and its cost in draws."""
    if (ties := find_ties(tables)) is None:
        return sampler, None, sampler.draws
    light = len(ties.rows) - len(ties.atoms)
    merged = Multinomial(sampler.stream, np.array([light]), sampler.takes, ties.atoms)
    return merged, ties.rows, light + 100 * len(ties.atoms)


def _may_be_tied(column: Floats) -> bool:
    """Look at about 4√n values: with n/96 distinct ones, some 700 of them would repeat."""
    probe = np.sort(column[:: max(1, math.isqrt(len(column)) // 4)])
    return bool(np.count_nonzero(probe[1:] == probe[:-1]) >= min(len(probe) // 8, 150))
