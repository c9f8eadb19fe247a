from bootjack._base import Floats, Ints, Mask
from bootjack.kernels._stream import Stream

def disturbances(
    stream: Stream, start: int, count: int, distribution: str, residuals: Floats
) -> Floats: ...
def fixed_fits(
    stream: Stream,
    start: int,
    count: int,
    distribution: str,
    residuals: Floats,
    basis: Floats,
    maps: Floats,
    loadings: Floats | None = None,
    feedback: Floats | None = None,
) -> Floats: ...
def weighted_fits(
    basis: Floats,
    maps: Floats,
    response: Floats,
    weights: Floats,
    guess: Floats | None,
    clusters: Ints | None,
    standard_errors: bool,
    last: Floats | None = None,
) -> tuple[Floats, Mask]: ...
