"""Resamples of resamples; `csrc/resample/nested.h` describes each kernel."""

from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint64_t, uintptr_t

from bootjack.kernels._csrc cimport (
    BJ_BLOCK,
    BJ_MAX_POWER,
    BJ_TABLE_STEP,
    BJ_TEAM,
    as_stream,
    bj_cell,
    bj_job,
    bj_stream,
)
from bootjack.kernels._dispatch cimport backend

import numpy as np


cdef extern from "resample/nested.h" nogil:
    ctypedef struct bj_nest:
        bj_job job
        int64_t inner
        int64_t places
        const int64_t *outer

    void bj_nested_sums(const bj_nest *nest, const double *table, int64_t width, int order,
                        double *scratch, double *out)
    void bj_nested_counts(const bj_nest *nest, int64_t rows, int32_t *scratch, int32_t *out)


cdef class Nest:
    """`inner` resamples of each outer one, with `takes[h]` draws from its `sizes[h]` places."""

    cdef const int64_t[:, ::1] cells
    cdef bj_stream stream
    cdef int64_t inner, places

    def __cinit__(self, stream, sizes, takes, int64_t inner):
        table = np.array([sizes, sizes, sizes, takes], dtype=np.int64).T.copy()
        self.cells, self.stream, self.inner = table, as_stream(stream), inner
        if not 1 <= table[:, 0].min() <= table[:, 0].max() <= BJ_BLOCK:
            raise ValueError(f"sizes must be from 1 to {BJ_BLOCK}.")
        if inner < 1 or table[:, 3].min() < 0 or sum(table[:, 3].tolist()) > INT32_MAX:
            raise ValueError(f"inner must be positive, and takes add up to 0 to {INT32_MAX:,}.")
        self.places = table[:, 0].sum()

    def __reduce__(self):
        cells, s = np.asarray(self.cells), self.stream
        stream = s.key[0], s.key[1], s.sample, s.parent, s.purpose
        return Nest, (stream, cells[:, 0], cells[:, 3], self.inner)

    cdef bj_nest nest(self, uint64_t start, int64_t count, const int64_t[:, ::1] outer,
                      int64_t rows) except *:
        cdef bj_nest nest
        cdef int64_t parents = (<int64_t>(start % self.inner) + count - 1) // self.inner + 1
        if count < 1 or outer.shape[0] != parents or outer.shape[1] != self.places:
            raise ValueError(f"outer must have shape ({parents}, {self.places}), and out a size.")
        drawn = np.asarray(outer)
        if drawn.min() < 0 or drawn.max() >= rows:
            raise ValueError(f"outer must hold rows from 0 to {rows - 1}.")
        nest.job.backend, nest.job.stream = backend, self.stream
        nest.job.start, nest.job.replicates = start, count
        nest.job.cells, nest.job.n_cells = <const bj_cell *>&self.cells[0, 0], self.cells.shape[0]
        nest.inner, nest.places, nest.outer = self.inner, self.places, &outer[0, 0]
        return nest

    def sums(self, uint64_t start, const int64_t[:, ::1] outer not None,
             const double[:, ::1] table not None, double[:, ::1] out not None):
        cdef int64_t width = table.shape[1], order = out.shape[0] if width <= 2 else 0
        cdef bj_nest nest = self.nest(start, out.shape[1 if width <= 2 else 0], outer,
                                      table.shape[0])
        if not (
            (width == 1 and 1 <= order <= BJ_MAX_POWER)
            or (width == 2 and order == 5)
            or (width > 2 and width == out.shape[1] and (width == 4 or width % BJ_TABLE_STEP == 0))
        ):
            raise ValueError(f"out does not suit a table of {width} columns.")
        cdef double[::1] memory = np.empty(self.places * width + 8)
        # Start on a cache line, or every row would straddle two.
        cdef double *scratch = &memory[(64 - <uintptr_t>&memory[0] % 64) // 8]
        with nogil:
            bj_nested_sums(&nest, &table[0, 0], width, <int>order, scratch, &out[0, 0])

    def counts(self, uint64_t start, const int64_t[:, ::1] outer not None,
               int32_t[:, ::1] out not None):
        cdef bj_nest nest = self.nest(start, out.shape[0], outer, out.shape[1])
        cdef int32_t[::1] scratch = np.empty(min(BJ_TEAM, out.shape[0]) * self.places, np.int32)
        with nogil:
            bj_nested_counts(&nest, out.shape[1], &scratch[0], &out[0, 0])
