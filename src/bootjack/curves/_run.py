"""The run behind a curve's result."""

from concurrent.futures import Executor
from functools import cached_property
from typing import cast

import numpy as np

from bootjack._base._notes import Note
from bootjack._base._typing import Floats
from bootjack._inputs import Data, check_integer
from bootjack._results._bootstrap import BootstrapResult
from bootjack.curves._model import Curve, CurveScheme, ResamplingModel
from bootjack.engine.execution._driver import Cost, Execution, Task, batch_limit, check_size
from bootjack.engine.plan._problem import Problem
from bootjack.engine.plan._sampling import Sampling, values_of
from bootjack.engine.run._run import Run
from bootjack.intervals._distribution import CONSTANT
from bootjack.intervals._inputs import Request, Studentized
from bootjack.kernels._stream import RngLike, draw_key
from bootjack.schemes._sampler import Sampler


class Resampler:
    """The user's `n_resamples`, `rng`, `workers`, `progress` and `executor`, checked."""

    def __init__(
        self,
        n_resamples: int,
        rng: RngLike,
        workers: int | None,
        progress: bool | None,
        executor: Executor | None,
    ) -> None:
        self._count = check_integer("n_resamples", n_resamples, 2)
        self._execution, self._key = Execution(workers, progress, executor), draw_key(rng)

    def result(self, data: Data, curve: Curve, scheme: CurveScheme) -> BootstrapResult:
        sampling = Sampling(scheme, self._key, self._count)
        return BootstrapResult(CurveRun(Problem(data, curve), sampling, self._execution))


class CurveRun(Run):
    """Replicates of a curve, and below them their values of t if the resampling model has any."""

    unexamined = "it reweights the rows, which a curve's resamples do not keep"

    def samplers(self) -> list[Sampler]:
        columns = values_of(self.problem.data.samples[0], self.problem.designs[0])
        return [cast(CurveScheme, self.sampling.scheme)._model(self.sampling.stream(0), columns)]

    def _plan(self, samplers: list[Sampler]) -> Task:
        model = cast(ResamplingModel, samplers[0])
        self._truth, self._studentization, self.band = (
            model.centre,
            model.studentization,
            model.band,
        )
        self.abscissa = cast(Curve, self.problem.statistic).abscissa
        self._methods, self._objection = model.methods, model.objection
        width = len(self.labels) * (1 if model.studentization is None else 2)
        check_size("n_resamples", self.count, width)
        most = batch_limit(model.footprint)
        return Task(model.replicates, width, Cost(model.seconds, most, model.granule))

    @property
    def weighted(self) -> bool:
        return False

    @property
    def centre(self) -> Floats:
        return self._truth

    def notes(self) -> list[Note]:
        # Bias may put all replicates to one side of the estimate, and some points have no data.
        notes = [note for note in self.distribution.notes(self.labels) if not note.serious]
        if self.distribution.constant.all():
            notes.append(Note(CONSTANT.format(""), serious=True))
        return self._first_notes + notes

    @cached_property
    def jackknife_notes(self) -> list[Note]:
        return []

    def refusal(self, method: str) -> str | None:
        if method in self._methods:
            return None
        reason = self._objection
        if method not in ("normal", "percentile", "bc"):
            reason = "it needs a standard error or an influence of each row, which this lacks"
        return f"for {self.problem.statistic!r}: {reason}"

    def choice(self) -> Request:
        return Request(self._methods[0])

    def studentized(self, request: Request) -> Studentized:
        if request.scale or request.n_inner or request.inner not in (None, "formula"):
            raise ValueError(
                "A curve is studentized by a formula on its own scale, so scale and n_inner must "
                "be None, and inner None or 'formula'. For another scale use method='basic'."
            )
        return self._studentized

    @cached_property
    def _studentized(self) -> Studentized:
        """Return the distribution of t, moved so that intervals allow for the bias."""
        assert self._studentization is not None
        bias, error, least = self._studentization
        with np.errstate(all="ignore"):
            moved = self._table[len(error) :] + np.where(error > 0, bias / error, 0)[:, np.newaxis]
            most = np.where(error > 0, (self.estimate - least) / error * (1 - 1e-15), np.inf)
        return Studentized(self.distribution.of(np.minimum(moved, most[:, np.newaxis])), error, [])
