"""Random weights and new values; see `weights.h` and `generators.h` in `csrc/resample`."""

from libc.stdint cimport int32_t, int64_t, uint64_t

import numpy as np

from bootjack.kernels._csrc cimport as_stream, bj_backend, bj_stream
from bootjack.kernels._dispatch cimport backend


cdef extern from "resample/generators.h" nogil:
    ctypedef enum bj_family:
        BJ_FAMILIES

    void bj_family_values(const bj_stream *stream, uint64_t start, int64_t replicates,
                          bj_family family, const double *parameters, const int64_t *sizes,
                          int64_t n_strata, double *out)
    void bj_mixture_values(const bj_stream *stream, uint64_t start, int64_t replicates,
                           const double *table, int64_t columns, const int64_t *choices,
                           const int64_t *sizes, int64_t n_strata, const double *roots,
                           double *normals, double *out)

cdef extern from "resample/weights.h" nogil:
    ctypedef struct bj_weights_job:
        const bj_backend *backend
        bj_stream stream
        uint64_t start
        int64_t replicates, n

    void bj_dirichlet_weights(const bj_weights_job *job, const int64_t *sizes, double *out)
    void bj_poisson_weights(const bj_weights_job *job, int32_t *out)
    int64_t bj_weights_scratch(int64_t n_features)
    void bj_dirichlet_sums(const bj_weights_job *job, const int64_t *sizes, const double *features,
                           int64_t n_features, double *scratch, double *out)
    void bj_poisson_sums(const bj_weights_job *job, const double *features, int64_t n_features,
                         double *scratch, double *out)


#: In the order of `bj_family`, by scipy's names.
FAMILIES = (
    "norm", "uniform", "gamma", "lognorm", "weibull_min", "pareto", "beta", "t", "laplace",
    "logistic", "gumbel_r", "poisson", "binom", "nbinom",
)
assert len(FAMILIES) == BJ_FAMILIES


cdef _partition(name, parts, Py_ssize_t total):
    checked = np.array(parts, np.int64)
    if not len(checked) or checked.min() < 1 or checked.max() >= 2**32 or checked.sum() != total:
        raise ValueError(f"{name} must lie from 1 to 2**32 - 1 and add up to {total}.")
    return checked


def family_values(stream, uint64_t start, str family, const double[:, ::1] parameters not None,
                  sizes, double[:, ::1] out not None):
    """Fill `out` from each stratum's two shapes, location and scale."""
    cdef bj_stream source = as_stream(stream)
    cdef const int64_t[::1] strata = _partition("sizes", sizes, out.shape[1])
    cdef int code = FAMILIES.index(family)
    cdef Py_ssize_t h
    if parameters.shape[0] != strata.shape[0] or parameters.shape[1] != 4:
        raise ValueError("parameters must have shape (strata, 4).")
    for h in range(strata.shape[0]):
        if not (0 <= parameters[h, 0] < 1e300 and 0 <= parameters[h, 1] < 1e300):
            raise ValueError("shapes must lie from 0 to 1e300.")
        if family == "binom" and (parameters[h, 0] > 2.0**40 or parameters[h, 1] > 1):
            raise ValueError("A binomial has at most 2**40 trials, and a chance of at most 1.")
    if out.shape[0]:
        with nogil:
            bj_family_values(&source, start, out.shape[0], <bj_family>code, &parameters[0, 0],
                             &strata[0], strata.shape[0], &out[0, 0])


def mixture_values(stream, uint64_t start, const double[:, ::1] table not None, choices, sizes,
                   const double[:, :, ::1] roots, double[:, :, ::1] out not None):
    """Fill `out` with rows of `table`, plus normal noise unless `roots` is None."""
    cdef bj_stream source = as_stream(stream)
    cdef const int64_t[::1] strata = _partition("sizes", sizes, out.shape[1])
    cdef const int64_t[::1] rows = _partition("choices", choices, table.shape[0])
    cdef Py_ssize_t columns = table.shape[1]
    cdef const double *first_root = NULL
    if rows.shape[0] != strata.shape[0] or not 0 < columns == out.shape[2]:
        raise ValueError("table and out must have the same strata and columns.")
    if roots is not None:
        if (roots.shape[0], roots.shape[1], roots.shape[2]) != (strata.shape[0], columns, columns):
            raise ValueError("roots must have shape (strata, columns, columns).")
        first_root = &roots[0, 0, 0]
    cdef double[::1] normals = np.empty(columns)
    if out.shape[0]:
        with nogil:
            bj_mixture_values(&source, start, out.shape[0], &table[0, 0], columns, &rows[0],
                              &strata[0], strata.shape[0], first_root, &normals[0], &out[0, 0, 0])


cdef bj_weights_job _job(stream, uint64_t start, int64_t replicates, int64_t n) except *:
    if n < 1:
        raise ValueError("a resample must have at least one row.")
    cdef bj_weights_job job
    job.backend, job.stream = backend, as_stream(stream)
    job.start, job.replicates, job.n = start, replicates, n
    return job


def dirichlet_weights(stream, uint64_t start, sizes, double[:, ::1] out not None):
    """Fill `out` with flat Dirichlet weights that add up to each stratum's size."""
    cdef const int64_t[::1] strata = _partition("sizes", sizes, out.shape[1])
    cdef bj_weights_job job = _job(stream, start, out.shape[0], out.shape[1])
    with nogil:
        bj_dirichlet_weights(&job, &strata[0], &out[0, 0])


def poisson_weights(stream, uint64_t start, int32_t[:, ::1] out not None):
    """Fill `out` with Poisson counts of mean 1, given that no row is all 0."""
    cdef bj_weights_job job = _job(stream, start, out.shape[0], out.shape[1])
    with nogil:
        bj_poisson_weights(&job, &out[0, 0])


def dirichlet_sums(stream, uint64_t start, int64_t count, sizes,
                   const double[:, ::1] features not None):
    """Return `features @ weights.T` for `count` replicates of `dirichlet_weights`."""
    cdef const int64_t[::1] strata = _partition("sizes", sizes, features.shape[1])
    cdef bj_weights_job job = _job(stream, start, count, features.shape[1])
    sums = np.empty((features.shape[0], count))
    cdef double[:, ::1] out = sums
    cdef double[::1] scratch = np.empty(bj_weights_scratch(features.shape[0]))
    with nogil:
        bj_dirichlet_sums(&job, &strata[0], &features[0, 0], features.shape[0], &scratch[0],
                          &out[0, 0])
    return sums


def poisson_sums(stream, uint64_t start, int64_t count, const double[:, ::1] features not None):
    """Return `features @ weights.T` for `count` replicates of `poisson_weights`, and the totals."""
    cdef bj_weights_job job = _job(stream, start, count, features.shape[1])
    sums = np.empty((features.shape[0] + 1, count))
    cdef double[:, ::1] out = sums
    cdef double[::1] scratch = np.empty(bj_weights_scratch(features.shape[0]))
    with nogil:
        bj_poisson_sums(&job, &features[0, 0], features.shape[0], &scratch[0], &out[0, 0])
    return sums[:features.shape[0]], sums[features.shape[0]]
