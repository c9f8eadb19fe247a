"""Draws without replacement; see `csrc/resample/subsets.h`."""

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from bootjack.kernels._csrc cimport as_stream, bj_stream

import numpy as np


cdef extern from "resample/subsets.h" nogil:
    ctypedef struct bj_subsets:
        bj_stream stream
        uint64_t start
        int64_t replicates
        const int64_t *sizes
        const int64_t *takes
        int64_t strata
        uint32_t *pool
        uint32_t *places
        uint32_t *drawn

    void bj_subset_indices(const bj_subsets *job, int64_t draws, int64_t *out)
    void bj_subset_counts(const bj_subsets *job, int64_t units, int32_t *out)
    void bj_subset_sums(const bj_subsets *job, const double *table, int64_t width,
                        const double *totals, double *out)


cdef class Takes:
    """Strata of `sizes` units, of which a replicate takes `takes`."""

    cdef const int64_t[::1] sizes, takes
    cdef int64_t units, draws, room

    def __cinit__(self, sizes, takes):
        n, m = np.array(sizes, np.int64), np.array(takes, np.int64)
        if n.ndim != 1 or n.shape != m.shape or not len(n) or n.min() < 1 or n.max() >= 2**31:
            raise ValueError("sizes must be from 1 to 2**31 - 1, and as many as takes.")
        if (m < 0).any() or (m > n).any() or not m.any():
            raise ValueError("takes must be from 0 to sizes, and not all 0.")
        self.sizes, self.takes = n, m
        self.units, self.draws, self.room = n.sum(), m.sum(), n.max() + 4

    def __reduce__(self):
        return Takes, (np.asarray(self.sizes), np.asarray(self.takes))

    cdef object _prepare(self, bj_subsets *job, stream, uint64_t start, int64_t count):
        """Fill in `job`, and return its scratch memory, which the caller must keep."""
        cdef uint32_t[::1] pool = np.zeros(self.room, np.uint32)
        cdef uint32_t[:, ::1] lists = np.empty((2, self.room), np.uint32)
        job.stream, job.start, job.replicates = as_stream(stream), start, count
        job.sizes, job.takes, job.strata = &self.sizes[0], &self.takes[0], self.sizes.shape[0]
        job.pool, job.places, job.drawn = &pool[0], &lists[0, 0], &lists[1, 0]
        return pool, lists

    def indices(self, stream, uint64_t start, int64_t count):
        """Return the units taken, of shape (count, draws)."""
        cdef bj_subsets job
        _scratch = self._prepare(&job, stream, start, count)
        result = np.empty((count, self.draws), np.int64)
        cdef int64_t[:, ::1] out = result
        with nogil:
            bj_subset_indices(&job, self.draws, &out[0, 0])
        return result

    def counts(self, stream, uint64_t start, int64_t count):
        """Return ones on the units taken, of shape (count, units)."""
        cdef bj_subsets job
        _scratch = self._prepare(&job, stream, start, count)
        result = np.zeros((count, self.units), np.int32)
        cdef int32_t[:, ::1] out = result
        with nogil:
            bj_subset_counts(&job, self.units, &out[0, 0])
        return result

    def sums(self, stream, uint64_t start, int64_t count, const double[:, ::1] table not None,
             const double[:, :, ::1] totals not None):
        """Return the sums of the table's columns, of shape (count, width)."""
        cdef bj_subsets job
        cdef int64_t width = table.shape[1]
        if table.shape[0] != self.units or width < 1 or (width > 2 and width % 4):
            raise ValueError("table must have a row a unit, of 1, 2 or a multiple of 4 columns.")
        if (totals.shape[0], totals.shape[1], totals.shape[2]) != (self.sizes.shape[0], 2, width):
            raise ValueError("totals must have shape (strata, 2, width).")
        _scratch = self._prepare(&job, stream, start, count)
        result = np.zeros((count, width))
        cdef double[:, ::1] out = result
        with nogil:
            bj_subset_sums(&job, &table[0, 0], width, &totals[0, 0, 0], &out[0, 0])
        return result
