"""The back end in use, chosen once at import; see `csrc/simd/dispatch.h`.

Each extension links its own copy of what it calls in `csrc`. Only this one links the table and the
vector kernels, and the others cimport `backend`.
"""

from bootjack.kernels._csrc cimport bj_backend

import os


cdef extern from "simd/dispatch.h" nogil:
    const char *bj_backend_name(int rank)
    const bj_backend *bj_best_backend(int cap)


cdef const bj_backend *choose(str cap) except NULL:
    names = []
    while bj_backend_name(len(names)) != NULL:
        names.append(bj_backend_name(len(names)).decode())
    if not cap:
        return bj_best_backend(len(names) - 1)
    if cap not in names:
        raise ValueError(
            f"BOOTJACK_SIMD must be one of {', '.join(map(repr, names))}, got {cap!r}."
        )
    return bj_best_backend(names.index(cap))


backend = choose(os.environ.get("BOOTJACK_SIMD", ""))
