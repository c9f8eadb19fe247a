"""Weights laid out for scans; `csrc/statistics/interleaved.h` describes the layout."""

cimport cython
from libc.string cimport memset

from bootjack.kernels._dispatch cimport backend

import numpy as np

cdef const bj_scans *kernels = <const bj_scans *>backend.scans
# Totals within this factor of 1 leave room for their powers, and for their products with the data.
cdef double MODERATE = 2.0**32
# From this many features on, it pays to list the rows that a replicate draws.
cdef size_t MANY = 24
_NO_FEATURES = np.empty((0, 1))


@cython.auto_pickle(False)
cdef class Interleaved:
    """Some replicates' weights on the rows. They never change, so threads may share them."""

    def __init__(self):
        raise TypeError("interleave() makes these.")

    def __len__(self):
        return self.weights.replicates

    @property
    def copies(self):
        """Whether they count copies of the rows, rather than give a distribution."""
        return self.weights.copies

    @property
    def totals(self):
        """Each replicate's weight."""
        if self.known_totals is None:
            self.sums(_NO_FEATURES)
        return self.known_totals

    def sums(self, const double[:, ::1] features not None):
        """Return the weighted sums of (features, rows), of shape (features, replicates)."""
        cdef size_t size = features.shape[0], wide = size if size >= MANY else 0, first = 0, j, r
        cdef bj_weights group
        if size and <size_t>features.shape[1] != self.weights.rows:
            raise ValueError(f"expected {self.weights.rows} rows, got {features.shape[1]}")
        result = np.empty((size + 1, self.weights.replicates))
        cdef double[:, ::1] out = result, lines = np.empty((size - wide + 1, BJ_GROUP))
        if wide:
            _sum_strips(&self.weights, features, out)
        with nogil:
            while first < self.weights.replicates:
                group = bj_group(self.weights, first)
                kernels.sums(&group, &features[wide, 0], size - wide, <void *>&lines[0, 0])
                for j in range(wide, size + 1):
                    for r in range(group.replicates):
                        out[j, first + r] = lines[j - wide, r]
                first += BJ_GROUP
        self.known_totals = result[size]
        return result[:size]

    def on_rows(self, const uint32_t[::1] rows, const double[::1] factors=None, bint whole=True):
        """Return the weights of `rows`, or of all if None, each perhaps times a factor.

        Copies remain copies if the factors are `whole` numbers.
        """
        cdef Interleaved other = Interleaved.__new__(Interleaved)
        other.weights, other.table, other.unit = self.weights, self.table, self.unit
        other.weights.copies &= whole
        own = self.factors
        if rows is not None:
            other.weights.rows = rows.shape[0]
            checked(rows, rows.shape[0], self.weights.rows)
            other.unit = np.asarray(rows) if self.unit is None else self.unit.take(rows)
            own = None if own is None else own.take(rows)
            rows = other.unit
            other.weights.unit = &rows[0]
        if factors is not None:
            if <size_t>factors.shape[0] != other.weights.rows:
                raise ValueError(f"expected {other.weights.rows} factors, got {factors.shape[0]}")
            own = np.asarray(factors) if own is None else own * factors
        if own is not None:
            factors = other.factors = own
            other.weights.factors = &factors[0]
        return other

    def spread(self, unit, lengths):
        """Give each row the weight of its `unit`. `lengths` counts each unit's rows, if not 1."""
        cdef Interleaved other = self.on_rows(unit)
        other.known_totals = self.totals if lengths is None else self.sums(lengths[None])[0]
        return other

    def take(self, const Py_ssize_t[:] chosen not None):
        """Return the `chosen` replicates' weights, of shape (chosen, rows)."""
        result = np.empty((chosen.shape[0], self.weights.rows))
        cdef double[:, ::1] out = result
        cdef size_t row, lane
        cdef bj_weights group
        for i in range(chosen.shape[0]):
            if <size_t>chosen[i] >= self.weights.replicates:
                raise ValueError(f"replicates must be less than {len(self)}, got {chosen[i]}")
            lane = <size_t>chosen[i] % BJ_GROUP
            group = bj_group(self.weights, chosen[i] - lane)
            with nogil:
                for row in range(group.rows):
                    out[i, row] = bj_weight(&group, row, lane)
        return result

    def moderate(self):
        """Return the same distributions with moderate totals. Powers of two rescale exactly."""
        if self.weights.copies:
            return self
        cdef const double[::1] totals = self.totals
        cdef list chosen = [
            r for r in range(totals.shape[0])
            if totals[r] > MODERATE or 0 < totals[r] < 1 / MODERATE
        ]
        if not chosen:
            return self
        # It is the units that are rescaled, as clusters may have far more rows.
        cdef Interleaved bare = Interleaved.__new__(Interleaved)
        bare.weights, bare.table = self.weights, self.table
        bare.weights.unit, bare.weights.factors, bare.weights.rows = NULL, NULL, self.weights.units
        weights = bare.take(np.arange(len(self)))
        largest, total = weights[chosen].max(axis=1, keepdims=True), self.totals[chosen, None]
        exponent = np.frexp(np.where(np.isfinite(total), total, largest))[1]
        scaled = np.ldexp(weights[chosen], -np.maximum(exponent, np.frexp(largest)[1] - 1000))
        weights[chosen] = np.where(np.isfinite(largest), scaled, np.nan)
        return interleave(weights).on_rows(self.unit, self.factors)


