"""Random arrangements; see `csrc/resample/arrange.h`."""

from libc.stdint cimport int64_t, uint32_t, uint64_t

from bootjack.kernels._csrc cimport as_stream, bj_stream

import numpy as np


cdef extern from "resample/arrange.h" nogil:
    void bj_shuffles(const bj_stream *stream, uint64_t start, int64_t replicates,
                     const int64_t *sizes, int64_t strata, int64_t *out)
    void bj_masks(const bj_stream *stream, uint64_t start, int64_t replicates, uint32_t n,
                  int64_t take, uint64_t *out)
    void bj_masked_sums(const uint64_t *masks, int64_t replicates, int64_t words,
                        const double *table, double *out)


def shuffles(stream, uint64_t start, int64_t count, sizes):
    """Return the units, shuffled within strata of `sizes`, of shape (count, units)."""
    cdef bj_stream address = as_stream(stream)
    checked = np.array(sizes, np.int64)
    if checked.ndim != 1 or not len(checked) or checked.min() < 1 or checked.max() >= 2**32:
        raise ValueError("sizes must be from 1 to 2**32 - 1.")
    cdef const int64_t[::1] strata = checked
    result = np.empty((count, checked.sum()), np.int64)
    cdef int64_t[:, ::1] out = result
    with nogil:
        bj_shuffles(&address, start, count, &strata[0], strata.shape[0], &out[0, 0])
    return result


def masks(stream, uint64_t start, int64_t count, uint32_t n, int64_t take):
    """Return subsets of `take` of `n` units as bits, of shape (count, words); -1 is any size."""
    cdef bj_stream address = as_stream(stream)
    if n < 1 or take > n:
        raise ValueError("n must be at least 1, and at least take.")
    result = np.empty((count, (<int64_t>n + 63) // 64), np.uint64)
    cdef uint64_t[:, ::1] out = result
    with nogil:
        bj_masks(&address, start, count, n, take, &out[0, 0])
    return result


def masked_sums(const uint64_t[:, ::1] bits not None, const double[:, :, ::1] tables not None):
    """Return each table's sum under each mask, of shape (tables, masks)."""
    cdef Py_ssize_t j
    if tables.shape[1] != 16 * bits.shape[1] or tables.shape[2] != 16:
        raise ValueError("tables must have shape (features, 16 * words, 16).")
    result = np.zeros((tables.shape[0], bits.shape[0]))
    cdef double[:, ::1] out = result
    with nogil:
        for j in range(tables.shape[0]):
            bj_masked_sums(&bits[0, 0], bits.shape[0], bits.shape[1], &tables[j, 0, 0], &out[j, 0])
    return result
