"""U- and V-statistics of a user's kernel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bootjack._base import Floats
from bootjack._inputs import check_flag
from bootjack.estimators._call import name_of
from bootjack.estimators._pair_terms import PairMean
from bootjack.estimators._statistic import Leaf, Operand, Piece, Statistic


def u_statistic(kernel: Callable[..., Any], *, degenerate: bool = False) -> Statistic:
    """Return the mean of a symmetric kernel over all pairs of different rows.

    Parameters
    ----------
    kernel : callable
        It gets two float arrays that hold the first and the second row of k pairs, and returns k
        numbers. They have shape (k,) for one-dimensional data, and (k, columns) for a table or a
        tuple of paired samples. It must be finite even for a row with itself.
    degenerate : bool, default False
        Whether E kernel(x, X) is the same for every x, as it is for many test statistics under
        their null hypothesis. The ordinary bootstrap fails there, so resamples use the centred
        kernel (Arcones and Giné 1992): ``replicates - estimate`` then follows the null distribution
        of the statistic's error, and ``pvalue(null_value, alternative="greater")`` is the test.

    Returns
    -------
    Statistic
        For at most 5,000 distinct rows.

    See Also
    --------
    v_statistic

    Examples
    --------
    >>> from bootjack import bootstrap, estimators
    >>> mean_difference = estimators.u_statistic(lambda a, b: abs(a - b))
    >>> bootstrap([1, 2, 4, 8, 16], mean_difference, rng=0).estimate
    7.2
    """
    return OfPairs(kernel, False, check_flag("degenerate", degenerate))


def v_statistic(kernel: Callable[..., Any], *, degenerate: bool = False) -> Statistic:
    """Return the mean of a symmetric kernel over all n² pairs, each row with itself included.

    Parameters
    ----------
    kernel, degenerate
        As for `u_statistic`.

    Returns
    -------
    Statistic
        For at most 5,000 distinct rows.

    Examples
    --------
    >>> from bootjack import estimators, jackknife
    >>> variance = estimators.v_statistic(lambda a, b: (a - b) ** 2 / 2)
    >>> jackknife([1, 2, 3, 6], variance).estimate
    3.5
    """
    return OfPairs(kernel, True, check_flag("degenerate", degenerate))


@dataclass(frozen=True, eq=False, repr=False)
class OfPairs(Statistic):
    kernel: Callable[..., Any]
    diagonal: bool
    degenerate: bool
    _paired = True

    def __post_init__(self) -> None:
        if not callable(self.kernel):
            raise TypeError(f"kernel must be callable, got {type(self.kernel).__name__}.")
        name = name_of(self.kernel).replace("statistic", "kernel")
        object.__setattr__(self, "_name", f"{'V' if self.diagonal else 'U'}({name})")

    def _bind(self, operands: Sequence[Operand]) -> list[Piece]:
        if len({operand.sample for operand in operands}) > 1:
            raise ValueError(
                f"The statistic {self._name!r} needs paired rows, got paired=False. "
                "Pass paired=True."
            )

        def select(arguments: Sequence[Floats]) -> Floats:
            return np.concatenate([arguments[operand.position] for operand in operands], axis=2)

        columns = np.hstack([operand.argument.numeric() for operand in operands])
        flat = len(operands) == 1 and len(operands[0].argument.shape) == 1
        term = PairMean(columns, self.kernel, flat, self.diagonal, self.degenerate)
        return [Piece((self._name,), (Leaf(term, operands[0].sample, select),))]
