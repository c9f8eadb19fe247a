from libc.stdint cimport uint64_t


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


cdef inline bj_stream as_stream(object stream) except *:
    cdef bj_stream out
    out.key[0], out.key[1], out.sample, out.parent, out.purpose = stream
    return out
