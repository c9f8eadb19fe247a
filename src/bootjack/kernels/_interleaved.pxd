from libc.stdint cimport int32_t, uint8_t, uint32_t


cdef extern from "statistics/interleaved.h" nogil:
    enum:
        BJ_GROUP, BJ_STRIP

    ctypedef struct bj_listed:
        pass

    ctypedef struct bj_weights:
        const uint8_t *bytes
        const double *reals
        const uint32_t *unit
        const double *factors
        size_t replicates, units, rows, lanes
        bint copies

    ctypedef struct bj_scans:
        int (*pack_counts)(const int32_t *, size_t, size_t, size_t, uint8_t *) noexcept nogil
        void (*sums)(const bj_weights *, const double *, size_t, void *) noexcept nogil
        void (*strip_sums)(
            const bj_weights *, const double *, size_t, bj_listed *, double *
        ) noexcept nogil

    void *bj_aligned(void *)
    bj_weights bj_group(bj_weights, size_t)
    double bj_weight(const bj_weights *, size_t, size_t)


cdef class Interleaved:
    cdef bj_weights weights
    cdef uint8_t[::1] table
    cdef object unit, factors, known_totals


cdef Interleaved allocate(size_t replicates, size_t units, bint in_bytes, bint copies)
cdef const uint32_t *checked(const uint32_t[::1] indices, size_t size, size_t stop) except? NULL
