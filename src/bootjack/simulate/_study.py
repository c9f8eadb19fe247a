"""Put a study's trials through the driver, and make its table."""

import math
import threading
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bootjack._base import Floats, Note, caution, warn
from bootjack._inputs import check_integer
from bootjack.engine.execution._driver import MAX_VALUES, Cost, Execution, collect
from bootjack.kernels._stream import RngLike, draw_key
from bootjack.simulate._bootstrap import Bootstrap
from bootjack.simulate._capture import capture_warnings
from bootjack.simulate._criteria import Coverage, Criterion
from bootjack.simulate._populations import read_population, read_sizes
from bootjack.simulate._table import Row, Table
from bootjack.simulate._trials import Entry, Message, Part, Trials

# A chunk's data sets are in memory together. The driver also keeps a chunk short in time.
_MOST_TRIALS, _MOST_ROWS = 1024, 1 << 20
_BATCH_TRIALS, _BATCH_DRAWS = 128, 1 << 25
_MOST_ANSWERS = 1000
_FIRST_TRIALS = 20


def study(
    criterion: Criterion,
    population: Any,
    procedure: Any,
    n: Any,
    n_trials: int,
    rng: RngLike,
    execution: Execution,
) -> Table:
    sizes, count = read_sizes(n), check_integer("n_trials", n_trials, 2, MAX_VALUES)
    options = _named("population", population).items()
    samplers = {name: read_population(option, n is not None) for name, option in options}
    procedures = _named("procedure", procedure)
    for option in procedures.values():
        _check_procedure(option, criterion)
    budget = _Budget(count)
    budget.check(len(samplers) * len(sizes) * len(procedures) * len(criterion.fields))
    key = draw_key(rng)
    rows: list[Row] = []
    notes: list[Note] = []
    listed = [*procedures.values()]
    settings = [
        ({"population": place, "n": size}, Trials(option, size, listed, criterion, key))
        for place, option in samplers.items()
        for size in sizes
    ]
    watch = _Watch([trials for _, trials in settings[1:]], count)
    for setting, trials in settings:
        for name, ledger in zip(procedures, _run(trials, budget, watch, execution), strict=True):
            table = list(ledger.rows(criterion, setting, name))
            rows += table
            notes += ledger.notes(criterion, _where(setting, name), table)
    if serious := [note for note in notes if note._serious]:
        more = f" The notes hold {len(serious) - 1:,} more." if len(serious) > 1 else ""
        warn(serious[0] + more, serious)
    title = f"{criterion.title} in {count:,} trials, ± Monte Carlo standard error"
    return Table(title, tuple(rows), criterion.fields, tuple(notes))


def _named(name: str, value: Any) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        return {None: value}
    if not value or None in value:
        raise ValueError(f"{name} must have at least one entry, none named None, got {value!r}.")
    return value


def _check_procedure(procedure: Any, criterion: Criterion) -> None:
    if isinstance(procedure, Bootstrap):
        if not isinstance(criterion, Coverage):
            raise TypeError("procedure may be a Bootstrap only in coverage(). Pass a function.")
    elif not callable(procedure):
        hint = f" Did you mean Bootstrap({procedure!r})?" if isinstance(procedure, str) else ""
        raise TypeError(
            "procedure must be a function of (data, rng), or a mapping of them by name, got "
            f"{procedure!r}.{hint if isinstance(criterion, Coverage) else ''}"
        )


def _where(setting: Mapping[str, Any], name: Any) -> str:
    size = None if setting["n"] is None else f"n = {setting['n']}"
    words = ", ".join(str(word) for word in (setting["population"], size, name) if word is not None)
    return f"{words}: " if words else ""


class _Budget:
    """The numbers kept of each trial, over the whole study."""

    def __init__(self, trials: int) -> None:
        self.trials, self._width = trials, 0

    def check(self, width: int) -> None:
        if self.trials * width > MAX_VALUES:
            raise ValueError(
                f"n_trials asks for {self.trials:,} trials of {width:,} number(s), but a table "
                f"holds at most {MAX_VALUES:,} numbers. Use at most {MAX_VALUES // width:,}."
            )

    def allot(self, shape: tuple[int, ...]) -> Floats:
        self._width += math.prod(shape)
        self.check(self._width)
        return np.full((self.trials, *shape), np.nan)


