"""What a statistic is to the layers above: pieces, each a function of a few leaves."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from bootjack._base import ABC, Floats, Note, cached_property
from bootjack._inputs import Argument, Data
from bootjack.estimators._call import Call
from bootjack.estimators._term import Term
from bootjack.estimators._weighted import weigh


class Operand(NamedTuple):
    """An argument, with its place in the data."""

    argument: Argument
    sample: int
    #: Its place among the arguments of its sample.
    position: int
    #: Its sample's sampling weights.
    weights: Floats | None = None
    #: Whether the rows are only a part of the sample's, and must give the terms that any part does.
    is_part: bool = False
    #: Whether the statistic needs no trial on them.
    is_trusted: bool = False


@dataclass(frozen=True, eq=False)
class Leaf:
    """A term, with its place in the data."""

    term: Term
    sample: int
    #: From new values of the sample's arguments, each (replicates, rows, columns), to the term's.
    select: Callable[[Sequence[Floats]], Floats]
    #: The same from rows in the user's own types, which hold so many replicates end to end. It is
    #: None if the term reads the arguments' numbers as they are.
    read: Callable[[Sequence[Any], int], Floats] | None = field(default=None, kw_only=True)
    #: Whether it reads the classes of a metric. `select` then refuses any other numbers there.
    of_classes: bool = field(default=False, kw_only=True)

    @cached_property
    def estimate(self) -> Floats:
        return self.term.estimate()

    @cached_property
    def rounding_scale(self) -> Floats:
        return self.term.rounding_scale(self.estimate, len(self.term.columns))


def first_leaf(values: Sequence[Floats]) -> Floats:
    return values[0]


@dataclass(frozen=True, eq=False)
class Piece:
    """Components of a statistic that are computed from the same leaves."""

    labels: tuple[str, ...]
    leaves: tuple[Leaf | Call, ...]
    #: From one (size, replicates) array a leaf, to (components, replicates).
    combine: Callable[[Sequence[Floats]], Floats] = first_leaf
    #: Whether `combine` is linear, and so serves changes as well as values.
    linear: bool = True
    #: Whether it is one number rather than a vector, which might have length one.
    scalar: bool = True
    #: What the user should know of it.
    notes: Sequence[Note] = ()
    #: If `combine` only multiplies the odds of its one leaf, which is a proportion: by how much.
    odds: float | None = field(default=None, kw_only=True)

    @cached_property
    def estimate(self) -> Floats:
        return self.combine([leaf.estimate[:, np.newaxis] for leaf in self.leaves])[:, 0]

    @cached_property
    def terms(self) -> list[Term]:
        return [leaf.term for leaf in self.leaves if isinstance(leaf, Leaf)]

    @cached_property
    def samples(self) -> set[int]:
        """The samples that it reads."""
        calls = (leaf for leaf in self.leaves if isinstance(leaf, Call))
        return {x.sample for x in self.leaves_of()} | {j for x in calls for j, _ in x.places}

    @cached_property
    def built_in(self) -> bool:
        """Whether no function of the user's sees the rows."""
        return len(self.terms) == len(self.leaves)

    @cached_property
    def of_means(self) -> bool:
        """Whether it is linear in means and sums."""
        return self.linear and all(isinstance(x, Leaf) and x.term.is_mean for x in self.leaves)

    @property
    def is_leaf(self) -> bool:
        """Whether its components are the numbers of one leaf, as they are."""
        return self.combine is first_leaf

    @property
    def lone_term(self) -> Term | None:
        """Its term, if it is linear in a single one."""
        return self.terms[0] if self.linear and self.built_in and len(self.terms) == 1 else None

    def leaves_of(self, sample: int | None = None) -> list[Leaf]:
        """Return the built-in leaves of one sample, or of all."""
        return [x for x in self.leaves if isinstance(x, Leaf) and sample in (None, x.sample)]

    def rounding_scale(self, estimate: Floats, of_leaves: Iterable[Floats]) -> Floats:
        """Return the size of the numbers whose rounding shows in `estimate`, given the leaves'."""
        size = np.abs(estimate)
        for each in of_leaves if self.linear else ():
            size = np.maximum(size, each if len(each) == len(size) else each.max(axis=0))
        return size

    def derivative(self, values: Sequence[Floats], i: int, s: int, step: Floats) -> Floats:
        """Differentiate by number `s` of leaf `i`; a linear function needs no `step`."""
        if self.linear:
            basis = [np.zeros((len(value), 1)) for value in values]
            basis[i][s] = 1
            return self.combine(basis)
        up, down = list(values), list(values)
        up[i], down[i] = values[i].copy(), values[i].copy()
        up[i][s] += step
        down[i][s] -= step
        width = up[i][s] - down[i][s]
        return np.where(width > 0, (self.combine(up).copy() - self.combine(down)) / width, 0.0)


