"""Replicates with their standard errors; `csrc/statistics/errors.h` defines the arguments.

Sums have shape (sums, data sets, replicates), with the replicates adjacent. Results have that
shape too, and are the values above the errors. A constant that is an array has one for each set.
"""

from libc.stdint cimport int64_t

import numpy as np


cdef extern from "statistics/errors.h" nogil:
    ctypedef struct bj_mean:
        const double *sums
        const double *squares
        double draws, factor, centre, divisor, scale

    ctypedef struct bj_spread:
        const double *x
        const double *y
        const double *xx
        const double *yy
        const double *xy
        double draws, factor, ratio, scale, reach
        int root

    void bj_errors_of_means(const bj_mean *, int, int64_t, double, double *, double *)
    void bj_errors_of_spread(bj_spread, int64_t, double, double *, double *)


cdef int check(const double[:, :, :] sums, Py_ssize_t least, const double[:, :, ::1] out,
               const double[:] first, const double[:] second) except -1:
    cdef Py_ssize_t sets = out.shape[1], count = out.shape[2]
    if sums.shape[0] < least or sums.shape[1] != sets or sums.shape[2] != count:
        raise ValueError(f"sums must have shape ({least} or more, {sets}, {count}).")
    if count > 1 and sums.strides[2] != sizeof(double):
        raise ValueError("sums must have their replicates adjacent.")
    if first.shape[0] != sets or second.shape[0] != sets:
        raise ValueError(f"Expected constants for each of {sets} data sets.")
    return 0


cdef class _Part:
    cdef const double[:, :, :] sums
    cdef const double[:] centre, scale
    cdef bj_mean mean

    def __cinit__(self, sums not None, draws, factor, centre not None, divisor, scale not None):
        self.sums, self.centre, self.scale = sums, centre, scale
        self.mean.draws, self.mean.factor, self.mean.divisor = draws, factor, divisor

    cdef bj_mean of_set(self, Py_ssize_t i) noexcept nogil:
        cdef bj_mean mean = self.mean
        mean.sums, mean.squares = &self.sums[0, i, 0], &self.sums[1, i, 0]
        mean.centre, mean.scale = self.centre[i], self.scale[i]
        return mean


def of_means(parts not None, double least):
    """Each of one or two parts is (sums, draws, factor, centre, divisor, scale)."""
    cdef int n_parts = len(parts)
    if not 1 <= n_parts <= 2:
        raise ValueError(f"Expected 1 or 2 parts, got {n_parts}.")
    cdef _Part a = _Part(*parts[0])
    cdef _Part b = _Part(*parts[1]) if n_parts == 2 else a
    table = np.empty((2, a.sums.shape[1], a.sums.shape[2]))
    cdef double[:, :, ::1] out = table
    check(a.sums, 2, out, a.centre, a.scale)
    check(b.sums, 2, out, b.centre, b.scale)
    cdef bj_mean means[2]
    cdef Py_ssize_t i
    with nogil:
        for i in range(out.shape[1]):
            means[0], means[1] = a.of_set(i), b.of_set(i)
            bj_errors_of_means(means, n_parts, out.shape[2], least, &out[0, i, 0], &out[1, i, 0])
    return table


def of_spread(const double[:, :, :] sums not None, double draws, const double[:] factor not None,
              const double[:] ratio not None, const double[:] scale not None, double reach,
              bint root, double least):
    """The sums are of x, y, x², y² and xy."""
    table = np.empty((2, sums.shape[1], sums.shape[2]))
    cdef double[:, :, ::1] out = table
    check(sums, 5, out, ratio, scale)
    check(sums, 5, out, factor, scale)
    cdef bj_spread s
    cdef Py_ssize_t i
    s.draws, s.reach, s.root = draws, reach, root
    with nogil:
        for i in range(out.shape[1]):
            s.x, s.y, s.xx = &sums[0, i, 0], &sums[1, i, 0], &sums[2, i, 0]
            s.yy, s.xy = &sums[3, i, 0], &sums[4, i, 0]
            s.factor, s.ratio, s.scale = factor[i], ratio[i], scale[i]
            bj_errors_of_spread(s, out.shape[2], least, &out[0, i, 0], &out[1, i, 0])
    return table
