"""The answer of a study: a tidy table."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bootjack._base import Floats, Note, cached_property
from bootjack._inputs import check_choice, check_real
from bootjack._results.display._digits import rounded
from bootjack._results.display._sheet import Displayed, Sheet
from bootjack._results.display._tables import Columns, Tabular, key_column
from bootjack._results.plots._canvas import Axes
from bootjack._results.plots._study import study
from bootjack.simulate._criteria import Figures

# It is kept out of the display, which would be too wide.
_UNSHOWN = "mean_width"


class Row(NamedTuple):
    #: What the row is about; None where there is nothing to tell apart.
    keys: dict[str, Any]
    figures: Figures
    failed: int
    warned: int
    #: Of shape (fields, trials).
    values: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Table(Displayed, Tabular):
    """What a study gives: a row for each population, size and procedure, in that order.

    ``table[name]`` is a column, as an array. The first columns say what a row is about, and are
    there only if they have something to say: "population", "n", "procedure", "component" and
    "level". Then come the figures, each followed by its Monte Carlo standard error, as in
    "coverage" and "coverage_error". Last, "failed" and "warned" count trials.

    Attributes
    ----------
    notes : tuple of str
        For each procedure that failed or warned: how often, and its first words.

    Examples
    --------
    >>> from bootjack import simulate
    >>> table = simulate.average([1, 2, 6], lambda x, rng: len(x), n=[5, 10], n_trials=20, rng=0)
    >>> table.columns
    ('n', 'mean', 'mean_error', 'median', 'median_error', 'failed', 'warned')
    >>> table["mean"]
    array([ 5., 10.])
    """

    _title: str
    _rows: tuple[Row, ...]
    _fields: tuple[str, ...]
    notes: tuple[Note, ...]

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns."""
        return tuple(self._columns)

    @property
    def n_trials(self) -> int:
        """The number of data sets behind each row."""
        return int(self._rows[0].values.shape[1])

    @property
    def trials(self) -> dict[str, Floats]:
        """By name, what each trial gave, of shape (rows, n_trials); NaN where it failed."""
        values = np.stack([row.values for row in self._rows], axis=1)
        return dict(zip(self._fields, values, strict=True))

    def plot(
        self, column: str | None = None, *, target: float | None = None, ax: Axes | None = None
    ) -> Axes:
        """Draw one figure, with two Monte Carlo standard errors either way, with matplotlib.

        It is drawn against n if there are several sizes, and otherwise row by row.

        Parameters
        ----------
        column : str, optional
            By default "coverage", "rejection", "mse" or "mean", whichever the table has.
        target : float, optional
            Where to draw a dashed line, such as the nominal level.
        ax : matplotlib.axes.Axes, optional
            By default those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> from bootjack import simulate
        >>> table = simulate.average([1, 2, 6], lambda x, rng: x[0], n=[5, 10], n_trials=20, rng=0)
        >>> table.plot(target=3).get_xlabel()
        'n'
        """
        figures = list(self._rows[0].figures)
        main = "mse" if "mse" in figures else figures[0]
        name = main if column is None else check_choice("column", column, figures)
        target = None if target is None else check_real("target", target)
        keys = {key: self._columns[key] for key in self._keys}
        title = self._title.partition(", ±")[0]
        return study(keys, self[name], self[f"{name}_error"], name, target, title, ax)

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, name: str) -> NDArray[Any]:
        column = self._columns[check_choice("column", name, self.columns)]
        if all(isinstance(value, int | float) for value in column):
            return np.array(column)
        return np.fromiter(column, object)

    # Without this, Python would iterate by calling `__getitem__` with 0.
    __iter__ = None

    @cached_property
    def _keys(self) -> list[str]:
        rows = self._rows
        return [name for name in rows[0].keys if any(row.keys[name] is not None for row in rows)]

    @cached_property
    def _columns(self) -> dict[str, list[Any]]:
        columns = {name: [row.keys[name] for row in self._rows] for name in self._keys}
        for name in self._rows[0].figures:
            columns[name] = [row.figures[name][0] for row in self._rows]
            columns[f"{name}_error"] = [row.figures[name][1] for row in self._rows]
        columns["failed"] = [row.failed for row in self._rows]
        columns["warned"] = [row.warned for row in self._rows]
        return columns

    def _frame_columns(self) -> Columns:
        return {k: key_column(v) if k in self._keys else v for k, v in self._columns.items()}

    def _sheet(self) -> Sheet:
        shown = [name for name in self._rows[0].figures if name != _UNSHOWN]
        rows = [
            [
                *("" if row.keys[name] is None else str(row.keys[name]) for name in self._keys),
                *(_with_error(*row.figures[name]) for name in shown),
                f"{row.failed:,}",
                f"{row.warned:,}",
            ]
            for row in self._rows
        ]
        return Sheet(self._title, [*self._keys, *shown, "failed", "warned"], rows, self.notes)


def _with_error(value: float, error: float) -> str:
    # Trials that agree but for rounding have no error to show.
    if not 1e-14 * abs(value) < error < np.inf:
        return rounded(value, 0)
    # An error that begins with 1 or 2 gets a second digit.
    return f"{rounded(value, error / 3)} ± {rounded(error, error / 3)}"
