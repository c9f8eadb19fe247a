"""Summaries of each row of an array; `csrc/statistics/summaries.h` describes them."""

from libc.math cimport INFINITY, fabs, floor, log10, nextafter, pow, rint
from libc.stdint cimport int64_t

import numpy as np


cdef extern from "statistics/summaries.h" nogil:
    ctypedef struct bj_standing:
        double defined, tolerance, below, above, range

    bj_standing bj_locate(const double *sorted, int64_t count, double estimate,
                          double rounding_scale)
    double bj_quantile(const double *sorted, int64_t defined, double level)
    void bj_mean_and_standard_deviation(const double *values, int64_t count, double origin,
                                        double *mean, double *standard_deviation)


cdef int one_a_row(Py_ssize_t got, Py_ssize_t rows) except -1:
    if got != rows:
        raise ValueError(f"Expected one value for each of {rows} rows, got {got}.")
    return 0


def locate(const double[:, ::1] ordered not None, const double[:] estimate not None,
           const double[:] rounding_scale not None):
    """Return the fields of `bj_standing`, each for all rows, and the least share on a side."""
    one_a_row(estimate.shape[0], ordered.shape[0])
    one_a_row(rounding_scale.shape[0], ordered.shape[0])
    fields = np.empty((5, ordered.shape[0]))
    cdef double[:, ::1] out = fields
    cdef bj_standing s
    cdef double least = 1
    cdef Py_ssize_t j
    with nogil:
        for j in range(ordered.shape[0]):
            s = bj_locate(&ordered[j, 0], ordered.shape[1], estimate[j], rounding_scale[j])
            out[0, j], out[1, j], out[2, j] = s.defined, s.tolerance, s.below
            out[3, j], out[4, j] = s.above, s.range
            least = min(least, s.below, s.above)
            if s.defined < ordered.shape[1] or s.range - s.range != 0:
                least = 0
    return fields, least


def quantiles(const double[:, ::1] ordered not None, const double[:] defined not None,
              const double[:, :] levels not None):
    """Return (rows, levels); one row of `levels` serves all rows."""
    cdef Py_ssize_t i, j, shared = levels.shape[0] == 1
    one_a_row(defined.shape[0], ordered.shape[0])
    if not shared:
        one_a_row(levels.shape[0], ordered.shape[0])
    for j in range(defined.shape[0]):
        if not 0 <= defined[j] <= ordered.shape[1]:
            raise ValueError(f"defined must be from 0 to {ordered.shape[1]}, got {defined[j]}.")
    values = np.empty((ordered.shape[0], levels.shape[1]))
    cdef double[:, ::1] out = values
    with nogil:
        for j in range(out.shape[0]):
            for i in range(out.shape[1]):
                out[j, i] = bj_quantile(&ordered[j, 0], <int64_t>defined[j],
                                        levels[0 if shared else j, i])
    return values


def tidied(const double[:, :] ends not None, const double[:] estimate not None,
           const double[:] rounding_scale not None):
    """Move an end to a decimal of nine digits within four last places of `rounding_scale`."""
    one_a_row(estimate.shape[0], ends.shape[0])
    one_a_row(rounding_scale.shape[0], ends.shape[0])
    values = np.empty((ends.shape[0], ends.shape[1]))
    cdef double[:, ::1] out = values
    cdef double scale, slack, near
    cdef Py_ssize_t i, j
    with nogil:
        for j in range(out.shape[0]):
            # Up to 1e22 a power of ten is exact, so the quotient is the float nearest the decimal.
            scale = pow(10, max(0.0, min(22.0, 8 - floor(log10(rounding_scale[j])))))
            slack = 4 * (nextafter(rounding_scale[j], INFINITY) - rounding_scale[j])
            for i in range(out.shape[1]):
                near = rint(ends[j, i] * scale) / scale + 0.0
                if ends[j, i] == estimate[j] or not fabs(near - ends[j, i]) <= slack:
                    near = ends[j, i]
                out[j, i] = near
    return values


def means_and_deviations(const double[:, ::1] values not None, const double[:] origin not None):
    one_a_row(origin.shape[0], values.shape[0])
    both = np.empty((2, values.shape[0]))
    cdef double[:, ::1] out = both
    cdef Py_ssize_t j
    with nogil:
        for j in range(values.shape[0]):
            bj_mean_and_standard_deviation(&values[j, 0], values.shape[1], origin[j], &out[0, j],
                                           &out[1, j])
    return both
