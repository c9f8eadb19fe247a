"""Resampling with replacement; `csrc/resample/resampling.h` describes each kernel."""

from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t, uint64_t

from bootjack.kernels._csrc cimport (
    BJ_BLOCK,
    BJ_MAX_POWER,
    BJ_TABLE_STEP,
    as_stream,
    bj_backend,
    bj_cell,
    bj_draw_counts,
    bj_draw_indices,
    bj_draw_tally,
    bj_job,
    bj_power_sums,
    bj_product_sums,
    bj_table_sums,
)
from bootjack.kernels._dispatch cimport backend
from bootjack.kernels._interleaved cimport Interleaved, allocate

import numpy as np


cdef extern from "simd/lanes.h" nogil:
    ctypedef struct bj_lanes:
        double (*floor)(const double *x, const uint64_t *indices, int64_t passes) noexcept nogil

cdef extern from "statistics/weighted.h" nogil:
    void bj_weighted_sums(const bj_backend *backend, const double *weights, int64_t replicates,
                          int64_t rows, const double *features, int64_t n_features, double *out)

BLOCK = BJ_BLOCK
MAX_POWER = BJ_MAX_POWER
TABLE_STEP = BJ_TABLE_STEP
BACKEND = backend.name.decode()


cdef class Cells:
    """A checked, private copy of a table of `bj_cell`."""

    cdef const int64_t[:, ::1] table
    cdef readonly int64_t rows, draws
    cdef bint blocked, whole

    def __cinit__(self, table):
        cdef Py_ssize_t i
        cdef int64_t rows, mass, rest, draws, expected = 0
        self.table = np.array(table, dtype=np.int64, order="C")
        if self.table.shape[0] < 1 or self.table.shape[1] != 4:
            raise ValueError("cells must have 4 columns and at least one row.")
        self.blocked = self.whole = True
        for i in range(self.table.shape[0]):
            rows, mass = self.table[i, 0], self.table[i, 1]
            rest, draws = self.table[i, 2], self.table[i, 3]
            if not (0 < rows <= INT32_MAX - self.rows and 0 <= draws <= INT32_MAX - self.draws):
                raise ValueError(f"cells must hold 1 to {INT32_MAX:,} rows, and no more draws.")
            if not 0 < mass <= rest or (expected and (rest != expected or draws)):
                raise ValueError(f"cell {i} does not continue its stratum.")
            expected = rest - mass
            self.rows += rows
            self.draws += draws
            self.blocked &= rows <= BJ_BLOCK
            self.whole &= mass == rest
        if expected:
            raise ValueError("the last cell must end its stratum.")

    def __reduce__(self):
        return Cells, (np.asarray(self.table),)

    cdef bj_job job(self, stream, uint64_t start, int64_t replicates) except *:
        cdef bj_job job
        job.backend, job.stream = backend, as_stream(stream)
        job.start, job.replicates = start, replicates
        job.cells, job.n_cells = <const bj_cell *>&self.table[0, 0], self.table.shape[0]
        return job

    cdef int check_rows(self, int64_t rows) except -1:
        if not self.blocked:
            raise ValueError(f"cells must hold at most {BLOCK} rows each.")
        if rows != self.rows:
            raise ValueError(f"the cells cover {self.rows} rows, got {rows}.")
        return 0

    def power_sums(self, stream, uint64_t start, const double[::1] x not None,
                   double[:, ::1] out not None):
        cdef bj_job job = self.job(stream, start, out.shape[1])
        self.check_rows(x.shape[0])
        if not 1 <= out.shape[0] <= BJ_MAX_POWER:
            raise ValueError(f"out must have 1 to {MAX_POWER} rows, got {out.shape[0]}.")
        with nogil:
            bj_power_sums(&job, &x[0], <int>out.shape[0], &out[0, 0])

    def product_sums(self, stream, uint64_t start, const double[:, ::1] pairs not None,
                     double[:, ::1] out not None):
        cdef bj_job job = self.job(stream, start, out.shape[1])
        self.check_rows(pairs.shape[0])
        if pairs.shape[1] != 2 or out.shape[0] != 5:
            raise ValueError("pairs must have 2 columns, and out 5 rows.")
        with nogil:
            bj_product_sums(&job, &pairs[0, 0], &out[0, 0])

    def table_sums(self, stream, uint64_t start, const double[:, ::1] table not None,
                   double[:, ::1] out not None):
        cdef bj_job job = self.job(stream, start, out.shape[0])
        cdef int64_t width = table.shape[1]
        self.check_rows(table.shape[0])
        if width != out.shape[1] or width == 0 or (width != 4 and width % BJ_TABLE_STEP):
            raise ValueError(
                f"table and out must both have 4 columns or a multiple of {TABLE_STEP}."
            )
        with nogil:
            bj_table_sums(&job, &table[0, 0], width, &out[0, 0])

    def counts(self, stream, uint64_t start, int32_t[:, ::1] out not None):
        cdef bj_job job = self.job(stream, start, out.shape[0])
        self.check_rows(out.shape[1])
        with nogil:
            bj_draw_counts(&job, self.rows, &out[0, 0])

    def tally(self, stream, uint64_t start, size_t count):
        """Return the counts interleaved in bytes, or None if one does not fit."""
        cdef bj_job job = self.job(stream, start, count)
        self.check_rows(self.rows)
        cdef Interleaved made = allocate(count, self.rows, True, True)
        cdef bint fit
        with nogil:
            fit = bj_draw_tally(&job, self.rows, made.weights.lanes, <uint8_t *>made.weights.bytes)
        made.known_totals = np.full(count, float(self.draws))
        return made if fit else None

    def indices(self, stream, uint64_t start, int64_t[:, ::1] out not None):
        cdef bj_job job = self.job(stream, start, out.shape[0])
        if not self.whole:
            raise ValueError("every cell must be a whole stratum.")
        if out.shape[1] != self.draws:
            raise ValueError(f"out must have {self.draws} columns, got {out.shape[1]}.")
        with nogil:
            bj_draw_indices(&job, self.draws, &out[0, 0])


