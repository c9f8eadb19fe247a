# What several modules use of `csrc`. Whatever only one uses, it declares itself.

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t


cdef extern from "random/stream.h" nogil:
    ctypedef struct bj_stream:
        uint64_t key[2]
        uint64_t sample
        uint64_t parent
        uint64_t purpose

    ctypedef struct bj_rng:
        pass

    bj_rng bj_seed(const bj_stream *stream, uint64_t replicate)
    uint64_t bj_next(bj_rng *rng)

cdef extern from "simd/lanes.h" nogil:
    enum:
        BJ_BLOCK, BJ_TEAM, BJ_MAX_POWER, BJ_TABLE_STEP

cdef extern from "simd/dispatch.h" nogil:
    ctypedef struct bj_backend:
        const char *name
        # A module that calls one of these declares its type, and casts.
        const void *lanes
        const void *grids
        const void *fits
        const void *scans

cdef extern from "resample/resampling.h" nogil:
    ctypedef struct bj_cell:
        int64_t rows, mass, rest, draws

    ctypedef struct bj_job:
        const bj_backend *backend
        bj_stream stream
        uint64_t start
        int64_t replicates
        const bj_cell *cells
        int64_t n_cells

    void bj_power_sums(const bj_job *job, const double *x, int order, double *out)
    void bj_product_sums(const bj_job *job, const double *pairs, double *out)
    void bj_table_sums(const bj_job *job, const double *table, int64_t width, double *out)
    void bj_draw_counts(const bj_job *job, int64_t rows, int32_t *out)
    bint bj_draw_tally(const bj_job *job, int64_t rows, size_t lanes, uint8_t *out)
    void bj_draw_indices(const bj_job *job, int64_t draws, int64_t *out)

cdef extern from "resample/ranks.h" nogil:
    void bj_order_statistics(const bj_stream *stream, uint64_t start, ptrdiff_t replicates,
                             const double *sorted, ptrdiff_t n, int64_t m, const ptrdiff_t *ranks,
                             ptrdiff_t n_ranks, double *out)

cdef extern from "statistics/linear.h" nogil:
    double bj_linear_variance(const double *weights, const double *gradient,
                              const double *features, int64_t n_features, const int64_t *ends,
                              int64_t n_strata, double *scores)


cdef inline bj_stream as_stream(object stream) except *:
    cdef bj_stream out
    out.key[0], out.key[1], out.sample, out.parent, out.purpose = stream
    return out
