"""Regression, replicate by replicate; `csrc/regression/fits.h` describes the arrays."""

from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from bootjack.kernels._csrc cimport as_stream, bj_stream
from bootjack.kernels._dispatch cimport backend

import numpy as np


cdef extern from "regression/fits.h" nogil:
    enum:
        BJ_ILL_CONDITIONED

    ctypedef struct bj_effects:
        int64_t n, factors, first, rest
        const int32_t *codes
        const int32_t *cells
        const int32_t *starts
        const int32_t *levels
        const double *roots

    ctypedef struct bj_fixed_design:
        int distribution
        int64_t n, k, m
        const double *residuals
        const double *basis
        const double *maps
        const double *loadings
        const double *feedback
        const bj_effects *effects
        const double *state

    ctypedef struct bj_weighted_design:
        int logistic
        int64_t n, k, m, n_clusters
        const double *basis
        const double *response
        const double *maps
        const double *guess
        const int64_t *clusters
        const double *scales
        double least

    ctypedef struct bj_fits:
        void (*disturb)(int, const bj_stream *, uint64_t, const double *, int64_t,
                        double *) noexcept nogil
        void (*refit)(const bj_fixed_design *, const bj_stream *, uint64_t, double *, double *,
                      double *) noexcept nogil
        int (*reweigh)(const bj_weighted_design *, const double *, double *, double *,
                       double *) noexcept nogil
        void (*weigh)(const bj_effects *, const double *, double *, double *) noexcept nogil
        void (*sweep)(const bj_effects *, const double *, const double *, const double *, double *,
                      double *) noexcept nogil

_DISTRIBUTIONS = ("rademacher", "mammen", "webb", "normal", "signs", "resampled")

cdef const bj_fits *_fits = <const bj_fits *>backend.fits


cdef class Levels:
    """Fixed effects: a code from 0 for each factor and row, and what a dummy holds in each row."""

    cdef bj_effects effects
    cdef readonly object codes, roots, state
    cdef object _kept
    cdef const double[::1] _state

    def __init__(self, codes, const double[::1] roots=None):
        codes = np.asarray(codes, np.int64)
        if codes.ndim != 2 or not 0 < codes.size < 2**31 or codes.min() < 0:
            raise ValueError("codes must have shape (factors, rows), and none below 0.")
        sizes, n = codes.max(axis=1) + 1, codes.shape[1]
        first, rest = sizes[0], sizes[1:].sum()
        if first >= 2**31 or rest >= 2**15 or (roots is not None and roots.shape[0] != n):
            raise ValueError("There are too many levels, or roots has not one entry a row.")
        self.codes, self.roots = codes, None if roots is None else np.asarray(roots)
        numbered = codes.copy()
        numbered[2:] += sizes[1:].cumsum()[:-1, np.newaxis]
        keys, cells = np.unique(numbered[0] * rest + numbered[1:], return_inverse=True)
        starts = keys.searchsorted(np.arange(first + 1) * rest)
        parts = numbered.ravel(), cells.ravel(), keys % max(rest, 1), starts
        self._kept = np.concatenate(parts).astype(np.int32)
        cdef const int32_t[::1] kept = self._kept
        cdef bj_effects *e = &self.effects
        e.n, e.factors, e.first, e.rest = n, len(codes), first, rest
        e.codes, e.roots = &kept[0], &roots[0] if roots is not None else NULL
        e.cells = e.codes + e.factors * e.n
        e.levels = e.cells + (e.factors - 1) * e.n
        e.starts = e.levels + <Py_ssize_t>len(keys)
        self.state = np.empty(first + len(keys) + rest * rest)
        cdef double[::1] state = self.state, work = np.empty(first + rest)
        cdef const double[::1] weights = np.ones(n) if roots is None else self.roots
        with nogil:
            _fits.weigh(e, &weights[0], &state[0], &work[0])
        self._state = state

    def __reduce__(self):
        return Levels, (self.codes, self.roots)

    def sweep(self, const double[:, ::1] columns not None, const double[::1] weights=None):
        """Return each column less its fit by the effects, under `weights` on the rows."""
        cdef Py_ssize_t n = self.effects.n, k = columns.shape[0]
        if not k or columns.shape[1] != n or (weights is not None and weights.shape[0] != n):
            raise ValueError("columns and weights must have an entry for each row.")
        swept = np.empty((k, n))
        cdef double[:, ::1] out = swept
        cdef double[::1] work = np.empty(self._work())
        cdef const double *masses = &weights[0] if weights is not None else NULL
        with nogil:
            self._sweep(masses, &columns[0, 0], k - 1, &columns[k - 1, 0], &out[0, 0], &work[0])
        return swept

    cdef Py_ssize_t _work(self):
        return self.effects.first + self.effects.rest + self._state.shape[0] + self.effects.n

    cdef void _sweep(self, const double *weights, const double *columns, Py_ssize_t k,
                     const double *last, double *out, double *work) noexcept nogil:
        """Sweep k columns and one more."""
        cdef const bj_effects *e = &self.effects
        cdef double *own = work + e.first + e.rest
        cdef double *masses = own + self._state.shape[0]
        cdef const double *state = &self._state[0]
        cdef Py_ssize_t i
        if weights == NULL:
            weights = e.roots
        else:
            if e.roots != NULL:
                for i in range(e.n):
                    masses[i] = weights[i] * e.roots[i]
                weights = masses
            _fits.weigh(e, weights, own, work)
            state = own
        for i in range(k + 1):
            _fits.sweep(e, weights, state, columns + i * e.n if i < k else last, out + i * e.n,
                        work)


