import numpy as np
from numpy.typing import NDArray

from bootjack._base import Floats, Ints

def sums(
    keys: NDArray[np.uint64], sample: int, tables: Floats, order: int, count: int
) -> Floats: ...
def order_statistics(
    keys: NDArray[np.uint64], sample: int, ordered: Floats, ranks: Ints, count: int
) -> Floats: ...
def linear_variances(gradient: Floats, features: Floats) -> Floats: ...
