"""Find rows that are repeated so often that one binomial is cheaper than drawing them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bootjack._base import Floats, Ints
from bootjack.kernels._ties import Tally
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


def may_be_tied(tables: Sequence[Floats]) -> bool:
    """Glance at the rows, to rule most data out."""
    if not may_have_ties(len(tables[0])) or sum(t.shape[1] for t in tables) > _MOST_COLUMNS:
        return False
    return all(_repeats(column) for table in tables for column in table.T)


def find_ties(tables: Sequence[Floats]) -> Ties | None:
    """Return the ties among the rows of `tables`, if they hold a good share of the rows."""
    if not may_be_tied(tables):
        return None
    tally = Tally(table := np.ascontiguousarray(np.hstack(tables) if tables[1:] else tables[0]))
    heavy = tally.counts >= _HEAVY
    firsts, counts = tally.firsts[heavy], tally.counts[heavy]
    if 4 * counts.sum() < len(table):
        return None
    # The order of the heavy values decides which binomial each gets.
    order = np.lexsort(table[firsts].T)
    light = firsts[:0] if heavy.all() else tally.rare_rows(_HEAVY)
    return Ties(np.concatenate([light, firsts[order]]), counts[order])


def merge_ties(
    sampler: Multinomial, tables: Sequence[Floats]
) -> tuple[Multinomial, Ints | None, int]:
    """Return the sampler with heavy ties merged, its rows if any were, and its cost in draws."""
    if (ties := find_ties(tables)) is None:
        return sampler, None, sampler.draws
    light = len(ties.rows) - len(ties.atoms)
    merged = Multinomial(sampler.stream, np.array([light]), sampler.takes, ties.atoms)
    return merged, ties.rows, light + 100 * len(ties.atoms)


def _repeats(column: Floats) -> bool:
    """Look at about 4√n values: with n/96 distinct ones, some 700 of them would repeat."""
    probe = np.sort(column[:: max(1, math.isqrt(len(column)) // 4)])
    return bool(np.count_nonzero(probe[1:] == probe[:-1]) >= min(len(probe) // 8, 150))
