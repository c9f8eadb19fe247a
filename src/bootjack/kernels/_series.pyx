"""Resamples of time series; see `csrc/resample/blocks.h` and `csrc/resample/autoregression.h`."""

from libc.stdint cimport int64_t, uint32_t, uint64_t

from bootjack.kernels._csrc cimport as_stream, bj_stream

import numpy as np


cdef extern from "resample/blocks.h" nogil:
    ctypedef struct bj_blocks:
        uint32_t n

    ctypedef struct bj_prefix:
        pass

    void bj_geometric_blocks(bj_blocks *blocks, double mean)
    void bj_prefix_sums(const double *x, int64_t n, bj_prefix *out)
    void bj_block_indices(const bj_blocks *blocks, const bj_stream *stream, uint64_t start,
                          int64_t replicates, int64_t *out)
    void bj_block_sums(const bj_blocks *blocks, const bj_stream *stream, uint64_t start,
                       int64_t replicates, const bj_prefix *prefixes, int64_t features,
                       double *out)


cdef extern from "resample/autoregression.h" nogil:
    ctypedef struct bj_recursion:
        int64_t columns
        int64_t order
        const double *weights
        const double *shocks
        uint32_t n_shocks

    void bj_recur(const bj_recursion *model, const bj_stream *stream, uint64_t start,
                  int64_t replicates, int64_t rows, double *series)
    void bj_fit_lags(const double *series, int64_t replicates, int64_t n, int64_t order,
                     double *work, double *out)


def prefix_sums(const double[:, ::1] features not None):
    """Return running sums in two parts, of shape (features, n + 1, 2)."""
    cdef int64_t f, n = features.shape[1]
    result = np.empty((features.shape[0], n + 1, 2))
    cdef double[:, :, ::1] out = result
    with nogil:
        for f in range(features.shape[0]):
            bj_prefix_sums(&features[f, 0], n, <bj_prefix *> &out[f, 0, 0])
    return result


cdef class GeometricRuns:
    """Runs that start on any of `n` rows, of a mean `length`."""

    cdef bj_blocks blocks
    cdef tuple arguments

    def __cinit__(self, int64_t n, double length):
        if not 1 < length <= n < 2**31:
            raise ValueError("length must be above 1 and at most n, and n below 2**31.")
        self.blocks.n = n
        bj_geometric_blocks(&self.blocks, length)
        self.arguments = n, length

    def __reduce__(self):
        return GeometricRuns, self.arguments

    def indices(self, stream, uint64_t start, int64_t count):
        """Return the rows drawn, of shape (count, n)."""
        cdef bj_stream source = as_stream(stream)
        result = np.empty((count, self.blocks.n), np.int64)
        cdef int64_t[:, ::1] out = result
        with nogil:
            bj_block_indices(&self.blocks, &source, start, count, &out[0, 0])
        return result

    def sums(self, stream, uint64_t start, int64_t count,
             const double[:, :, ::1] prefixes not None):
        """Return the sums of the features behind `prefixes`, of shape (features, count)."""
        cdef bj_stream source = as_stream(stream)
        if prefixes.shape[1] != self.blocks.n + 1 or prefixes.shape[2] != 2:
            raise ValueError("prefixes must have shape (features, n + 1, 2).")
        result = np.zeros((prefixes.shape[0], count))
        cdef double[:, ::1] out = result
        with nogil:
            bj_block_sums(&self.blocks, &source, start, count,
                          <const bj_prefix *> &prefixes[0, 0, 0], prefixes.shape[0], &out[0, 0])
        return result


def recur(stream, uint64_t start, const double[:, ::1] weights not None,
          const double[:, ::1] shocks not None, double[:, :, ::1] series not None):
    """Continue each of `series`, of shape (count, rows, columns), from its first rows."""
    cdef bj_stream source = as_stream(stream)
    cdef bj_recursion model
    cdef int64_t columns = series.shape[2]
    if columns < 1 or weights.shape[0] != columns or weights.shape[1] % columns:
        raise ValueError("weights must have shape (columns, order * columns).")
    if shocks.shape[1] != columns or not 0 < shocks.shape[0] < 2**31:
        raise ValueError("shocks must have from 1 to 2**31 - 1 rows, and the series' columns.")
    model.columns, model.order = columns, weights.shape[1] // columns
    model.weights, model.shocks, model.n_shocks = &weights[0, 0], &shocks[0, 0], shocks.shape[0]
    with nogil:
        bj_recur(&model, &source, start, series.shape[0], series.shape[1], &series[0, 0, 0])


def fit_lags(const double[:, ::1] series not None, int64_t order):
    """Return each series' coefficients and then their standard errors: (count, 2 * order)."""
    cdef int64_t n = series.shape[1]
    if not 1 <= order <= (n - 2) // 2:
        raise ValueError("order must be from 1 to (n - 2)/2.")
    cdef double[::1] work = np.empty(n + (order + 1) * (order + 2))
    result = np.empty((series.shape[0], 2 * order))
    cdef double[:, ::1] out = result
    with nogil:
        bj_fit_lags(&series[0, 0], series.shape[0], n, order, &work[0], &out[0, 0])
    return result
