"""Whether neighbours are alike, for each row of an array; see `csrc/statistics/serial.h`."""

from libc.math cimport fabs
from libc.stdint cimport int64_t

import numpy as np


cdef extern from "statistics/serial.h" nogil:
    ctypedef struct bj_autocorrelation:
        double value, standard_error

    void bj_draw_in(const double *series, int64_t n, double limit, double *out)
    bj_autocorrelation bj_autocorrelate(const double *series, int64_t n, int64_t lags)


def drawn_in(const double[:, ::1] series not None, double limit):
    values = np.empty((series.shape[0], series.shape[1]))
    cdef double[:, ::1] out = values
    cdef Py_ssize_t j
    with nogil:
        for j in range(series.shape[0]):
            bj_draw_in(&series[j, 0], series.shape[1], limit, &out[j, 0])
    return values


def autocorrelations(const double[:, ::1] series not None, int64_t lags, double expected,
                     double negligible):
    """Return (2, rows): the size in standard errors, or 0 if it is negligible, and the value."""
    if lags < 1:
        raise ValueError(f"lags must be at least 1, got {lags}.")
    both = np.empty((2, series.shape[0]))
    cdef double[:, ::1] out = both
    cdef bj_autocorrelation r
    cdef Py_ssize_t j
    with nogil:
        for j in range(series.shape[0]):
            r = bj_autocorrelate(&series[j, 0], series.shape[1], lags)
            out[1, j] = r.value - expected
            out[0, j] = fabs(out[1, j]) / r.standard_error if fabs(out[1, j]) > negligible else 0
    return both
