"""A bootstrap interval as a value, so that a study can form those of many trials at once."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from bootjack._api._bootstrap import bootstrap
from bootjack._api._many import bootstrap_many
from bootjack._base import Floats, Mask
from bootjack._inputs import check_flag, check_integer, check_level
from bootjack.engine.plan._sampling import check_scheme
from bootjack.estimators._combinators import StatisticLike, as_statistic
from bootjack.intervals._catalogue import check_request
from bootjack.intervals._inputs import Request
from bootjack.schemes import Scheme


@dataclass(frozen=True)
class Bootstrap:
    """A procedure for `coverage`: bootstrap a statistic, and take an interval.

    It does what a function that calls `bootstrap` would, but through `bootstrap_many`, which is
    quicker for small data sets. For any other option, write the function.

    Parameters
    ----------
    statistic, n_resamples, scheme, paired, vectorized
        As for `bootstrap`.
    confidence_level, method, alternative
        As for `Result.interval`.

    Examples
    --------
    >>> from scipy import stats
    >>> from bootjack import simulate
    >>> procedure = simulate.Bootstrap("mean", n_resamples=999, method="percentile")
    >>> table = simulate.coverage(stats.norm(), procedure, 0, n=10, rng=0)
    >>> table["coverage"].round(1)
    array([0.9])
    """

    statistic: StatisticLike
    _: KW_ONLY
    n_resamples: int = 9999
    scheme: Scheme | None = None
    paired: bool | None = None
    vectorized: bool = False
    confidence_level: float = 0.95
    method: str = "auto"
    alternative: str = "two-sided"

    def __post_init__(self) -> None:
        as_statistic(self.statistic, check_flag("vectorized", self.vectorized))
        check_integer("n_resamples", self.n_resamples, 2)
        if check_scheme(self.scheme)._whole:
            raise ValueError(
                f"scheme must not be {self.scheme!r} here, as it describes the design of one data "
                "set. Write a procedure that calls bootstrap() with the design."
            )
        if self.paired is not None:
            check_flag("paired", self.paired)
        check_level("confidence_level", self.confidence_level)
        check_request(Request(self.method), self.alternative)

    def _one(self, data: Any, rng: np.random.Generator) -> Any:
        return self._interval(self._run(bootstrap, data, rng))

    def _many(self, datasets: Sequence[Any], rng: np.random.Generator) -> tuple[Floats, Mask]:
        """Return the ends, of shape (data sets, 2, ...), and which were warned of."""
        result = self._run(bootstrap_many, list(datasets), rng)
        interval = self._interval(result)
        return np.stack(tuple(interval), axis=1), result.warned | interval.warned

    def _run(self, entry: Any, data: Any, rng: np.random.Generator) -> Any:
        names = "n_resamples", "scheme", "paired", "vectorized"
        options = {name: getattr(self, name) for name in names}
        return entry(data, self.statistic, rng=rng, workers=1, progress=False, **options)

    def _interval(self, result: Any) -> Any:
        return result.interval(self.confidence_level, self.method, self.alternative)
