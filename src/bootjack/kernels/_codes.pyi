import numpy as np
from numpy.typing import NDArray

from bootjack._base import Counts

def list_compositions(out: Counts, gray: bool) -> None: ...
def list_gray_bits(out: NDArray[np.uint8], start: int) -> None: ...