def weighted_sums(const double[:, ::1] weights not None, const double[:, ::1] features not None):
    """Return `features @ weights.T`, with bits that do not depend on the batch."""
    if weights.shape[1] != features.shape[1]:
        raise ValueError("weights and features must have equally many columns.")
    sums = np.empty((features.shape[0], weights.shape[0]))
    cdef double[:, ::1] out = sums
    with nogil:
        bj_weighted_sums(backend, &weights[0, 0], weights.shape[0], weights.shape[1],
                         &features[0, 0], features.shape[0], &out[0, 0])
    return sums


def count_indices(indices, size_t n):
    """Return how often each of `n` units occurs in each row of `indices`."""
    cdef const int64_t[:, :] drawn = np.asarray(indices, np.int64)
    counts = np.zeros((drawn.shape[0], n), np.int32)
    cdef int32_t[:, ::1] out = counts
    cdef Py_ssize_t b, j
    cdef size_t unit
    with nogil:
        for b in range(drawn.shape[0]):
            for j in range(drawn.shape[1]):
                unit = drawn[b, j]
                if unit >= n:
                    raise ValueError(f"indices must lie in [0, {n}), got {drawn[b, j]}.")
                out[b, unit] += 1
    return counts


def floor(const double[::1] x not None, int64_t draws):
    """Load and add about `draws` values of `x`, with no generator: the benchmarks' yardstick."""
    rows = np.random.default_rng(0).integers(x.shape[0], size=BLOCK, dtype=np.uint32)
    cdef const uint64_t[::1] indices = rows.view(np.uint64)
    cdef double total
    with nogil:
        total = (<const bj_lanes *>backend.lanes).floor(&x[0], &indices[0], draws // BJ_BLOCK)
    return total
