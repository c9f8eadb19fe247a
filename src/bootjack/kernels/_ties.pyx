"""Rows that are repeated; see `csrc/statistics/ties.h`."""

from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint64_t

import os

import numpy as np


cdef extern from "statistics/ties.h" nogil:
    ctypedef struct bj_tie:
        pass

    bint bj_tally(const double *table, int64_t n, int64_t width, bj_tie *slots, int bits,
                  uint64_t salt)
    int64_t bj_rare_rows(const double *table, int64_t n, int64_t width, const bj_tie *slots,
                         int bits, uint64_t salt, int64_t least, int64_t *rows)
    bint bj_is_binary(const double *values, int64_t count)

# Under a fixed hash, values that collide would take quadratic time. It never shows in a result.
cdef uint64_t salt = int.from_bytes(os.urandom(8), "little")


cdef class Tally:
    """The distinct rows of a table, in no order: the first of each, and how many there are."""

    cdef const double[:, ::1] table
    cdef int32_t[:, ::1] slots
    cdef int bits
    cdef readonly object firsts, counts

    def __cinit__(self, const double[:, ::1] table not None):
        cdef int64_t n = table.shape[0], width = table.shape[1]
        if not 0 < n <= INT32_MAX or width < 1:
            raise ValueError(f"table must have a column, and 1 to {INT32_MAX:,} rows.")
        cdef int enough = int(2 * n - 1).bit_length()
        cdef bint done = False
        self.table, self.bits = table, 6
        while not done:
            self.bits = min(self.bits + 6, enough)
            self.slots = slots = np.zeros((<int64_t>1 << self.bits, 4), np.int32)
            with nogil:
                done = bj_tally(&table[0, 0], n, width, <bj_tie *>&self.slots[0, 0], self.bits,
                                salt)
        self.firsts, self.counts = slots[np.flatnonzero(slots[:, 1]), :2].T.astype(np.int64)

    def rare_rows(self, int64_t least):
        """Return, in order, the rows of which there are fewer than `least`."""
        rows = np.empty(self.table.shape[0], np.int64)
        cdef int64_t[::1] out = rows
        cdef int64_t count
        with nogil:
            count = bj_rare_rows(&self.table[0, 0], out.shape[0], self.table.shape[1],
                                 <bj_tie *>&self.slots[0, 0], self.bits, salt, least, &out[0])
        return rows[:count]


def all_binary(const double[::1] values not None):
    cdef bint binary
    with nogil:
        binary = bj_is_binary(&values[0], values.shape[0])
    return binary
