"""Variance reduction; see `balanced.h`, `mirror.h` and `tilted.h` in `csrc/resample`."""

from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint32_t, uint64_t

from bootjack.kernels._csrc cimport as_stream, bj_backend, bj_stream
from bootjack.kernels._dispatch cimport backend

import numpy as np


cdef extern from "resample/sink.h":
    ctypedef struct bj_sink:
        int64_t units
        int64_t *indices
        int32_t *counts
        double *sums
        const double *table
        int64_t width

cdef extern from "resample/balanced.h" nogil:
    void bj_balanced(const bj_backend *backend, const bj_stream *stream, const int64_t *sizes,
                     int64_t strata, int64_t total, int64_t start, int64_t replicates,
                     const bj_sink *sink)

cdef extern from "resample/mirror.h" nogil:
    int bj_mirror_indices(const uint32_t *mirror, int64_t units, const int64_t *drawn,
                          int64_t pairs, int64_t *out)
    void bj_mirror_counts(const uint32_t *mirror, int64_t units, const int32_t *drawn,
                          int64_t pairs, int32_t *out)

cdef extern from "resample/tilted.h" nogil:
    ctypedef struct bj_alias:
        pass

    void bj_make_aliases(double *chances, int64_t size, uint32_t *work, bj_alias *out)
    void bj_tilted(const bj_stream *stream, const int64_t *sizes, int64_t strata,
                   const bj_alias *tables, int64_t n_tables, const double *scores, uint64_t start,
                   int64_t replicates, const bj_sink *sink, double *totals)


cdef class Strata:
    """A checked, private copy of the strata's sizes."""

    cdef const int64_t[::1] sizes
    cdef int64_t units

    def __cinit__(self, sizes, *_):
        copy = np.array(sizes, dtype=np.int64)
        if not copy.size or copy.min() < 1 or copy.max() > INT32_MAX or copy.sum() > INT32_MAX:
            raise ValueError(f"sizes must be positive and add up to at most {INT32_MAX:,}.")
        self.sizes, self.units = copy, copy.sum()

    cdef bj_sink sink(self, out, const double[:, ::1] table) except *:
        """Take sums if there is a table, and else int64 indices or int32 counts."""
        cdef bj_sink sink = bj_sink(self.units, NULL, NULL, NULL, NULL, self.units)
        cdef int64_t[:, ::1] indices
        cdef int32_t[:, ::1] counts
        cdef double[:, ::1] sums
        if table is not None:
            sums, sink.width = out, table.shape[1]
            if table.shape[0] != self.units or not sink.width or sink.width > 2 and sink.width % 4:
                raise ValueError(
                    f"table must have {self.units} rows, and 1, 2 or a multiple of 4 columns."
                )
            sink.sums, sink.table = &sums[0, 0], &table[0, 0]
        elif out.dtype == np.int32:
            counts = out
            sink.counts = &counts[0, 0]
        else:
            indices = out
            sink.indices = &indices[0, 0]
        if out.shape[1] != sink.width:
            raise ValueError(f"out must have {sink.width} columns, got {out.shape[1]}.")
        return sink


cdef class Copies(Strata):
    """A permutation of `total` copies of each stratum."""

    cdef int64_t total

    def __cinit__(self, sizes, int64_t total):
        if not 0 <= total <= INT32_MAX:
            raise ValueError(f"total must lie between 0 and {INT32_MAX:,}, got {total:,}.")
        self.total = total

    def __reduce__(self):
        return Copies, (np.asarray(self.sizes), self.total)

    def draw(self, stream, int64_t start, out, const double[:, ::1] table=None):
        """Add the replicates from `start` on to `out`, which holds zeros."""
        cdef bj_stream source = as_stream(stream)
        cdef bj_sink sink = self.sink(out, table)
        cdef int64_t count = len(out)
        if not 0 <= start <= self.total - count:
            raise ValueError(f"there are {self.total} replicates, got {count} from {start} on.")
        with nogil:
            bj_balanced(backend, &source, &self.sizes[0], self.sizes.shape[0], self.total, start,
                        count, &sink)


