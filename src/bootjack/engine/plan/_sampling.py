"""A scheme and a key: everything that decides which resamples are drawn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bootjack._base import Floats, Ints
from bootjack._inputs import Data, Sample, read_data
from bootjack.engine.plan._design import Design
from bootjack.kernels._stream import RngLike as RngLike
from bootjack.kernels._stream import Stream
from bootjack.kernels._stream import as_generator as as_generator
from bootjack.kernels._stream import draw_key as draw_key
from bootjack.kernels._stream import draw_keys as draw_keys
from bootjack.schemes._iid import IID
from bootjack.schemes._multinomial import Multinomial
from bootjack.schemes._sampler import Population, Sampler, no_influence
from bootjack.schemes._scheme import Scheme


@dataclass(frozen=True)
class Sampling:
    scheme: Scheme
    key: tuple[int, int]
    n_resamples: int

    def stream(self, sample: int, purpose: int = 0) -> Stream:
        return Stream(*self.key, sample=sample, purpose=purpose)

    def ordinary(
        self, designs: Sequence[Design], purpose: int = 0, takes: Sequence[Ints] = ()
    ) -> list[Multinomial]:
        """Return independent draws whatever the scheme; by default each stratum keeps its size."""
        pairs = enumerate(zip(designs, takes or [d.sizes for d in designs], strict=True))
        return [Multinomial(self.stream(j, purpose), d.sizes, drawn) for j, (d, drawn) in pairs]

    def samplers(
        self,
        data: Data,
        designs: Sequence[Design],
        influence: Callable[[int], Floats] = no_influence,
    ) -> list[Sampler]:
        """Bind the scheme to each sample; `influence` is called only if the scheme asks."""
        populations = []
        for j, (sample, design) in enumerate(zip(data.samples, designs, strict=True)):
            if design.stratified and not self.scheme._takes_strata:
                raise ValueError(f"strata must be None with the scheme {self.scheme!r}.")
            if design.clustered and not self.scheme._takes_clusters:
                raise ValueError(f"clusters must be None with the scheme {self.scheme!r}.")
            values = partial(values_of, sample, design)
            known = design.sizes, self.n_resamples, values, partial(influence, j), sample
            population = Population(self.stream(j), *known)
            populations.append(population)
        with np.errstate(all="ignore"):
            return self.scheme._samplers(populations)


def values_of(sample: Sample, design: Design) -> Floats:
    """Return all the sample's columns side by side, with its rows stratum by stratum."""
    if design.clustered:
        raise ValueError("clusters must be None with a scheme that makes new values.")
    if sample.weights is not None:
        raise ValueError("sample_weight must be None with a scheme that makes new values.")
    try:
        values = np.hstack([argument.numeric() for argument in sample.arguments])
    except (TypeError, ValueError) as error:
        error.add_note(
            "This scheme makes new values, so even a callable's data must be columns of numbers. "
            "Leave labels out of the data, and pass them as strata=."
        )
        raise
    return values if design.plain else values[design.order]


def split_values(values: Floats, sample: Sample) -> list[Floats]:
    """Return each argument's columns of `values`."""
    edges = np.cumsum([argument.numeric().shape[1] for argument in sample.arguments])
    return np.split(values, edges[:-1], axis=-1)


def supported(data: Data, samplers: Sequence[Sampler]) -> Data:
    """Return the data that the samplers' weights refer to: their own rows, if they have any."""
    if all(sampler.support is None for sampler in samplers):
        return data
    samples: list[Sample] = []
    for sample, sampler in zip(data.samples, samplers, strict=True):
        assert sampler.support is not None
        parts = zip(sample.arguments, split_values(sampler.support, sample), strict=True)
        samples += read_data(tuple(argument.like(values) for argument, values in parts)).samples
    return Data(tuple(samples))


def check_scheme(scheme: object) -> Scheme:
    if scheme is None:
        return IID()
    if isinstance(scheme, Scheme):
        return scheme
    hint = ""
    if isinstance(scheme, type) and issubclass(scheme, Scheme):
        hint = f" Did you mean {scheme.__name__}()?"
    raise TypeError(f"scheme must be None or a value from bootjack.schemes, got {scheme!r}.{hint}")