class _Ledger:
    """One procedure's values in every trial. Nothing in it depends on the order of the parts."""

    def __init__(self, budget: _Budget) -> None:
        self._budget, self._warned = budget, 0
        self._values: dict[Entry, Floats] = {}
        self._order: dict[Entry, tuple[int, int]] = {}
        self._failures: dict[str | None, Message] = {}
        self._warning: Message | None = None

    def add(self, part: Part) -> None:
        for place, (entry, (trials, values)) in enumerate(part.values.items()):
            if entry not in self._values:
                if len(self._values) == _MOST_ANSWERS:
                    raise ValueError(
                        f"procedure must give at most {_MOST_ANSWERS:,} answers, the same in "
                        f"every trial, but went on to {entry[0]!r}."
                    )
                self._values[entry] = self._budget.allot(entry[1])
            self._values[entry][trials] = values
            seen = int(trials[0]), place
            self._order[entry] = min(seen, self._order.get(entry, seen))
        for name, message in part.failures.items():
            self._failures[name] = min(message, self._failures.get(name, message))
        self._warned += part.warned
        self._warning = min(filter(None, (self._warning, part.warning)), default=None)

    def rows(self, criterion: Criterion, setting: Mapping[str, Any], name: Any) -> Iterator[Row]:
        tables = [(e[0], self._values[e]) for e in sorted(self._order, key=self._order.__getitem__)]
        # What never succeeded still gets a row.
        lost = {answer for answer in self._failures if answer is not None}
        for answer in sorted(lost - {answer for answer, _ in tables}) or [""] * (not tables):
            tables.append((answer, self._budget.allot((len(criterion.fields),))))
        for answer, table in tables:
            table.flags.writeable = False
            label = ": ".join(str(word) for word in (name, answer or None) if word is not None)
            for j, values in enumerate(table.reshape(*table.shape[:2], -1).T):
                good = ~np.isnan(values[0])
                component = j if table.ndim > 2 else None
                keys = {**setting, "procedure": label or None, "component": component}
                with np.errstate(all="ignore"):
                    figures_by_row = list(criterion.figures(values[:, good], len(good)))
                for row_name, figures in figures_by_row:
                    yield Row(keys | row_name, figures, int((~good).sum()), self._warned, values)

    def notes(self, criterion: Criterion, where: str, rows: list[Row]) -> Iterator[Note]:
        if failed := {row.failed for row in rows} - {0}:
            most = f"{'Up to ' * (len(failed) > 1)}{max(failed):,} of {self._budget.trials:,}"
            why = "The answers did not have the same names and shapes in every trial."
            if self._failures:
                why = "Trial {} was the first. {}".format(*min(self._failures.values()))
            yield caution("failed", f"{where}{most} trials failed, and {criterion.policy}. {why}")
        if self._warning is not None:
            why = "Trial {} was the first. {}".format(*self._warning)
            yield Note(
                "trials_warned",
                f"{where}{self._warned:,} of {self._budget.trials:,} trials warned. {why}",
            )


class _Watch:
    """Stops a study whose first trials all fail, for every procedure and in every setting."""

    def __init__(self, later: list[Trials], count: int) -> None:
        self._later, self._failed, self._over = later, 0, count < _FIRST_TRIALS
        self._reasons: list[Message] = []

    def add(self, first: int, count: int, parts: list[Part]) -> None:
        if self._over or first >= _FIRST_TRIALS:
            return
        self._over = _succeeded(parts)
        self._failed += min(count, _FIRST_TRIALS - first)
        self._reasons += parts[0].failures.values()
        if self._over or self._failed < _FIRST_TRIALS:
            return
        self._over = True
        if not any(_succeeded(trials.run(0, _FIRST_TRIALS)) for trials in self._later):
            _, why = min(self._reasons, default=(0, "The procedure gave no answer."))
            raise ValueError(
                f"The study stopped, since its first {_FIRST_TRIALS} trials all failed. {why}"
            )


def _succeeded(parts: list[Part]) -> bool:
    return any(trials[0] < _FIRST_TRIALS for part in parts for trials, _ in part.values.values())


def _run(trials: Trials, budget: _Budget, watch: _Watch, execution: Execution) -> list[_Ledger]:
    ledgers, lock = [_Ledger(budget) for _ in trials.procedures], threading.Lock()

    def keep(first: int, count: int, parts: list[Part]) -> None:
        with lock:
            watch.add(first, count, parts)
            for ledger, part in zip(ledgers, parts, strict=True):
                ledger.add(part)

    most = max(1, min(_MOST_TRIALS, _MOST_ROWS // (trials.n or 1)))
    # A batch has a fixed cost, so chunks that were sized by their time could stay too small for it.
    batches = [procedure for procedure in trials.procedures if isinstance(procedure, Bootstrap)]
    fixed = trials.n is not None and len(batches) == len(ledgers)
    if fixed:
        draws = (trials.n or 1) * max(procedure.n_resamples for procedure in batches)
        most = max(1, min(most, _BATCH_TRIALS, _BATCH_DRAWS // draws))
    width = len(ledgers) * len(trials.criterion.fields)
    cost = Cost(None, most, fixed=fixed)
    label = "trials" if trials.n is None else f"trials, n = {trials.n}"
    # The filters change here, in the calling thread, and the other threads find them changed.
    with capture_warnings():
        collect(cost, trials.run, keep, 0, budget.trials, execution, label, width)
    return ledgers
