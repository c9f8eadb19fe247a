"""The tails of each ascending row of an array; see `csrc/statistics/tails.h`."""

from libc.stdint cimport int64_t

import numpy as np


cdef extern from "statistics/tails.h" nogil:
    ctypedef struct bj_peak:
        double apart, kurtosis

    bj_peak bj_about_median(double *sorted, int64_t n)
    double bj_pareto_shape(const double *excesses, int64_t count)


def about_median(double[:, ::1] ordered not None):
    """Change the rows in place, and return the fields of `bj_peak`, each for all rows."""
    if ordered.shape[1] < 1:
        raise ValueError("ordered must have a column.")
    fields = np.empty((2, ordered.shape[0]))
    cdef double[:, ::1] out = fields
    cdef bj_peak s
    cdef Py_ssize_t j
    with nogil:
        for j in range(ordered.shape[0]):
            s = bj_about_median(&ordered[j, 0], ordered.shape[1])
            out[0, j], out[1, j] = s.apart, s.kurtosis
    return fields[0], fields[1]


def pareto_shapes(const double[:, ::1] excesses not None):
    shapes = np.empty(excesses.shape[0])
    cdef double[::1] out = shapes
    cdef Py_ssize_t j
    with nogil:
        for j in range(excesses.shape[0]):
            out[j] = bj_pareto_shape(&excesses[j, 0], excesses.shape[1])
    return shapes
