"""Survival curves of weighted rows; see `csrc/statistics/survival.h`."""

from libc.stdint cimport int32_t, int64_t

import numpy as np


cdef extern from "statistics/survival.h" nogil:
    ctypedef struct bj_lifetimes:
        const int64_t *cells
        int64_t rows
        const double *times
        int64_t steps
        int proportional

    ctypedef enum bj_reading:
        BJ_SURVIVAL_PROBABILITY
        BJ_SURVIVAL_QUANTILE
        BJ_RESTRICTED_MEAN

    ctypedef struct bj_readings:
        bj_reading reading
        const double *points
        const int64_t *places
        int64_t count
        int64_t needed

    void bj_survival(const bj_lifetimes *data, const bj_readings *wanted, const int32_t *counts,
                     const double *weights, double *scratch, double *out, int64_t stride)

_READINGS = {
    "height": BJ_SURVIVAL_PROBABILITY,
    "crossing": BJ_SURVIVAL_QUANTILE,
    "area": BJ_RESTRICTED_MEAN,
}


def read_curves(weights, const int64_t[::1] cells not None, const double[::1] times not None,
                bint proportional, str reading, const double[::1] points not None,
                const int64_t[::1] places not None):
    """Return (points, replicates), from int32 or float64 weights of shape (replicates, rows)."""
    cdef Py_ssize_t b, rows = cells.shape[0], steps = times.shape[0], count = points.shape[0]
    if weights.ndim != 2 or not 0 < weights.shape[1] == rows:
        raise ValueError("weights must have shape (replicates, rows).")
    if np.min(cells) < 0 or np.max(cells) >= 2 * steps:
        raise ValueError("cells must be from 0 to less than twice the number of times.")
    if not 0 < count == places.shape[0] or np.min(places) < 0 or np.max(places) >= steps:
        raise ValueError("places must hold the index of a time for each point.")
    cdef bj_lifetimes data = bj_lifetimes(&cells[0], rows, &times[0], steps, proportional)
    cdef bj_readings wanted = bj_readings(
        _READINGS[reading], &points[0], &places[0], count, np.max(places) + 1
    )
    cdef bint whole = weights.dtype == np.int32
    cdef const int32_t[:, ::1] counts = weights if whole else None
    cdef const double[:, ::1] reals = None if whole else weights
    values = np.empty((count, len(weights)))
    cdef double[:, ::1] out = values
    cdef double[::1] scratch = np.empty(3 * steps)
    cdef const int32_t *count_row = NULL
    cdef const double *real_row = NULL
    with nogil:
        for b in range(out.shape[1]):
            if whole:
                count_row = &counts[b, 0]
            else:
                real_row = &reals[b, 0]
            bj_survival(&data, &wanted, count_row, real_row, &scratch[0], &out[0, b],
                        out.shape[1])
    return values
