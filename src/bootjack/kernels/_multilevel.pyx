"""Rows in nested or crossed clusters; `csrc/resample/multilevel.h` describes each kernel."""

from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint64_t
from libc.string cimport memset

from bootjack.kernels._csrc cimport as_stream, bj_stream

import numpy as np


cdef extern from "resample/multilevel.h" nogil:
    enum:
        BJ_CROSSED_LANES

    ctypedef struct bj_tree:
        const int64_t *first
        int64_t strata, nodes

    ctypedef struct bj_tree_sink:
        int64_t *lengths
        int32_t *counts
        const int64_t *units
        double *sums
        const double *table
        int64_t width
        int64_t *places
        int64_t stride

    void bj_draw_tree(const bj_stream *stream, uint64_t start, int64_t replicates,
                      const bj_tree *tree, const bj_tree_sink *sink)
    void bj_crossed_sums(const double *counts, const int64_t *codes, int64_t rows, int64_t factors,
                         const double *table, int64_t width, double *out)

# The kernel calls itself once for each level.
MOST_LEVELS = 16


cdef class Tree:
    """`sizes` has the numbers of children of the strata, and then of each level's clusters."""

    cdef const int64_t[::1] first, units
    cdef bj_stream source
    cdef int64_t strata, levels
    cdef object arguments

    def __cinit__(self, stream, sizes, units):
        sizes, units = [np.array(each, np.int64) for each in sizes], np.array(units, np.int64)
        if not 1 <= len(sizes) <= MOST_LEVELS + 1 or not 0 < len(units) <= INT32_MAX:
            raise ValueError(f"There must be at most {MOST_LEVELS} levels and {INT32_MAX:,} rows.")
        for each, below in zip(sizes, [*sizes[1:], units]):
            if not 1 <= each.min() <= each.max() <= len(below) or each.sum() != len(below):
                raise ValueError("sizes must be positive, and add up to the length of the next.")
        if units.min() < 0 or units.max() >= len(units):
            raise ValueError(f"units must be from 0 to {len(units) - 1}.")
        self.strata, self.levels, self.units = len(sizes[0]), len(sizes) - 1, units
        self.first = np.concatenate([[self.strata], *sizes]).cumsum()
        self.source, self.arguments = as_stream(stream), (stream, sizes, units)

    def __reduce__(self):
        return Tree, self.arguments

    cdef draw(self, uint64_t start, int64_t count, bj_tree_sink sink):
        cdef bj_tree tree = bj_tree(&self.first[0], self.strata, self.first.shape[0] - 1)
        lengths = np.empty(count, np.int64)
        cdef int64_t[::1] out = lengths
        sink.lengths = &out[0]
        with nogil:
            bj_draw_tree(&self.source, start, count, &tree, &sink)
        return lengths

    def counts(self, uint64_t start, int64_t count):
        """Return how often each unit is drawn, of shape (count, units)."""
        cdef bj_tree_sink sink = no_output()
        counts = np.zeros((count, self.units.shape[0]), np.int32)
        cdef int32_t[:, ::1] out = counts
        sink.counts, sink.units = &out[0, 0], &self.units[0]
        self.draw(start, count, sink)
        return counts

    def sums(self, uint64_t start, int64_t count, const double[:, ::1] table not None):
        """Return sums of the places' features, of shape (count, width), and the rows drawn."""
        cdef bj_tree_sink sink = no_output()
        cdef int64_t width = table.shape[1]
        if table.shape[0] != self.units.shape[0] or width == 0 or (width > 2 and width % 4):
            raise ValueError("table must have 1, 2 or a multiple of 4 numbers for each place.")
        sums = np.zeros((count, width))
        cdef double[:, ::1] out = sums
        sink.sums, sink.table, sink.width = &out[0, 0], &table[0, 0], width
        return sums, self.draw(start, count, sink)

    def places(self, uint64_t start, int64_t count):
        """Return the places drawn above their clusters' copies, and each replicate's number."""
        cdef bj_tree_sink sink = no_output()
        sink.stride = self.draw(start, count, sink).sum()
        places = np.empty((1 + self.levels, sink.stride), np.int64)
        cdef int64_t[:, ::1] out = places
        sink.places = &out[0, 0]
        return places, self.draw(start, count, sink)


cdef bj_tree_sink no_output() noexcept:
    cdef bj_tree_sink sink
    memset(&sink, 0, sizeof(sink))
    return sink


def crossed_sums(const int32_t[:, ::1] counts not None, const int64_t[:, ::1] codes not None,
                 const double[:, ::1] table not None):
    """Return (width + 1, replicates): sums of `table` under the counts' products, and of those."""
    cdef int64_t replicates = counts.shape[0], levels = counts.shape[1], width = table.shape[1]
    cdef int64_t team, first, size, i, lane
    given = np.asarray(codes)
    if codes.shape[0] != table.shape[0] or codes.shape[1] < 2 or width == 0:
        raise ValueError("codes must have a row for each of table, and at least 2 columns.")
    if given.min() < 0 or given.max() >= levels:
        raise ValueError(f"codes must be from 0 to {levels - 1}.")
    sums = np.empty((width + 1, replicates))
    cdef double[:, ::1] out = sums, lanes = np.zeros((levels, BJ_CROSSED_LANES))
    cdef double[:, ::1] part = np.empty((width + 1, BJ_CROSSED_LANES))
    with nogil:
        for team in range((replicates + BJ_CROSSED_LANES - 1) // BJ_CROSSED_LANES):
            first = team * BJ_CROSSED_LANES
            size = min(replicates - first, <int64_t>BJ_CROSSED_LANES)
            for i in range(levels):
                for lane in range(size):
                    lanes[i, lane] = counts[first + lane, i]
            bj_crossed_sums(&lanes[0, 0], &codes[0, 0], codes.shape[0], codes.shape[1],
                            &table[0, 0], width, &part[0, 0])
            for i in range(width + 1):
                for lane in range(size):
                    out[i, first + lane] = part[i, lane]
    return sums
