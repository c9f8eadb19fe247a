"""Enumeration of resamples; `csrc/exact/walk.h` and `grid.h` describe each kernel."""

from libc.math cimport isfinite
from libc.stdint cimport INT32_MAX, int32_t, int64_t

from bootjack.kernels._dispatch cimport backend

import math

import numpy as np


cdef extern from "exact/walk.h" nogil:
    ctypedef struct bj_walk:
        int64_t units, draws, n_features
        const double *features
        const double *logs
        const int64_t *places
        int64_t *parts
        double *partial

    void bj_walk_ranks(const bj_walk *walk, const int64_t *ranks, int64_t count,
                       double *log_weights, double *sums, int32_t *counts, int64_t stride)

cdef extern from "exact/grid.h" nogil:
    enum:
        BJ_GRID_LANES, BJ_GRID_MAX_ORDER
        BJ_MEAN, BJ_MOMENT, BJ_MOMENTS, BJ_STD, BJ_SKEW, BJ_KURTOSIS, BJ_COV, BJ_CORR

    ctypedef struct bj_formula:
        int kind, order
        double total, shift, factor, reach

    ctypedef struct bj_sums:
        const double *at
        int64_t count, stride

    ctypedef struct bj_grid:
        const double *values
        const double *row_weights
        const double *column_weights
        int64_t rows, columns

    ctypedef struct bj_summary:
        pass

    ctypedef struct bj_bin:
        pass

    ctypedef struct bj_grids:
        int (*evaluate)(const bj_formula *formula, bj_sums rows, bj_sums columns,
                        double *out) noexcept nogil
        void (*summarize)(const bj_grid *grid, double origin, double tolerance,
                          bj_summary *summary) noexcept nogil
        double (*window)(const bj_grid *grid, double low, double high, bj_bin *bins,
                         int64_t n_bins) noexcept nogil

    void bj_merge_summaries(bj_summary *into, const bj_summary *other)
    void bj_grid_tally(const bj_grid *grid, const double *edges, int64_t n_edges, double *masses)

LANES = BJ_GRID_LANES

# Each formula's code, and the number of sums that it reads, if that is fixed.
_FORMULAS = {
    "mean": (BJ_MEAN, 1),
    "moment": (BJ_MOMENT, None),
    "moments": (BJ_MOMENTS, None),
    "std": (BJ_STD, 2),
    "skew": (BJ_SKEW, 3),
    "kurtosis": (BJ_KURTOSIS, 4),
    "cov": (BJ_COV, 5),
    "corr": (BJ_CORR, 5),
}

cdef const bj_grids *_grids = <const bj_grids *>backend.grids


def walk(int64_t draws, const double[:, ::1] features not None, const double[::1] logs not None,
         const int64_t[::1] places not None, const int64_t[::1] ranks not None,
         double[::1] log_weights not None, double[:, ::1] sums not None, int32_t[:, :] counts):
    """Add what the compositions at `ranks` have to the outputs; `counts` may be None."""
    cdef int64_t i, size, units = features.shape[0], count = ranks.shape[0], p = features.shape[1]
    if not 0 <= draws <= INT32_MAX or not 0 < units == places.shape[0]:
        raise ValueError("There must be units, a place for each, and fewer than 2^31 draws.")
    cdef int64_t levels = min(units, draws) + 1
    if levels > 64 or (total := math.comb(draws + units - 1, draws)) >= 2**56:
        raise ValueError("There must be fewer than 2^56 compositions.")
    size = total
    for i in range(units):
        if not 0 <= places[i] < logs.shape[0] - draws:
            raise ValueError("logs must have an entry for every number of draws.")
    for i in range(count):
        if not 0 <= ranks[i] < size:
            raise ValueError("ranks must lie below the number of compositions.")
    if log_weights.shape[0] != count or sums.shape[0] != p or sums.shape[1] != count:
        raise ValueError("log_weights and sums must have a column for each rank.")
    cdef int32_t *tallies = NULL
    cdef int64_t stride = 0
    if counts is not None:
        if counts.shape[0] != count or counts.shape[1] != units:
            raise ValueError("counts must have shape (ranks, units).")
        if (units > 1 and counts.strides[1] != 4) or counts.strides[0] % 4:
            raise ValueError("counts must have contiguous rows.")
        tallies, stride = &counts[0, 0], counts.strides[0] // 4
    cdef int64_t[::1] parts = np.empty(2 * levels, np.int64)
    cdef double[::1] partial = np.empty((p + 1) * levels)
    cdef bj_walk state = bj_walk(units, draws, p, &features[0, 0], &logs[0], &places[0],
                                 &parts[0], &partial[0])
    with nogil:
        bj_walk_ranks(&state, &ranks[0], count, &log_weights[0], &sums[0, 0], tallies, stride)


