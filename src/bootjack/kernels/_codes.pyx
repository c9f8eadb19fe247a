"""Lists of compositions and of bit strings; see `csrc/exact/codes.h`."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

import numpy as np


cdef extern from "exact/codes.h" nogil:
    void bj_list_compositions(int32_t *out, int64_t count, int64_t n, int gray, int64_t *stack)
    void bj_list_gray_bits(uint8_t *out, int64_t count, int64_t n, uint64_t start)


def list_compositions(int32_t[:, ::1] out not None, bint gray):
    """Fill zeroed rows with the successors of the first; the caller knows that they exist."""
    if out.shape[0] < 1 or out.shape[1] < 1:
        raise ValueError("out must hold a first composition.")
    levels = min(out.shape[1], int(np.sum(out[0], dtype=np.int64))) + 1
    cdef int64_t[::1] stack = np.empty(2 * levels, np.int64)
    with nogil:
        bj_list_compositions(&out[0, 0], out.shape[0], out.shape[1], gray, &stack[0])


def list_gray_bits(uint8_t[:, ::1] out not None, uint64_t start):
    """Fill the zeroed `out` with the binary code from position `start` on."""
    if out.shape[0] and out.shape[1]:
        with nogil:
            bj_list_gray_bits(&out[0, 0], out.shape[0], out.shape[1], start)
