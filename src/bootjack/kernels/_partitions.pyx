"""Draws whose number differs between replicates; see `csrc/resample/partitions.h`."""

from libc.stdint cimport INT32_MAX, int64_t, uint32_t, uint64_t

from bootjack.kernels._csrc cimport as_stream, bj_stream

import numpy as np


cdef extern from "resample/partitions.h" nogil:
    void bj_thin(const bj_stream *stream, uint64_t start, int64_t count, double p, int64_t *draws)
    void bj_ragged_indices(const bj_stream *stream, uint64_t start, int64_t count,
                           const int64_t *draws, uint32_t rows, int64_t *out)


def _checked(draws):
    copy = np.array(draws, dtype=np.int64)
    if copy.ndim != 1 or not 0 < len(copy) < 2**22 or copy.min() < 0 or copy.max() > 2**40:
        raise ValueError("draws must be 1 to 2**22 - 1 counts, each from 0 to 2**40.")
    return copy


def thin(stream, uint64_t start, draws, double p):
    """Return how many of each replicate's `draws` succeed, with probability `p` each."""
    cdef bj_stream source = as_stream(stream)
    result = _checked(draws)
    cdef int64_t[::1] out = result
    if not 0 <= p <= 1:
        raise ValueError(f"p must lie between 0 and 1, got {p}.")
    with nogil:
        bj_thin(&source, start, out.shape[0], p, &out[0])
    return result


def ragged_indices(stream, uint64_t start, draws, int64_t rows):
    """Return each replicate's `draws` uniform indices below `rows`, end to end."""
    cdef bj_stream source = as_stream(stream)
    checked = _checked(draws)
    if not 0 < rows <= INT32_MAX:
        raise ValueError(f"rows must lie between 1 and {INT32_MAX:,}, got {rows:,}.")
    result = np.empty(checked.sum() + 1, np.int64)
    cdef int64_t[::1] counts = checked, out = result
    with nogil:
        bj_ragged_indices(&source, start, counts.shape[0], &counts[0], <uint32_t>rows, &out[0])
    return result[: len(result) - 1]
