"""Shift and scale columns for safe sums; see `csrc/statistics/scaling.h`."""

from libc.stdint cimport int64_t

import numpy as np


cdef extern from "statistics/scaling.h" nogil:
    ctypedef struct bj_scaling:
        double centre, scale, typical
        bint tiny

    bj_scaling bj_scaling_for_sums(const double *column, int64_t stride, int64_t n)
    void bj_rescale(const double *column, int64_t stride, int64_t n, double centre, double scale,
                    double *base)
    bj_scaling bj_scale_for_powers(const double *column, int64_t stride, int64_t n,
                                   double smallest, double *base)


def scale(table not None, double smallest=0):
    """Scale (rows, columns) for sums, or for powers if given the `smallest` safe size.

    Return the base of shape (columns, rows); the centres, scales and typical sizes, each of
    shape (columns, 1); whether any base is tiny; and whether the base is a view of the columns. It
    is if each lies in one piece, and needs no shift and no scale, as for sums most do not.
    """
    cdef const double[:, :] columns = table
    cdef Py_ssize_t j, n = columns.shape[0], k = columns.shape[1], width = sizeof(double)
    if n < 1 or columns.strides[0] % width:
        raise ValueError("columns must be aligned, and have at least one row.")
    cdef int64_t stride = columns.strides[0] // width
    fields = np.empty((3, k, 1))
    cdef double[:, :, ::1] out = fields
    cdef bj_scaling s
    cdef bint tiny = False
    cdef bint same = smallest <= 0 and stride == 1 and (k == 1 or columns.strides[1] == n * width)
    with nogil:
        for j in range(0 if smallest > 0 else k):
            s = bj_scaling_for_sums(&columns[0, j], stride, n)
            out[0, j, 0], out[1, j, 0], out[2, j, 0] = s.centre, s.scale, s.typical
            same &= s.centre == 0 and s.scale == 1
    if same:
        return table.T, fields[0], fields[1], fields[2], False, True
    bases = np.empty((k, n))
    cdef double[:, ::1] base = bases
    with nogil:
        for j in range(k):
            if smallest > 0:
                s = bj_scale_for_powers(&columns[0, j], stride, n, smallest, &base[j, 0])
                out[0, j, 0], out[1, j, 0], out[2, j, 0] = s.centre, s.scale, s.typical
                tiny |= s.tiny
            else:
                bj_rescale(&columns[0, j], stride, n, out[0, j, 0], out[1, j, 0], &base[j, 0])
    return bases, fields[0], fields[1], fields[2], tiny, False
