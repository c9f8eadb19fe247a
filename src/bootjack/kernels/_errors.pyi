from collections.abc import Sequence

from bootjack._base import Floats

def of_means(
    parts: Sequence[tuple[Floats, float, float, Floats, float, Floats]], least: float
) -> Floats: ...
def of_spread(
    sums: Floats,
    draws: float,
    factor: Floats,
    ratio: Floats,
    scale: Floats,
    reach: float,
    root: bool,
    least: float,
) -> Floats: ...