cdef class Aliases(Strata):
    """Distributions that take turns: the rows of `chances`, with a mean of 1 in each stratum."""

    cdef uint32_t[:, :, ::1] tables
    cdef const double[::1] scores
    cdef const double[:, ::1] chances

    def __cinit__(self, sizes, chances, scores):
        cdef double[:, ::1] copy = np.array(chances, dtype=np.float64, order="C")
        cdef uint32_t[::1] work = np.empty(self.units, np.uint32)
        cdef int64_t row, h, first
        # Making the tables uses up `copy`.
        self.chances, self.scores = np.array(copy), np.array(scores, dtype=np.float64)
        if not copy.shape[0] or not copy.shape[1] == self.scores.shape[0] == self.units:
            raise ValueError(f"chances and scores must cover {self.units} units.")
        if not 0 <= np.min(copy) <= np.max(copy) < np.inf:
            raise ValueError("chances must be finite and not negative.")
        self.tables = np.empty((copy.shape[0], self.units, 2), np.uint32)
        with nogil:
            for row in range(copy.shape[0]):
                first = 0
                for h in range(self.sizes.shape[0]):
                    bj_make_aliases(&copy[row, first], self.sizes[h], &work[0],
                                    <bj_alias *>&self.tables[row, first, 0])
                    first += self.sizes[h]

    def __reduce__(self):
        return Aliases, (np.asarray(self.sizes), np.asarray(self.chances), np.asarray(self.scores))

    def draw(self, stream, uint64_t start, out, const double[:, ::1] table=None):
        """Add the replicates from `start` on to the zeros in `out`; return their total scores."""
        cdef bj_stream source = as_stream(stream)
        cdef bj_sink sink = self.sink(out, table)
        result = np.zeros(len(out))
        cdef double[::1] totals = result
        with nogil:
            bj_tilted(&source, &self.sizes[0], self.sizes.shape[0],
                      <const bj_alias *>&self.tables[0, 0, 0], self.tables.shape[0],
                      &self.scores[0], start, totals.shape[0], &sink, &totals[0])
        return result


cdef class Mirror:
    """A checked, private copy of each unit's image. Its methods follow each row with its image."""

    cdef const uint32_t[::1] images

    def __cinit__(self, images):
        copy = np.array(images, dtype=np.int64)
        if not 0 <= copy.min() <= copy.max() < len(copy) <= INT32_MAX:
            raise ValueError(f"images must lie between 0 and {len(copy) - 1}.")
        self.images = copy.astype(np.uint32)

    def __reduce__(self):
        return Mirror, (np.asarray(self.images),)

    cdef object room(self, Py_ssize_t pairs, Py_ssize_t units, dtype):
        if units != self.images.shape[0]:
            raise ValueError(f"drawn must have {self.images.shape[0]} columns, got {units}.")
        return np.empty((2 * pairs, units), dtype)

    def indices(self, const int64_t[:, ::1] drawn not None):
        result = self.room(drawn.shape[0], drawn.shape[1], np.int64)
        cdef int64_t[:, ::1] out = result
        cdef int failed
        with nogil:
            failed = bj_mirror_indices(&self.images[0], drawn.shape[1], &drawn[0, 0],
                                       drawn.shape[0], &out[0, 0])
        if failed:
            raise ValueError(f"drawn must lie between 0 and {drawn.shape[1] - 1}.")
        return result

    def counts(self, const int32_t[:, ::1] drawn not None):
        result = self.room(drawn.shape[0], drawn.shape[1], np.int32)
        cdef int32_t[:, ::1] out = result
        with nogil:
            bj_mirror_counts(&self.images[0], drawn.shape[1], &drawn[0, 0], drawn.shape[0],
                             &out[0, 0])
        return result
