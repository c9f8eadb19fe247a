"""From a seed to a key; see `csrc/random/seed.h`."""

from libc.stdint cimport uint64_t


cdef extern from "random/seed.h" nogil:
    void bj_key_of_seed(uint64_t seed, uint64_t *key)


def key_of_seed(uint64_t seed):
    cdef uint64_t key[2]
    bj_key_of_seed(seed, key)
    return key[0], key[1]
