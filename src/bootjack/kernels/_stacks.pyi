import numpy as np
from numpy.typing import NDArray

from bootjack._base import Floats, Ints

FEW_ROWS: int

def sums(
    keys: NDArray[np.uint64], sample: int, tables: Floats, order: int, count: int
) -> Floats: ...
def order_statistics(
    keys: NDArray[np.uint64], sample: int, ordered: Floats, ranks: Ints, count: int
) -> Floats: ...
def sums_and_ranks(
    keys: NDArray[np.uint64],
    sample: int,
    features: Floats,
    columns: Floats,
    ranks: Ints,
    count: int,
) -> tuple[Floats, Floats]: ...
def extreme_ratios(values: Floats, centres: Floats, errors: Floats, depth: int) -> Floats: ...
