"""The rearrangements that a null hypothesis allows: all of them if they are few, else at random.

As with samplers, each method returns the replicates from `start` to `start + count`, and
replicate b depends on the stream and b alone.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from bootjack._base import Array, Counts, Floats, Ints
from bootjack._hypothesis.permutation._gray import RevolvingDoor, next_digit, reflected_sums
from bootjack.kernels._arrange import masked_sums, masks, shuffles
from bootjack.kernels._stream import Stream
from bootjack.schemes._subsets import Subsets, count_subsets

#: From (start, count) to sums of shape (features, count).
Adder: TypeAlias = Callable[[int, int], Floats]

# From this ratio of rows to the smaller group on, drawing its rows beats a coin for every row.
_LOPSIDED = 10
# Beyond this many numbers, the sums of all arrangements are listed only if they are two apiece.
_MOST_LISTED = 1 << 25


class Arrangements:
    #: The number of replicates, and whether they are all the arrangements there are.
    count: int
    exact: bool

    def can_add(self, features: int) -> bool:
        """Return whether sums of so many features can be had without storing arrangements."""
        return not self.exact or features <= 2 or features * self.count <= _MOST_LISTED


class Shuffles(Arrangements):
    """Rows move among the places of their stratum. Places of one `group` are interchangeable."""

    def __init__(self, stream: Stream, n_resamples: int, groups: Ints, strata: Ints | None) -> None:
        self._stream, self.n = stream, len(groups)
        strata = np.zeros(self.n, np.intp) if strata is None else strata
        self._sizes = np.bincount(strata)
        #: The places by stratum and then by group, and each place's position in that list.
        self._places = np.lexsort((groups, strata))
        plain = (self._places[1:] > self._places[:-1]).all()
        self._positions = None if plain else np.argsort(self._places)
        self.count, self.exact = n_resamples, False
        #: Each group's choice among the rows that its stratum has left, which lie in the slice.
        self._doors: list[tuple[slice, RevolvingDoor]] = []
        self._try_listing(groups[self._places], strata[self._places])

    def orders(self, start: int, count: int) -> Ints:
        """Return the row in each place, of shape (count, n)."""
        if not self.exact:
            rows = shuffles(self._stream, start, count, self._sizes)
        else:
            rows, ranks = np.tile(np.arange(self.n), (count, 1)), np.arange(start, start + count)
            for span, door in self._doors:
                digit, ranks = next_digit(ranks, door.count)
                left, chosen = rows[:, span], door.subsets(digit)
                rows[:, span] = np.hstack([left[c].reshape(count, -1) for c in (chosen, ~chosen)])
        return rows if self._positions is None else self._by_place(self._places[rows])

    def _by_place(self, listed: Array) -> Array:
        return listed if self._positions is None else listed.take(self._positions, axis=1)

    def _try_listing(self, groups: Ints, strata: Ints) -> None:
        edges = np.flatnonzero((np.diff(groups) != 0) | (np.diff(strata) != 0)) + 1
        firsts, ends = np.append(0, edges), self._sizes.cumsum()
        inner = strata[edges] == strata[edges - 1]
        choices, count = [], 1
        for first, edge in zip(firsts[:-1][inner], edges[inner], strict=True):
            span = slice(int(first), int(ends[strata[first]]))
            n, take = span.stop - span.start, int(edge - first)
            if (ways := count_subsets(n, take, self.count // count)) is None:
                return
            choices.append((span, n, take))
            count *= ways
        self._doors = [(span, RevolvingDoor(n, take)) for span, n, take in choices]
        self.count, self.exact = count, True


class Splits(Shuffles):
    """Pooled rows are dealt anew to samples of the same `sizes`."""

    def __init__(
        self, stream: Stream, n_resamples: int, sizes: Sequence[int], strata: Ints | None
    ) -> None:
        #: The sample whose sums `adder` gives: the smallest, which leaves the others most digits.
        self.smallest, self.sizes = int(np.argmin(sizes)), sizes
        self.spans = [slice(*ends) for ends in itertools.pairwise(np.cumsum([0, *sizes]))]
        self._sample = np.repeat(np.arange(len(sizes)), sizes)
        super().__init__(stream, n_resamples, (self._sample - self.smallest) % len(sizes), strata)
        self._subsets = None
        if len(sizes) == 2 and (len(self._sizes) > 1 or _LOPSIDED * min(sizes) < self.n):
            taken = (self._sample == self.smallest)[self._places].astype(np.intp)
            takes = np.add.reduceat(taken, self._sizes.cumsum() - self._sizes)
            self._subsets = Subsets(stream, self._sizes, takes)

    @property
    def draws(self) -> float:
        """Roughly what a replicate of `adder` costs for each feature, in nanoseconds."""
        return 1 if self.exact else 3 * min(self.sizes) if self._subsets else self.n / 6

    def members(self, start: int, count: int) -> list[Counts]:
        """Return ones on each sample's rows, (count, n). They agree with `adder`, not `orders`."""
        if self.exact or len(self.sizes) > 2:
            return self.members_of(self.orders(start, count))
        if self._subsets:
            ones = self._by_place(self._subsets.weights(start, count))
        else:
            ones = _unpack(self._masks(start, count), self.n)
        return [1 - ones, ones] if self.smallest else [ones, 1 - ones]

    def members_of(self, orders: Ints) -> list[Counts]:
        dealt = np.empty(orders.shape, np.int32)
        np.put_along_axis(dealt, orders, self._sample.astype(np.int32), axis=1)
        return [(dealt == j).astype(np.int32) for j in range(len(self.sizes))]

    def adder(self, features: Floats) -> Adder:
        """Return a way to sum (features, n) over the smaller of two samples."""
        if self.exact:
            listed, fixed = features[:, self._places], (self._sample == self.smallest)[self._places]
            for span, _ in self._doors:
                fixed[span] = False
            digits = [door.sums(listed[:, span]) for span, door in self._doors]
            digits[0] = digits[0] + listed[:, fixed].sum(axis=1, keepdims=True)
            return _listed(digits)
        if self._subsets:
            summer = self._subsets.summer(features[:, self._places])
            return lambda start, count: summer(start, count)[0]
        tables = _tables(np.zeros_like(features), features)
        return lambda start, count: masked_sums(self._masks(start, count), tables)

    def _masks(self, start: int, count: int) -> Array:
        return masks(self._stream, start, count, self.n, min(self.sizes))


