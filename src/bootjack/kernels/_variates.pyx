"""Random variates and order statistics, each replicate's from its own generator.

The fillers write row i of `out` from the generator of replicate `start + i`.
"""

from libc.math cimport INFINITY
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t, uint64_t

from bootjack.kernels._csrc cimport (
    as_stream,
    bj_next,
    bj_order_statistics,
    bj_rng,
    bj_seed,
    bj_stream,
)


cdef extern from "random/variates.h" nogil:
    double bj_uniform(bj_rng *rng)
    double bj_normal(bj_rng *rng)
    double bj_exponential(bj_rng *rng)
    double bj_gamma(bj_rng *rng, double shape)
    int64_t bj_binomial(bj_rng *rng, int64_t trials, double p)


cdef enum Distribution:
    UNIFORM
    NORMAL
    EXPONENTIAL
    GAMMA


def order_statistics(
    stream,
    uint64_t start,
    const double[::1] sorted_values not None,
    int64_t m,
    const Py_ssize_t[::1] ranks not None,
    double[:, ::1] out not None,
):
    """Set `out[j, i]` to the value of rank `ranks[j]`, from 0, among replicate i's `m` draws."""
    cdef bj_stream source = as_stream(stream)
    cdef Py_ssize_t j, previous = -1
    if sorted_values.shape[0] == 0:
        raise ValueError("sorted_values must hold at least one value, got none.")
    if not 1 <= m <= 2**53:
        raise ValueError(f"m must lie between 1 and 2**53, got {m}.")
    if out.shape[0] != ranks.shape[0]:
        raise ValueError(f"out must have {ranks.shape[0]} rows, one a rank, got {out.shape[0]}.")
    for j in range(ranks.shape[0]):
        if not previous < ranks[j] < m:
            raise ValueError(
                f"ranks must rise strictly within 0 to {m - 1}, got {ranks[j]} at position {j}."
            )
        previous = ranks[j]
    if out.shape[0] == 0 or out.shape[1] == 0:
        return
    with nogil:
        bj_order_statistics(
            &source, start, out.shape[1], &sorted_values[0], sorted_values.shape[0], m,
            <const ptrdiff_t *>&ranks[0], ranks.shape[0], &out[0, 0],
        )


def words(stream, uint64_t start, uint64_t[:, ::1] out not None):
    """Fill `out` with the generators' raw output."""
    cdef bj_stream source = as_stream(stream)
    cdef bj_rng rng
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(out.shape[0]):
            rng = bj_seed(&source, start + i)
            for j in range(out.shape[1]):
                out[i, j] = bj_next(&rng)


def uniforms(stream, uint64_t start, double[:, ::1] out not None):
    """Fill `out` with uniforms on the open interval (0, 1)."""
    fill(as_stream(stream), start, out, UNIFORM, 0)


def normals(stream, uint64_t start, double[:, ::1] out not None):
    """Fill `out` with standard normal variates."""
    fill(as_stream(stream), start, out, NORMAL, 0)


def exponentials(stream, uint64_t start, double[:, ::1] out not None):
    """Fill `out` with exponential variates of mean 1."""
    fill(as_stream(stream), start, out, EXPONENTIAL, 0)


def gammas(stream, uint64_t start, double[:, ::1] out not None, double shape):
    """Fill `out` with gamma variates of unit scale."""
    if not 1 <= shape < INFINITY:
        raise ValueError(f"shape must be finite and at least 1, got {shape}.")
    fill(as_stream(stream), start, out, GAMMA, shape)


def binomials(stream, uint64_t start, int64_t[:, ::1] out not None, int64_t trials, double p):
    """Fill `out` with counts of successes in `trials` trials of chance `p`."""
    cdef bj_stream source = as_stream(stream)
    cdef bj_rng rng
    cdef Py_ssize_t i, j
    if not 0 <= trials <= 2**40:
        raise ValueError(f"trials must lie between 0 and 2**40, got {trials}.")
    if not 0 <= p <= 1:
        raise ValueError(f"p must lie between 0 and 1, got {p}.")
    with nogil:
        for i in range(out.shape[0]):
            rng = bj_seed(&source, start + i)
            for j in range(out.shape[1]):
                out[i, j] = bj_binomial(&rng, trials, p)


cdef void fill(
    bj_stream source, uint64_t start, double[:, ::1] out, Distribution distribution, double shape
) noexcept:
    cdef bj_rng rng
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(out.shape[0]):
            rng = bj_seed(&source, start + i)
            for j in range(out.shape[1]):
                if distribution == UNIFORM:
                    out[i, j] = bj_uniform(&rng)
                elif distribution == NORMAL:
                    out[i, j] = bj_normal(&rng)
                elif distribution == EXPONENTIAL:
                    out[i, j] = bj_exponential(&rng)
                else:
                    out[i, j] = bj_gamma(&rng, shape)
