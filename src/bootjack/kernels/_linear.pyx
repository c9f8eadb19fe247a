"""The delta method, replicate by replicate; see `csrc/statistics/linear.h`."""

from libc.stdint cimport int64_t

from bootjack.kernels._csrc cimport bj_linear_variance

import numpy as np


def linear_variances(const double[:, ::1] weights not None,
                     const double[:, :, ::1] gradients not None,
                     const double[:, ::1] features not None, sizes):
    """Return (components, replicates), from gradients of (components, replicates, features)."""
    cdef Py_ssize_t j, b, rows = features.shape[1]
    strata = np.array(sizes, np.int64)
    if not len(strata) or strata.min() < 1 or strata.max() > rows or strata.sum() != rows:
        raise ValueError("sizes must be positive and add up to the number of rows.")
    if weights.shape[1] != rows or weights.shape[0] != gradients.shape[1]:
        raise ValueError("weights must have shape (replicates, rows).")
    if not 0 < gradients.shape[2] == features.shape[0]:
        raise ValueError("gradients must have an entry for each feature.")
    variances = np.empty((gradients.shape[0], gradients.shape[1]))
    cdef const int64_t[::1] ends = strata.cumsum()
    cdef double[::1] scores = np.empty(rows)
    cdef double[:, ::1] out = variances
    with nogil:
        for b in range(out.shape[1]):
            for j in range(out.shape[0]):
                out[j, b] = bj_linear_variance(&weights[b, 0], &gradients[j, b, 0],
                                               &features[0, 0], features.shape[0], &ends[0],
                                               ends.shape[0], &scores[0])
    return variances
