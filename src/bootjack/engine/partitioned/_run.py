"""A run on partitioned data. Its result needs the data again only to be extended."""

from typing import Any

import numpy as np

from bootjack._base import Floats, Note, findings
from bootjack._inputs import check_flag
from bootjack._inputs._partitions import split_samples
from bootjack._inputs._read import RowOptions
from bootjack.engine.execution._driver import Execution, check_size
from bootjack.engine.influence._degrees_of_freedom import satterthwaite
from bootjack.engine.partitioned._little_bootstraps import LittleBootstraps, check_terms
from bootjack.engine.partitioned._source import Binder, Source
from bootjack.engine.partitioned._whole import Whole, routes_of
from bootjack.engine.plan._problem import not_finite
from bootjack.engine.plan._sampling import Sampling
from bootjack.engine.run._defaults import without_errors
from bootjack.engine.run._record import Estimate, Record
from bootjack.engine.run._run import Family, Run
from bootjack.engine.run._unchanged import check_unchanged
from bootjack.estimators._combinators import Difference, Function, Joint, as_statistic
from bootjack.estimators._statistic import Statistic
from bootjack.estimators._sums_term import power_of_two
from bootjack.intervals._distribution import standard_deviation
from bootjack.schemes import IID


def start_partitioned(
    data: Any,
    statistic: object,
    options: RowOptions,
    vectorized: bool,
    sampling: Sampling,
    execution: Execution,
) -> Run:
    """Refuse what cannot be done where the data lie, and then do the rest."""
    chosen = as_statistic(statistic, check_flag("vectorized", vectorized))
    omit = options.omit
    remedy = "If the data fit in memory, call .compute() on them and pass executor=."
    if type(sampling.scheme) is not IID:
        raise ValueError(f"scheme must be IID() with Dask data, got {sampling.scheme!r}. {remedy}")
    for name in options.by_row:
        raise ValueError(f"{name} must be None with Dask data. {remedy}")
    check_size("n_resamples", sampling.n_resamples, 1)
    samples = split_samples(data, options.paired, chosen._paired)
    sources = [Source(sample, omit, execution) for sample in samples]
    with np.errstate(all="ignore"):
        engine = _engine(chosen, sources, sampling)
        labels, scalar, value, scale, table, notes = engine.run(0, sampling.n_resamples)
        if not np.isfinite(value).all():
            raise not_finite(chosen, value, labels)
        family = Partitioned(engine, labels, table, np.array([s.n for s in sources], float))
    sizes = (f"{source.n:,} rows in {len(source.sizes):,} partitions" for source in sources)
    subject = f"{chosen!r} on {' and '.join(sizes)}"
    estimate = Estimate(labels, scalar, value, scale, sum(s.n for s in sources), subject)
    notes = [note for source in sources for note in source.notes] + notes
    return Run(Record(estimate, sampling, table, notes), None, execution, family)


def _engine(
    statistic: Statistic, sources: list[Source], sampling: Sampling
) -> Whole | LittleBootstraps:
    # A user's function is never tried on a pilot's few rows, which it might well reject.
    if (built_in := _without_functions(statistic)) is None:
        return LittleBootstraps(sources, statistic, sampling, None)
    binder = Binder(built_in, tuple(source.head() for source in sources))
    pieces = binder.pieces()
    check_size("n_resamples", sampling.n_resamples, sum(len(p.labels) for p in pieces))
    if built_in is statistic and (routes := routes_of(binder)) is not None:
        return Whole(sources, binder, routes, sampling)
    check_terms(pieces)
    return LittleBootstraps(sources, statistic, sampling, binder)


def _without_functions(statistic: Statistic) -> Statistic | None:
    """Return the statistic less the components that call a user's function on the rows."""
    if not _has_function(statistic):
        return statistic
    if isinstance(statistic, Difference):
        inner = _without_functions(statistic.statistic)
        return inner and Difference(inner)
    parts = statistic.parts if isinstance(statistic, Joint) else ()
    kept = tuple(filter(None, map(_without_functions, parts)))
    return Joint(kept) if kept else None


def _has_function(statistic: object) -> bool:
    parts = getattr(statistic, "parts", None) or [getattr(statistic, "statistic", None)]
    inner = (part for part in parts if isinstance(part, Statistic))
    return isinstance(statistic, Function) or any(map(_has_function, inner))


class Partitioned(Family):
    """It has no problem, but the few sums over rows that intervals need."""

    rules = "little bootstraps"
    absence = (
        "the rows of Dask data are not in memory",
        "This is not available for Dask data, as it needs the rows in memory. If they fit, call "
        ".compute() on them and pass executor=.",
    )

    def __init__(
        self,
        engine: Whole | LittleBootstraps,
        labels: tuple[str, ...],
        table: Floats,
        sizes: Floats,
    ) -> None:
        self._engine: Whole | LittleBootstraps | None = engine
        if not isinstance(engine, Whole):
            return
        self.rules, self.default = "partitioned", without_errors(engine.pieces)
        unit = power_of_two(np.nan_to_num(standard_deviation(table)))
        squares, cubes, fourths = engine.powers(unit)
        total = squares.sum(axis=1)
        known = np.isfinite(fourths + squares * squares).all(axis=1) & (total > 0)
        text = (
            "The influence values are all equal or undefined{}, so the acceleration is taken as 0."
        )
        values = np.where(known, cubes.sum(axis=1) / (6 * total**1.5), 0.0)
        self._acceleration = values, findings("flat_jackknife", text, labels, ~known, serious=False)
        self._expansion = satterthwaite(squares, fourths, sizes, known)

    def acceleration(self, run: Run) -> tuple[Floats, list[Note]]:
        return self._acceleration

    def expansion(self, run: Run) -> tuple[Floats, Floats]:
        return self._expansion

    def extend(self, run: Run, sampling: Sampling) -> Run:
        if self._engine is None:
            raise ValueError("A pickled result cannot be extended, as its Dask data stayed behind.")
        check_size("n_resamples", sampling.n_resamples, len(run.labels))
        with np.errstate(all="ignore"):
            outcome = self._engine.run(run.count, sampling.n_resamples)
        # A random function moves the estimate too, but by less than its error.
        slack = run.slack + run.distribution.standard_error
        check_unchanged(lambda: outcome.estimate, run.estimate, slack, "the estimate")
        table = np.hstack([run.replicates, outcome.replicates])
        return Run(run.record._replace(sampling=sampling, table=table), None, run.execution, self)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_engine": None}
