from bootjack._base import Counts, Floats, Ints
from bootjack.kernels._stream import Stream

FAMILIES: tuple[str, ...]

def family_values(
    stream: Stream, start: int, family: str, parameters: Floats, sizes: Ints, out: Floats
) -> None: ...
def mixture_values(
    stream: Stream,
    start: int,
    table: Floats,
    choices: Ints,
    sizes: Ints,
    roots: Floats | None,
    out: Floats,
) -> None: ...
def dirichlet_weights(stream: Stream, start: int, sizes: Ints, out: Floats) -> None: ...
def poisson_weights(stream: Stream, start: int, out: Counts) -> None: ...
def dirichlet_sums(
    stream: Stream, start: int, count: int, sizes: Ints, features: Floats
) -> Floats: ...
def poisson_sums(
    stream: Stream, start: int, count: int, features: Floats
) -> tuple[Floats, Floats]: ...