def disturbances(stream, uint64_t start, Py_ssize_t count, distribution,
                 const double[::1] residuals not None):
    """Return the new errors that `fixed_fits` draws, of shape (count, units)."""
    cdef bj_stream source = as_stream(stream)
    cdef int kind = _DISTRIBUTIONS.index(distribution)
    cdef Py_ssize_t b, n = residuals.shape[0]
    if not 0 < n < 2**31:
        raise ValueError(f"residuals must number from 1 to 2**31 - 1, got {n}.")
    drawn = np.empty((count, n))
    cdef double[:, ::1] out = drawn
    with nogil:
        for b in range(count):
            _fits.disturb(kind, &source, start + b, &residuals[0], n, &out[b, 0])
    return drawn


def fixed_fits(stream, uint64_t start, Py_ssize_t count, distribution,
               const double[::1] residuals not None, const double[:, ::1] basis not None,
               const double[:, ::1] maps not None, const double[:, ::1] loadings=None,
               const double[:, :, ::1] feedback=None, Levels levels=None):
    """Return each map's move in each replicate, and below, with `loadings`, its standard error."""
    cdef bj_stream source = as_stream(stream)
    cdef Py_ssize_t b, n = residuals.shape[0], k = basis.shape[0], m = maps.shape[0]
    cdef bint standard_errors = loadings is not None
    if not (0 < n < 2**31 and k and m and basis.shape[1] == n and maps.shape[1] == k):
        raise ValueError("basis must have shape (k, units) and maps (m, k), with none of these 0.")
    if standard_errors and (loadings.shape[0], loadings.shape[1]) != (m, n):
        raise ValueError("loadings must have shape (m, units).")
    if feedback is not None and np.shape(feedback) != (m, k, n):
        raise ValueError("feedback must have shape (m, k, units).")
    cdef bj_fixed_design design
    design.distribution, design.n, design.k, design.m = _DISTRIBUTIONS.index(distribution), n, k, m
    design.residuals, design.basis, design.maps = &residuals[0], &basis[0, 0], &maps[0, 0]
    design.loadings = &loadings[0, 0] if standard_errors else NULL
    design.feedback = &feedback[0, 0, 0] if feedback is not None else NULL
    fits = np.empty((count, m * (1 + standard_errors)))
    cdef double[:, ::1] out = fits
    cdef Py_ssize_t room = 2 * n + k
    design.effects, design.state = NULL, NULL
    if levels is not None:
        if levels.effects.n != n:
            raise ValueError("levels must have a code for each unit.")
        design.effects, design.state = &levels.effects, &levels._state[0]
        room += levels.effects.first + levels.effects.rest
    cdef double[::1] work = np.empty(room)
    with nogil:
        for b in range(count):
            _fits.refit(&design, &source, start + b, &work[0], &out[b, 0],
                        &out[b, m] if standard_errors else NULL)
    return fits.T


