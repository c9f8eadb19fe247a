"""The AUC of two independent samples of scores: the Mann–Whitney statistic."""

from collections.abc import Mapping, Sequence

import numpy as np

from bootjack._base import Counts, Floats, Ints, Note, cached_property, caution
from bootjack.estimators._call import Call
from bootjack.estimators._rank_terms import Auc
from bootjack.estimators._statistic import Operand
from bootjack.estimators._term import Term
from bootjack.estimators._weighted import weigh
from bootjack.kernels._resampling import count_indices


class TwoSampleAuc(Call):
    """The chance that a value of the first sample exceeds one of the second, ties counting half.

    A term reads a single sample, so this joins the two samples' counts for the term of their pool.
    """

    def __init__(self, operands: Sequence[Operand]) -> None:
        self.arguments = [operand.argument for operand in operands]
        self.places = [(operand.sample, operand.position) for operand in operands]
        self.name, self.vectorized, self.keys, self._shape = "auc", False, None, ()
        if weights := {o.sample: o.weights for o in operands if o.weights is not None}:
            self._add_weights(weights)
        self.estimate = self.term.estimate()

    def __copy__(self) -> "TwoSampleAuc":
        """A copy is made to be given other arguments."""
        twin = object.__new__(TwoSampleAuc)
        vars(twin).update({key: value for key, value in vars(self).items() if key != "term"})
        return twin

    @cached_property
    def term(self) -> Term:
        first, second, *weights = (argument.numeric() for argument in self.arguments)
        term = Auc(_labelled(first, second))
        return weigh(term, np.concatenate(weights)[:, 0]) if weights else term

    @property
    def footprint(self) -> int:
        return len(self.term.columns)

    @property
    def seconds(self) -> float:
        return 6e-9 * self.footprint

    def notes(self) -> list[Note]:
        first, second = (argument.numeric() for argument in self.arguments[:2])
        binary = [bool(((x == 0) | (x == 1)).all()) for x in (first, second)]
        text = (
            "With paired=False, 'auc' compares two samples of scores, but the first looks like the "
            "labels of the second. For (labels, scores), pass paired=True."
        )
        labelled = len(first) == len(second) and binary == [True, False]
        return self.term.notes() + [caution("ambiguous_input", text)] * labelled

    def accepts_weights(self) -> bool:
        return True

    def of_rows(self, rows: Mapping[int, Ints | list[Ints]]) -> Floats:
        pairs = zip(self.places[:2], self.arguments, strict=False)
        return self.term.of_weights(
            np.hstack([_counts(rows[j], a.shape[0]) for (j, _), a in pairs])
        )

    def of_weights(self, weights: Mapping[int, Floats]) -> Floats:
        return self.term.of_weights(np.hstack([weights[j] for j, _ in self.places[:2]]))

    def of_values(self, values: Mapping[int, Sequence[Floats]]) -> Floats:
        return self.term.of_values(_labelled(*(values[j][i] for j, i in self.places)))


def _labelled(first: Floats, second: Floats) -> Floats:
    """Pool scores of shape (..., rows, 1), beside a label of 1 for the first and else 0."""
    labels = np.concatenate([np.ones_like(first), np.zeros_like(second)], axis=-2)
    return np.concatenate([labels, np.concatenate([first, second], axis=-2)], axis=-1)


def _counts(rows: Ints | list[Ints], n: int) -> Counts:
    if isinstance(rows, list):
        return np.array([np.bincount(each, minlength=n) for each in rows], np.int32)
    return count_indices(rows, n)