class Flips(Arrangements):
    """Each of `n` rows is flipped or not. `listed=False` draws at random however few there are."""

    def __init__(self, stream: Stream, n_resamples: int, n: int, listed: bool = True) -> None:
        self._stream, self.n = stream, n
        self.exact = listed and n < n_resamples.bit_length()
        self.count = 1 << n if self.exact else n_resamples

    def flipped(self, start: int, count: int) -> Counts:
        """Return ones on the flipped rows, of shape (count, n)."""
        return _unpack(self._masks(start, count), self.n)

    def adder(self, kept: Floats, flipped: Floats) -> Adder:
        """Return a way to sum features of shape (features, n), which differ where flipped."""
        if self.exact:
            return _listed(list(np.stack([kept.T, flipped.T], axis=2)))
        tables = _tables(kept, flipped)
        return lambda start, count: masked_sums(self._masks(start, count), tables)

    def _masks(self, start: int, count: int) -> Array:
        if not self.exact:
            return masks(self._stream, start, count, self.n, -1)
        ranks = np.arange(start, start + count, dtype=np.uint64)[:, np.newaxis]
        return ranks ^ (ranks >> np.uint64(1))


def _listed(digits: Sequence[Floats]) -> Adder:
    sums = reflected_sums(digits)
    return lambda start, count: sums[:, start : start + count]


def _unpack(words: Array, n: int) -> Counts:
    octets = words.astype("<u8", copy=False).view(np.uint8)
    return np.unpackbits(octets, axis=1, count=n, bitorder="little").astype(np.int32)


def _tables(off: Floats, on: Floats) -> Floats:
    """Return the 16 sums of every four rows, so that one load serves four bits of a mask."""
    width, n = off.shape
    both = np.zeros((width, n + -n % 64, 2))
    both[:, :n, 0], both[:, :n, 1] = off, on
    pairs = (both[:, 1::2, :, None] + both[:, ::2, None, :]).reshape(width, -1, 4)
    fours: Floats = pairs[:, 1::2, :, None] + pairs[:, ::2, None, :]
    return fours.reshape(width, -1, 16)