def evaluate(tuple formula not None, const double[:, ::1] rows not None, int64_t first,
             const double[:, ::1] columns not None, double[:, :, ::1] out not None):
    """Fill `out` from row `first` on, and return whether it gave up on any entry.

    `formula` is (kind, total, shift, factor, reach).
    """
    kind, fixed = _FORMULAS[formula[0]]
    cdef int64_t order = rows.shape[0]
    if order != columns.shape[0] or (
        order != fixed if fixed else not 2 <= order <= BJ_GRID_MAX_ORDER
    ):
        raise ValueError("Both lists must have the sums that the formula reads.")
    if out.shape[0] != (order if kind == BJ_MOMENTS else 1) or out.shape[2] != columns.shape[1]:
        raise ValueError("out must have shape (outputs, rows, columns).")
    if not 0 <= first <= rows.shape[1] - out.shape[1] or out.shape[2] < BJ_GRID_LANES:
        raise ValueError("out must lie within the rows, and have a column for each lane.")
    cdef bj_formula chosen = bj_formula(kind, <int>order, formula[1], formula[2], formula[3],
                                        formula[4])
    cdef bj_sums down = bj_sums(&rows[0, first], out.shape[1], rows.shape[1])
    cdef bj_sums across = bj_sums(&columns[0, 0], columns.shape[1], columns.shape[1])
    cdef bint gave_up
    with nogil:
        gave_up = _grids.evaluate(&chosen, down, across, &out[0, 0, 0])
    return gave_up


cdef class Grid:
    """Values of shape (components, rows × columns), with the weights of the rows and columns."""

    cdef const double[:, ::1] _values
    cdef const double[::1] _rows, _columns
    cdef readonly object values, row_weights, column_weights

    def __cinit__(self, values not None, row_weights not None, column_weights not None):
        self.values, self.row_weights, self.column_weights = values, row_weights, column_weights
        self._values, self._rows, self._columns = values, row_weights, column_weights
        if self._values.shape[1] != self._rows.shape[0] * self._columns.shape[0]:
            raise ValueError("values must have an entry for each row and column.")

    cdef bj_grid component(self, int64_t k) except *:
        if not 0 <= k < self._values.shape[0]:
            raise ValueError("There is no such component.")
        return bj_grid(&self._values[k, 0], &self._rows[0], &self._columns[0],
                       self._rows.shape[0], self._columns.shape[0])

    def summarize(self, int64_t k, double origin, double tolerance, double[::1] summary not None):
        cdef bj_grid grid = self.component(k)
        if summary.shape[0] * sizeof(double) != sizeof(bj_summary):
            raise ValueError("summary must have a number for each field.")
        with nogil:
            _grids.summarize(&grid, origin, tolerance, <bj_summary *>&summary[0])

    def window(self, int64_t k, double low, double high, double[:, ::1] bins not None):
        cdef bj_grid grid = self.component(k)
        cdef double below
        if not (isfinite(low) and isfinite(high) and low <= high):
            raise ValueError("low and high must be finite and in order.")
        if bins.shape[0] < 1 or bins.shape[1] * sizeof(double) != sizeof(bj_bin):
            raise ValueError("bins must have shape (bins, 3).")
        with nogil:
            below = _grids.window(&grid, low, high, <bj_bin *>&bins[0, 0], bins.shape[0])
        return below

    def tally(self, int64_t k, const double[::1] edges not None):
        cdef bj_grid grid = self.component(k)
        masses = np.zeros(edges.shape[0] + 1)
        cdef double[::1] out = masses
        with nogil:
            bj_grid_tally(&grid, &edges[0], edges.shape[0], &out[0])
        return masses


def merge_summaries(double[::1] into not None, const double[::1] other not None):
    if not into.shape[0] * sizeof(double) == other.shape[0] * sizeof(double) == sizeof(bj_summary):
        raise ValueError("A summary must have a number for each field.")
    bj_merge_summaries(<bj_summary *>&into[0], <const bj_summary *>&other[0])