def weighted_fits(const double[:, :, ::1] basis not None, const double[:, :, ::1] maps not None,
                  const double[:, ::1] response not None, const double[:, ::1] weights not None,
                  const double[::1] guess, const int64_t[::1] clusters, bint standard_errors,
                  double[:, ::1] last=None, const double[::1] scales=None, Levels levels=None,
                  double least=0):
    """Return each map's value, and which fits were ill-conditioned.

    Standard errors, if asked for, come below the values. The first axis of the first four arrays
    is 1, or the number of replicates. The fit is logistic if it has a `guess`. One that fails is
    NaN, and leaves in its row of `last` the coordinates and the step at which it stopped.
    Each replicate's basis and response are first swept of `levels`, under its own weights.
    """
    cdef Py_ssize_t b, n = basis.shape[2], k = basis.shape[1], m = maps.shape[1]
    lengths = {basis.shape[0], maps.shape[0], response.shape[0], weights.shape[0]} - {1}
    if len(lengths) > 1 or not (n and k and m):
        raise ValueError("The arrays must have one number of replicates, and no empty axis.")
    if maps.shape[2] != k or (guess is not None and guess.shape[0] != k):
        raise ValueError("maps and guess must have an entry for each row of basis.")
    if response.shape[1] != n or weights.shape[1] != n:
        raise ValueError("response and weights must have an entry for each column of basis.")
    cdef bj_weighted_design design
    design.logistic, design.n, design.k, design.m = guess is not None, n, k, m
    design.guess = &guess[0] if guess is not None else NULL
    if (scales is not None and scales.shape[0] != n) or (levels and levels.effects.n != n):
        raise ValueError("scales and levels must have an entry for each column of basis.")
    design.scales, design.least = &scales[0] if scales is not None else NULL, least
    design.clusters, design.n_clusters = NULL, 0
    if clusters is not None:
        if clusters.shape[0] != n or np.min(clusters) < 0 or np.max(clusters) >= n:
            raise ValueError("clusters must hold a code from 0 to n - 1 for each row.")
        design.clusters, design.n_clusters = &clusters[0], np.max(clusters) + 1
    fits = np.full((max(lengths, default=1), m * (1 + standard_errors)), np.nan)
    ill_conditioned = np.zeros(len(fits), np.uint8)
    if last is not None and (guess is None or np.shape(last) != (len(fits), 2 * k)):
        raise ValueError("last needs a logistic fit, and the shape (replicates, 2k).")
    cdef double[:, ::1] out = fits
    cdef unsigned char[::1] flags = ill_conditioned
    cdef double[::1] work = np.empty(5 * n + (k + 1) * (2 * k + design.n_clusters))
    cdef double[::1] swept = np.empty((k + 1) * n + levels._work() if levels else 1)
    with nogil:
        for b in range(out.shape[0]):
            design.basis = &basis[b % basis.shape[0], 0, 0]
            design.maps = &maps[b % maps.shape[0], 0, 0]
            design.response = &response[b % response.shape[0], 0]
            if levels is not None:
                levels._sweep(&weights[b % weights.shape[0], 0], design.basis, k, design.response,
                              &swept[0], &swept[(k + 1) * n])
                design.basis, design.response = &swept[0], &swept[k * n]
            flags[b] = BJ_ILL_CONDITIONED == _fits.reweigh(
                &design, &weights[b % weights.shape[0], 0], &work[0], &out[b, 0],
                &out[b, m] if standard_errors else NULL,
            )
            if last is not None:
                memcpy(&last[b, 0], &work[0], 2 * k * sizeof(double))
    return fits.T, ill_conditioned.view(np.bool_)
