"""Means of a kernel over pairs of rows; see `csrc/statistics/quadratic.h`."""

from libc.stdint cimport int64_t

import numpy as np


cdef extern from "statistics/quadratic.h" nogil:
    double bj_pair_mean(const double *matrix, int64_t d, const int64_t *codes, const double *w,
                        int64_t n, double square, double linear, double *scratch, int64_t *drawn)


def pair_means(const double[:, ::1] matrix not None, const int64_t[:, ::1] codes not None,
               const double[:, ::1] weights not None, double square, double linear):
    """Return a mean for each replicate; a lone row of `codes` or `weights` serves them all."""
    cdef Py_ssize_t b, d = matrix.shape[0], n = codes.shape[1]
    cdef bint codes_vary = codes.shape[0] != 1, weights_vary = weights.shape[0] != 1
    if not 0 < d == matrix.shape[1]:
        raise ValueError("matrix must be square.")
    if not 0 < n == weights.shape[1] or (
        codes_vary and weights_vary and codes.shape[0] != weights.shape[0]
    ):
        raise ValueError("codes and weights must have shape (replicates, rows) or (1, rows).")
    if np.min(codes, initial=0) < 0 or np.max(codes, initial=0) >= d:
        raise ValueError("codes must be rows of the matrix.")
    means = np.empty(codes.shape[0] if codes_vary else weights.shape[0])
    cdef double[::1] out = means, scratch = np.empty(2 * d)
    cdef int64_t[::1] drawn = np.empty(d, np.int64)
    with nogil:
        for b in range(out.shape[0]):
            out[b] = bj_pair_mean(&matrix[0, 0], d, &codes[b if codes_vary else 0, 0],
                                  &weights[b if weights_vary else 0, 0], n, square, linear,
                                  &scratch[0], &drawn[0])
    return means
