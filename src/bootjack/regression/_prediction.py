"""Intervals for new responses, from the distribution of the studentized error of prediction.

That error is the refitted prediction less a new response, over its standard error in the resample
(Stine 1985; Davison and Hinkley 1997).
"""

import numpy as np

from bootjack._base import Floats, Note, cached_property, caution
from bootjack._inputs import Argument
from bootjack._inputs._containers import read_container
from bootjack.engine.execution._driver import check_size, run
from bootjack.engine.run._run import Run
from bootjack.intervals._distribution import SimulatedDistribution
from bootjack.intervals._inputs import IntervalInputs, Request, Studentized
from bootjack.intervals._scales import IDENTITY
from bootjack.intervals._t_statistics import ReplicatesWithErrors
from bootjack.kernels._stream import Purpose
from bootjack.regression._columns import names_of, select
from bootjack.regression._refitters import resampling
from bootjack.regression._rows import Layout
from bootjack.regression._schemes import Residual
from bootjack.regression._terms import LeastSquares
from bootjack.schemes._multinomial import Multinomial


class Forecast(IntervalInputs):
    """Interval inputs whose components are the responses at new `rows` of the design."""

    def __init__(self, source: Run, fit: LeastSquares, scheme: Residual, rows: Floats) -> None:
        sampling, count, (k, n) = source.sampling, source.count, fit.basis.shape
        check_size("X, with this result's n_resamples,", count, len(rows))
        self.labels = tuple(f"X[{i}]" for i in range(len(rows)))
        self.estimate = rows @ source.estimate
        self.rounding_scale = np.abs(self.estimate)
        # Each coordinate's standard error is the residuals' standard deviation.
        refitter = resampling(fit, scheme, sampling.stream(0), np.eye(k), np.zeros(k))
        table = run(refitter.task(errors=True), 0, count, source.execution, "predictions")
        one = Multinomial(sampling.stream(0, Purpose.NEW_RESPONSE), np.array([n]), np.array([1]))
        new = refitter.residuals[one.indices(0, count)[:, 0]] * fit.unit
        maps = rows @ fit.maps
        values = self.estimate[:, np.newaxis] + (maps @ table[:k] - new)
        stretch = np.sqrt(1 + np.square(maps).sum(axis=1))
        errors = np.outer(stretch, table[k])
        self._errors = ReplicatesWithErrors(values, errors, stretch * refitter.error()[0])

    @cached_property
    def distribution(self) -> SimulatedDistribution:
        return SimulatedDistribution(self.estimate, self._errors.values, self.rounding_scale)

    def acceleration(self) -> tuple[Floats, list[Note]]:
        raise NotImplementedError("Only the studentized interval is formed.")

    def studentized(self, request: Request) -> Studentized:
        return self._t_statistics

    @cached_property
    def _t_statistics(self) -> Studentized:
        return self._errors.studentized(self, IDENTITY)


def read_new_rows(new: object, old: Argument, layout: Layout) -> Floats:
    """Return new predictors as rows of the design."""
    if layout.formula:
        new = layout.formula.new_rows(new)
    elif old.labels and set(old.labels) < set(names_of(new) or ()):
        new = select(new, old.labels, "X")
    source = read_container(new, "X")
    if (missing := source.missing()) is not None:
        raise ValueError(f"X must have no missing values, got {missing.sum():,} rows with some.")
    if not source.shape[0]:
        raise ValueError("X must have at least 1 row, got 0.")
    rows, width = source.numeric(), old.numeric().shape[1]
    if rows.shape[1] != width:
        raise ValueError(
            f"X must have the {width} column(s) of the fit, got shape {source.shape}. "
            "One new row is [[x0, x1, ...]]."
        )
    if old.labels and source.labels and old.labels != source.labels:
        raise ValueError(f"X must have the columns {old.labels} of the fit, got {source.labels}.")
    return np.insert(rows, 0, 1, axis=1) if layout.intercept else rows


def tail_notes(rows: int, tail: float) -> list[Note]:
    if (rows + 1) * tail >= 1 - 1e-9:
        return []
    text = (
        f"New errors are drawn from {rows:,} residuals, too few to show a tail of {tail:.2g}, so "
        f"the interval tends to be too short. This level needs {1 / tail - 1:,.0f} rows."
    )
    return [caution("few_rows", text)]
