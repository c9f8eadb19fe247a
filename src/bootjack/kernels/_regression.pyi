from bootjack._base import Floats, Ints, Mask
from bootjack.kernels._stream import Stream

class Levels:
    codes: Ints
    roots: Floats | None
    state: Floats
    def __init__(self, codes: Ints, roots: Floats | None = None) -> None: ...
    def sweep(self, columns: Floats, weights: Floats | None = None) -> Floats: ...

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
    levels: Levels | None = None,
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
    scales: Floats | None = None,
    levels: Levels | None = None,
    least: float = 0,
) -> tuple[Floats, Mask]: ...
