"""Sums of each component's influence values; see `csrc/statistics/influence.h`."""

from libc.stdint cimport int64_t

import numpy as np


cdef extern from "statistics/influence.h" nogil:
    ctypedef struct bj_powers:
        double largest, squares, cubes

    ctypedef struct bj_expansion:
        double factor, degrees_of_freedom

    bj_powers bj_scaled_powers(const double *values, const int64_t *sizes, int64_t n_strata,
                               double *squares, double *fourths)
    bj_expansion bj_satterthwaite(const double *squares, const double *fourths,
                                  const int64_t *sizes, int64_t n_strata)


def scaled_powers(const double[:, ::1] values not None, const int64_t[::1] sizes not None):
    """Return the fields of `bj_powers` as (3, components), and (components, 2, strata)."""
    cdef Py_ssize_t j, k = values.shape[0], strata = sizes.shape[0], left = values.shape[1]
    for j in range(strata):
        left = left - sizes[j] if 0 <= sizes[j] <= left else -1
    if left or not strata:
        raise ValueError("sizes must add up to the number of values.")
    fields, by_stratum = np.empty((3, k)), np.empty((k, 2, strata))
    cdef double[:, ::1] out = fields
    cdef double[:, :, ::1] sums = by_stratum
    cdef bj_powers p
    with nogil:
        for j in range(k):
            p = bj_scaled_powers(&values[j, 0], &sizes[0], strata, &sums[j, 0, 0], &sums[j, 1, 0])
            out[0, j], out[1, j], out[2, j] = p.largest, p.squares, p.cubes
    return fields, by_stratum


def expansions(const double[:, :, ::1] sums not None, const int64_t[::1] sizes not None):
    """Return the fields of `bj_expansion`, from the sums of squares and of fourth powers."""
    if sums.shape[1] != 2 or sums.shape[2] != sizes.shape[0]:
        raise ValueError("sums must have shape (components, 2, strata).")
    fields = np.empty((2, sums.shape[0]))
    cdef double[:, ::1] out = fields
    cdef bj_expansion e
    cdef Py_ssize_t j
    with nogil:
        for j in range(sums.shape[0]):
            e = bj_satterthwaite(&sums[j, 0, 0], &sums[j, 1, 0], &sizes[0], sizes.shape[0])
            out[0, j], out[1, j] = e.factor, e.degrees_of_freedom
    return fields
