"""Checksums by which a later pass knows whether a partition still holds the same rows."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.uint64]

_ODD = np.uint64(0x9E3779B97F4A7C15)
# Floats count to 23 binary digits, since Dask may add up what they came from in any order.
_DROPPED = np.uint64(29)


class Checksum(NamedTuple):
    #: Of the rows in any order.
    rows: int
    order: int


def checksum(parts: Sequence[Any]) -> Checksum:
    """Return that of one partition, given as its part of each paired argument."""
    hashes = np.zeros(len(parts[0]), np.uint64)
    for part in parts:
        for words in _columns(part):
            hashes += words
            hashes *= _ODD
            hashes ^= hashes >> np.uint64(32)
    hashes *= _ODD
    hashes ^= hashes >> np.uint64(29)
    places = np.arange(1, 2 * len(hashes), 2, dtype=np.uint64)
    return Checksum(int(hashes.sum()), int((hashes * places).sum()))


def _columns(part: Any) -> Iterator[Words]:
    """Yield each column as words. Those that hold what cannot be hashed are left out."""
    if hasattr(part, "columns"):
        for j in range(part.shape[1]):
            yield from _columns(part.iloc[:, j])
    elif isinstance(part.dtype, np.dtype) and part.dtype.kind in "biuf":
        for column in np.asarray(part).reshape(len(part), -1).T:
            if part.dtype.kind == "f":
                bits = column.astype(np.float64).view(np.uint64)
                yield (bits + (np.uint64(1) << (_DROPPED - np.uint64(1)))) >> _DROPPED
            else:
                yield column.astype(np.uint64)
    elif hasattr(part, "iloc"):
        from pandas.util import hash_pandas_object

        try:
            yield hash_pandas_object(part, index=False).to_numpy()
        except TypeError:
            return
