"""What `prediction.error` returns."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bootjack._base import Floats, Note
from bootjack._results.display._digits import rounded, steady
from bootjack._results.display._sheet import Displayed, Sheet
from bootjack._results.display._tables import Columns, Tabular, attributes
from bootjack.schemes._mixture import spread_of


def standard_deviation(values: Floats) -> float:
    """Return the standard deviation, with the divisor n, even where the squares would overflow."""
    return float(spread_of(values.reshape(-1, 1)).std[0])


class Estimate(NamedTuple):
    """What a method finds."""

    value: float
    mc_error: float = 0.0
    out_of_bag: float | None = None
    no_information: float | None = None
    overfitting_rate: float | None = None
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class PredictionResult(Displayed, Tabular):
    """What `prediction.error` returns.

    Attributes
    ----------
    estimate : float
        The mean loss to expect on new rows.
    apparent : float
        The mean loss on the rows that the model was fitted to.
    mc_error : float
        How far `estimate` would move with another seed: 0 if nothing is drawn, and NaN if too
        little is drawn to tell. It would move much further with other data.
    method, loss : str
    out_of_bag : float or None
        The out-of-bag error, under that method, ".632" and ".632+".
    no_information, overfitting_rate : float or None
        Under ".632+": the mean loss if predictions were unrelated to responses, and how far the
        out-of-bag error lies from the apparent error towards it, from 0 to 1.
    n_refits, n_failed, n_lost_class : int
        The number of refits, of those that failed and are left out, and of those whose rows lacked
        a class.
    notes : tuple of str
        Everything to beware of.

    Examples
    --------
    >>> from bootjack import prediction
    >>> result = prediction.error("linear", [0, 1, 2, 3], [0, 2, 1, 3], method="loo")
    >>> round(result.apparent, 2), round(result.optimism, 2), result.n_refits
    (0.45, 0.88, 4)
    """

    estimate: float
    apparent: float
    mc_error: float
    method: str
    loss: str
    out_of_bag: float | None
    no_information: float | None
    overfitting_rate: float | None
    n_refits: int
    n_failed: int
    n_lost_class: int
    notes: tuple[Note, ...]
    _title: str = field(kw_only=True)

    @property
    def optimism(self) -> float:
        """By how much the apparent error is too low: `estimate` less `apparent`."""
        return self.estimate - self.apparent

    def _frame_columns(self) -> Columns:
        numbers = attributes(self, "estimate", "apparent", "optimism", "mc_error")
        for name in ("out_of_bag", "no_information", "overfitting_rate"):
            # NaN for None, so that the frames of different methods can be stacked.
            numbers[name] = np.array([getattr(self, name)], np.float64)
        counts = attributes(self, "n_refits", "n_failed", "n_lost_class")
        return {"method": [self.method], "loss": [self.loss], **numbers, **counts}

    def _sheet(self) -> Sheet:
        size = abs(self.estimate) if math.isfinite(self.estimate) else abs(self.apparent)
        mc_error = self.mc_error
        shown = rounded(self.estimate, steady(mc_error, size / 10))
        cells = [shown, *(rounded(v, size / 1000) for v in (self.apparent, self.optimism))]
        if mc_error > 0:
            cells[2] = rounded(self.optimism, steady(mc_error, size / 10))
        cells.append(rounded(mc_error, mc_error) if mc_error else "0")
        header = ["loss", "estimate", "apparent", "optimism", "Monte Carlo error"]
        return Sheet(self._title, header, [[self.loss, *cells]], self.notes)