cdef int _sum_strips(const bj_weights *weights, const double[:, ::1] features,
                     double[:, ::1] out) except -1:
    cdef size_t size = features.shape[0], replicates = weights.replicates, j, r
    cdef double[:, ::1] lists = np.empty((replicates + BJ_GROUP, sizeof(bj_listed) // 8))
    cdef double[::1] memory = np.zeros((size // BJ_STRIP + 1) * replicates * BJ_STRIP + 8)
    cdef double *sums = <double *>bj_aligned(&memory[0])
    cdef const double *column
    with nogil:
        kernels.strip_sums(weights, &features[0, 0], size, <bj_listed *>&lists[0, 0], sums)
        for j in range(size):
            column = sums + j // BJ_STRIP * replicates * BJ_STRIP + j % BJ_STRIP
            for r in range(replicates):
                out[j, r] = column[r * BJ_STRIP]
    return 0


cdef Interleaved allocate(size_t replicates, size_t units, bint in_bytes, bint copies):
    """Return a table whose groups the caller must fill, in every lane."""
    cdef Interleaved made = Interleaved.__new__(Interleaved)
    cdef size_t lanes = min(replicates, <size_t>BJ_GROUP) or 1
    cdef size_t size = (replicates + lanes - 1) // lanes * lanes * units
    cdef size_t width = 1 if in_bytes else sizeof(double)
    made.weights = bj_weights(NULL, NULL, NULL, NULL, replicates, units, units, lanes, copies)
    made.table = np.empty((size + BJ_GROUP) * width + 64, np.uint8)
    cdef uint8_t *start = <uint8_t *>bj_aligned(&made.table[0])
    memset(start + size * width, 0, BJ_GROUP * width)
    if in_bytes:
        made.weights.bytes = start
    else:
        made.weights.reals = <double *>start
    return made


cdef const uint32_t *checked(const uint32_t[::1] indices, size_t size, size_t stop) except? NULL:
    """Return the address of `size` indices, having checked that each is less than `stop`."""
    cdef size_t i
    cdef uint32_t greatest = 0
    if <size_t>indices.shape[0] != size:
        raise ValueError(f"expected {size} indices, got {indices.shape[0]}")
    if size > 1000:
        greatest = np.max(indices)
    else:
        for i in range(size):
            greatest = max(greatest, indices[i])
    if size and greatest >= stop:
        raise ValueError(f"indices must be less than {stop}, got {greatest}")
    return &indices[0]


ctypedef fused weight:
    int32_t
    double


cdef Interleaved _as_reals(const weight[:, ::1] given):
    cdef size_t replicates = given.shape[0], units = given.shape[1], first = 0, i, lane
    cdef Interleaved made = allocate(replicates, units, False, weight is int32_t)
    cdef double *out = <double *>made.weights.reals
    cdef size_t lanes = made.weights.lanes
    with nogil:
        while first < replicates:
            for i in range(units):
                for lane in range(lanes):
                    out[lane] = given[first + lane, i] if first + lane < replicates else 0
                out += lanes
            first += lanes
    return made


cdef Interleaved _as_bytes(const int32_t[:, ::1] given):
    """Return None if a count does not fit."""
    cdef size_t replicates = given.shape[0], units = given.shape[1], first = 0, count
    cdef Interleaved made = allocate(replicates, units, True, True)
    cdef uint8_t *out = <uint8_t *>made.weights.bytes
    cdef size_t lanes = made.weights.lanes
    cdef bint fit = True
    with nogil:
        while fit and first < replicates:
            count = min(lanes, replicates - first)
            fit = kernels.pack_counts(&given[first, 0], count, units, lanes, out + first * units)
            first += lanes
    return made if fit else None


def interleave(weights not None):
    """Lay out weights of shape (replicates, rows): int32 for copies, or else float64."""
    if weights.dtype != np.int32:
        return _as_reals[double](weights)
    made = _as_bytes(weights)
    return _as_reals[int32_t](weights) if made is None else made
