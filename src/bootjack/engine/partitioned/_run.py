"""A run on partitioned data. Its result needs the data again only to be extended."""

from dataclasses import replace
from typing import Any

import numpy as np

from bootjack._base._notes import Note, about
from bootjack._base._typing import Floats
from bootjack._inputs import check_choice, check_flag
from bootjack._inputs._partitions import split_samples
from bootjack.engine.execution._driver import Execution, check_size
from bootjack.engine.partitioned._little_bootstraps import LittleBootstraps, check_terms
from bootjack.engine.partitioned._source import Binder, Source
from bootjack.engine.partitioned._whole import Whole, routes_of
from bootjack.engine.plan._problem import Problem, not_finite
from bootjack.engine.plan._sampling import Sampling
from bootjack.engine.run._run import Run
from bootjack.engine.run._unchanged import check_unchanged
from bootjack.estimators._combinators import Difference, Function, Joint, as_statistic
from bootjack.estimators._statistic import Statistic
from bootjack.estimators._sums_term import power_of_two
from bootjack.intervals._inputs import Request
from bootjack.schemes import IID

_OF_REPLICATES = ("normal", "percentile", "basic", "bc")
_OF_INFLUENCE = ("bca", "expanded")


def start_partitioned(
    data: Any,
    statistic: object,
    sampling: Sampling,
    execution: Execution,
    *,
    paired: bool | None,
    strata: object,
    clusters: object,
    nan_policy: str,
    vectorized: bool,
) -> Run:
    """Refuse what cannot be done where the data lie, and then do the rest."""
    chosen = as_statistic(statistic, check_flag("vectorized", vectorized))
    omit = check_choice("nan_policy", nan_policy, ("raise", "omit")) == "omit"
    remedy = "If the data fit in memory, call .compute() on them and pass executor=."
    if type(sampling.scheme) is not IID:
        raise ValueError(f"scheme must be IID() with Dask data, got {sampling.scheme!r}. {remedy}")
    for name, labels in (("strata", strata), ("clusters", clusters)):
        if labels is not None:
            raise ValueError(f"{name} must be None with Dask data. {remedy}")
    check_size("n_resamples", sampling.n_resamples, 1)
    samples = split_samples(data, paired, chosen._paired if paired is None else None)
    sources = [Source(sample, omit, execution) for sample in samples]
    with np.errstate(all="ignore"):
        return PartitionedRun(chosen, sources, _engine(chosen, sources, sampling), sampling)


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
    return isinstance(statistic, Function) or any(
        _has_function(part) for part in parts if isinstance(part, Statistic)
    )


class PartitionedRun(Run):
    """The replicates, and the few sums over rows that intervals need."""

    absence = "the rows of Dask data are not in memory"

    def __init__(
        self,
        statistic: Statistic,
        sources: list[Source],
        engine: Whole | LittleBootstraps,
        sampling: Sampling,
    ) -> None:
        self._engine: Whole | LittleBootstraps | None = engine
        self._problem, self.execution = None, sources[0].execution
        self.sampling, self.count = sampling, sampling.n_resamples
        outcome = engine.run(0, self.count)
        self.labels, self.scalar, self.estimate, self.rounding_scale, self._table, notes = outcome
        if not np.isfinite(self.estimate).all():
            raise not_finite(statistic, self.estimate, self.labels)
        self.units = sum(source.n for source in sources)
        sizes = (f"{source.n:,} rows in {len(source.sizes):,} partitions" for source in sources)
        self.subject = f"{statistic!r} on {' and '.join(sizes)}"
        self._new_values = self._draws_rows = False
        self._methods: tuple[str, ...] = _OF_REPLICATES
        self._auto, self.hints = "percentile", []
        self.jackknife_notes = []
        if isinstance(engine, Whole):
            self._methods += _OF_INFLUENCE
            self._auto = "percentile" if engine.plain else "expanded"
            powers = engine.powers(power_of_two(np.nan_to_num(self.distribution.standard_error)))
            self._constants = _constants(
                self.labels, powers, np.array([s.n for s in sources], float)
            )
            self.jackknife_notes = self._constants[1]
        self._first_notes = [note for source in sources for note in source.notes] + notes

    @property
    def problem(self) -> Problem:
        raise ValueError(
            "This is not available for Dask data, as it needs the rows in memory. If they fit, "
            "call .compute() on them and pass executor=."
        )

    def refusal(self, method: str) -> str | None:
        if method in self._methods:
            return None
        if method in _OF_INFLUENCE:
            return "with the bag of little bootstraps, which has no jackknife"
        return "for Dask data, as it needs the rows in memory"

    def choice(self) -> Request:
        return Request(self._auto)

    def extended(self, more: int) -> Run:
        if self._engine is None:
            raise ValueError("A pickled result cannot be extended, as its Dask data stayed behind.")
        check_size("n_resamples", count := self.count + more, len(self.labels))
        with np.errstate(all="ignore"):
            outcome = self._engine.run(self.count, count)
        # A random function moves the estimate too, but by less than its error.
        slack = self._slack + self.distribution.standard_error
        check_unchanged(lambda: outcome.estimate, self.estimate, slack, "the estimate")
        longer = object.__new__(PartitionedRun)
        vars(longer).update(
            {name: value for name, value in vars(self).copy().items() if name != "distribution"}
        )
        longer.sampling, longer.count = replace(self.sampling, n_resamples=count), count
        longer._table = np.concatenate([self._table, outcome.replicates], axis=1)
        return longer

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_engine": None}


def _constants(
    labels: tuple[str, ...], powers: Floats, sizes: Floats
) -> tuple[Floats, list[Note], tuple[Floats, Floats]]:
    """Return the acceleration, its notes, and what `_freedom.expansion` would."""
    squares, cubes, fourths = powers
    total, spare, plain = squares.sum(axis=1), sizes - 1, squares * squares
    variance_of_variance = (
        np.maximum(fourths - plain / sizes, 2 * plain / spare) * (sizes / spare) ** 2
    )
    variance = (squares * (sizes / spare)).sum(axis=1)
    known, notes = np.isfinite(variance_of_variance).all(axis=1) & (total > 0), []
    if not known.all():
        text = (
            f"The influence values are all equal or undefined{about(labels, ~known)}, so the "
            "acceleration is taken as 0."
        )
        notes.append(Note(text))
    factor = np.sqrt(np.where(known, variance / total, sizes.sum() / spare.sum()))
    degrees_of_freedom = np.where(
        known, 2 * variance**2 / variance_of_variance.sum(axis=1), spare.sum()
    )
    return (
        np.where(known, cubes.sum(axis=1) / (6 * total**1.5), 0.0),
        notes,
        (factor, degrees_of_freedom),
    )
