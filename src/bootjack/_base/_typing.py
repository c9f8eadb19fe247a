"""Array types that every layer shares."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Counts: TypeAlias = NDArray[np.int32]
Mask: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]

#: Integer weights count copies of a row. Float weights define a distribution on the rows.
Weights: TypeAlias = Counts | Floats

#: A number for a scalar statistic, an array for a vector one.
Value: TypeAlias = float | Floats


class Ragged(NamedTuple):
    """Resamples of unequal sizes, end to end."""

    rows: Ints
    lengths: Ints