class Statistic(ABC):
    """A built-in statistic, as the functions of this module return it.

    It is a value to pass as `statistic`, not a class to derive from: a statistic of your own is
    a plain function, perhaps `traced`.

    Examples
    --------
    >>> from bootjack import estimators
    >>> isinstance(estimators.quantile(0.9), estimators.Statistic)
    True
    """

    _name: str
    #: The pairing to assume if the user states none.
    _paired: bool | None = None
    #: Whether `_bind` applies the operands' weights to its terms, rather than leave that to `bind`.
    _weighs = False
    #: What to say of infinite replicates, if their cause is known.
    _when_infinite: Note | None = None
    #: What to say if it is not finite on the data.
    _if_undefined = (
        "Is it undefined here, as a correlation with a constant is, or too large for float64?"
    )

    @abstractmethod
    def _bind(self, operands: Sequence[Operand]) -> list[Piece]:
        """Check that it can be computed on `operands`, and describe how."""

    def _vectorized(self) -> "Statistic":
        """Return the same, with the users' functions in it called on many resamples at once."""
        return self

    def _entry_point(self, samples: int, arguments: int) -> tuple[str, list[str]]:
        """Return the function that runs it, and the options that form its samples, for a remedy."""
        return "bootstrap", [f"paired={samples == 1}"] * (arguments > 1)

    def _sample_name(self, sample: int) -> str:
        return f"data[{sample}]"

    def __repr__(self) -> str:
        return self._name


def operands_of(data: Data) -> list[Operand]:
    samples = enumerate(data.samples)
    return [Operand(a, j, i, s.weights) for j, s in samples for i, a in enumerate(s.arguments)]


def bind(statistic: Statistic, operands: Sequence[Operand]) -> list[Piece]:
    """Bind a whole statistic, and give its terms the sampling weights."""
    pieces = statistic._bind(operands)
    weights = {o.sample: o.weights for o in operands if o.weights is not None}
    if statistic._weighs or not weights:
        return pieces

    def weighted(leaf: Leaf | Call) -> Leaf | Call:
        if isinstance(leaf, Call) or leaf.sample not in weights:
            return leaf
        return Leaf(weigh(leaf.term, weights[leaf.sample]), leaf.sample, no_new_values)

    return with_leaves(pieces, weighted)


def with_leaves(
    pieces: Sequence[Piece], change: Callable[[Leaf | Call], Leaf | Call]
) -> list[Piece]:
    """Change each leaf once, though several pieces may share it."""
    once = cache(change)
    return [replace(piece, leaves=tuple(map(once, piece.leaves))) for piece in pieces]


def no_new_values(arguments: Sequence[Floats]) -> Floats:
    raise ValueError(
        "scheme must draw the rows themselves, since new values have no weights and no group."
    )


def labels_of(pieces: Sequence[Piece]) -> tuple[str, ...]:
    """Return a label for each component. Those that repeat are numbered, to tell them apart."""
    labels = tuple(label for piece in pieces for label in piece.labels)
    if len(set(labels)) == len(labels):
        return labels
    numbers = {label: count() for label, times in Counter(labels).items() if times > 1}
    return tuple(f"{name}[{next(numbers[name])}]" if name in numbers else name for name in labels)


def combine(pieces: Sequence[Piece], values: Mapping[Leaf | Call, Floats]) -> Floats:
    """Return (components, replicates), from each leaf's (size, replicates)."""
    parts = [piece.combine([values[leaf] for leaf in piece.leaves]) for piece in pieces]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def merge(
    pieces: Sequence[Piece],
) -> tuple[tuple[Leaf | Call, ...], Callable[[Sequence[Floats]], list[Floats]]]:
    """Return the leaves of all `pieces`, and a function from their values to each piece's."""

    def evaluate(values: Sequence[Floats]) -> list[Floats]:
        remaining = iter(values)
        return [piece.combine([next(remaining) for _ in piece.leaves]) for piece in pieces]

    return tuple(leaf for piece in pieces for leaf in piece.leaves), evaluate
