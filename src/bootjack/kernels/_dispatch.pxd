from bootjack.kernels._csrc cimport bj_backend


cdef const bj_backend *backend
