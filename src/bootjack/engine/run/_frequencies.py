"""A run's resamples again, as weights on the units, beside the replicates that they give."""

from collections.abc import Callable
from typing import cast

import numpy as np

from bootjack._base import Floats, Weights
from bootjack.engine.execution._driver import Cost, Execution, batch_limit, drive, run
from bootjack.engine.influence._infinitesimal import weights_refusal
from bootjack.engine.plan._planner import plan
from bootjack.engine.run._run import Run
from bootjack.intervals._distribution import SimulatedDistribution
from bootjack.schemes._sampler import WeightSampler, as_rows


class Frequencies:
    """Weights and replicates that belong together.

    The planner's shortcuts for ranks and ties never draw whole resamples. So built-ins are
    evaluated again without shortcuts, which may give other replicates of the same distribution. A
    callable has no shortcuts, and is not called again.
    """

    def __init__(self, source: Run, purpose: str) -> None:
        self._run, problem = source, source.problem
        if "by design" in source.kinds:
            raise ValueError(
                f"{purpose} is not available under the scheme {source.sampling.scheme!r}: it "
                "takes the weights for counts of independent draws. Use `bias`."
            )
        with np.errstate(all="ignore"):
            samplers = source.samplers()
        for sampler in samplers:
            rows = isinstance(sampler, WeightSampler) and sampler.support is None
            if not (rows and sampler.draws == sampler.n):
                raise ValueError(
                    f"{purpose} is not available under the scheme {source.sampling.scheme!r}: it "
                    "needs resamples of the data's own rows, and of their full size."
                )
        self._samplers = cast(list[WeightSampler], as_rows(samplers) if problem.calls else samplers)
        self.distribution: SimulatedDistribution = source.distribution
        #: Whether the replicates differ from the run's own by more than rounding.
        self.redrawn = False
        if not problem.calls:
            with np.errstate(all="ignore"):
                task = plan(problem, samplers, shortcuts=False)
                values = run(task, 0, source.count, source.execution, "resamples")
                slack = 1e-6 * source.distribution.standard_error + source.distribution.tolerance
                self.redrawn = bool((np.abs(values - source.replicates) > slack[:, None]).any())
            if self.redrawn:
                self.distribution = self.distribution.of(
                    values, source.estimate, source.rounding_scale
                )

    def visit(self, j: int, use: Callable[[slice, Weights], None]) -> None:
        """Hand `use` sample j's weights, in batches whose bounds and order never vary."""
        sampler = self._samplers[j]

        def work(start: int, count: int) -> None:
            use(slice(start, start + count), sampler.weights(start, count))

        cost = Cost(None, batch_limit(sampler.n), fixed=True)
        drive(cost, work, 0, self._run.count, Execution(1, self._run.execution.progress), "replay")


def better_bias(source: Run) -> Floats:
    """Return the replicates' mean, less the statistic at their mean weights (Efron 1990)."""
    problem = source.problem
    if reason := weights_refusal(problem):
        raise ValueError(f"better_bias {reason}. Or use `bias`, under schemes.Balanced().")
    frequencies = Frequencies(source, "better_bias")
    finite = np.isfinite(frequencies.distribution.replicates)
    # Components that lose the same replicates share their mean weights.
    same = (finite == finite[0]).all()
    masses = (finite[:1] if same else finite) * frequencies.distribution.weights
    with np.errstate(all="ignore"):
        masses /= masses.sum(axis=1, keepdims=True)
        means = [_mean_weights(frequencies, j, d.n, masses) for j, d in enumerate(problem.designs)]
        values = plan(problem, means).evaluate(0, len(masses))
        at_mean = values[:, 0] if same else values.diagonal()
        return frequencies.distribution.bias - (at_mean - source.estimate)


def _mean_weights(frequencies: Frequencies, j: int, n: int, masses: Floats) -> "_Given":
    total = np.zeros((len(masses), n))

    def add(batch: slice, weights: Weights) -> None:
        # Rescaled, for the size of a resample may vary.
        scaled = masses[:, batch] * (n / weights.sum(axis=1))
        total[:] += np.einsum("kb,bn->kn", scaled, weights)

    frequencies.visit(j, add)
    return _Given(total)


class _Given(WeightSampler):
    def __init__(self, weights: Floats) -> None:
        self._weights = weights
        self.n = self.draws = weights.shape[1]

    def weights(self, start: int, count: int) -> Floats:
        return self._weights[start : start + count]
