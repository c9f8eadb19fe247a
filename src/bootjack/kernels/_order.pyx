"""Scans of weights over sorted data; `csrc/statistics/order.h` defines the arguments.

Weights are int32 or float64, of shape (replicates, rows). Results have shape (size, replicates).
Each call has its own scratch, so threads may share everything that they pass in.
"""

from libc.stdint cimport int32_t, int64_t, uint32_t

import numpy as np


cdef extern from "statistics/order.h" nogil:
    ctypedef struct bj_weights:
        const int32_t *counts
        const double *masses
        size_t replicates
        size_t rows

    ctypedef struct bj_sorted:
        const uint32_t *order
        const double *values

    ctypedef struct bj_ties:
        const uint32_t *below
        const uint32_t *through

    ctypedef struct bj_positives:
        const uint32_t *place
        const uint32_t *retrieved
        const uint32_t *found
        size_t size

    size_t bj_order_scratch(size_t)
    void bj_count_totals(bj_weights, int64_t *)
    void bj_scan_ranks(bj_weights, bj_sorted, const int64_t *, size_t, size_t, double *, double *)
    void bj_scan_quantiles(bj_weights, bj_sorted, const double *, size_t, double *, double *)
    void bj_scan_trimmed_mean(bj_weights, bj_sorted, double, double *, double *)
    void bj_scan_tail_mean(bj_weights, bj_sorted, double, double *, double *)
    void bj_scan_mad(bj_weights, bj_sorted, double *, double *)
    void bj_scan_spearman(
        bj_weights, const uint32_t *, const uint32_t *, bj_ties, bj_ties, double *, double *
    )
    void bj_scan_auc(bj_weights, const uint32_t *, size_t, bj_ties, double *, double *)
    void bj_scan_average_precision(bj_weights, const uint32_t *, bj_positives, double *, double *)
    void bj_centred_ranks(const double *, const uint32_t *, size_t, size_t, double *)
    void bj_concordance(const uint32_t *, bj_ties, size_t, uint32_t *, int64_t *)


cdef class _Scan:
    """What every scan needs: the weights, held for as long as C reads them, scratch and output."""

    cdef const int32_t[:, ::1] counts
    cdef const double[:, ::1] masses
    cdef bj_weights weights
    cdef double[::1] scratch
    cdef double[:, ::1] out

    def __cinit__(self, weights not None, Py_ssize_t size):
        if weights.dtype == np.int32:
            self.counts = weights
            self.weights = bj_weights(
                &self.counts[0, 0], NULL, self.counts.shape[0], self.counts.shape[1]
            )
        else:
            self.masses = weights
            self.weights = bj_weights(
                NULL, &self.masses[0, 0], self.masses.shape[0], self.masses.shape[1]
            )
        self.scratch = np.empty(bj_order_scratch(self.weights.rows))
        self.out = np.empty((size, self.weights.replicates))


cdef const uint32_t *_indices(const uint32_t[::1] indices, size_t size, size_t stop) except? NULL:
    """Return the address of `size` indices, having checked that each is less than `stop`."""
    cdef size_t i
    cdef uint32_t greatest = 0
    if <size_t>indices.shape[0] != size:
        raise ValueError(f"expected {size} indices, got {indices.shape[0]}")
    with nogil:
        for i in range(size):
            greatest = max(greatest, indices[i])
    if size and greatest >= stop:
        raise ValueError(f"indices must be less than {stop}, got {greatest}")
    return &indices[0]


cdef bj_sorted _sorted(const uint32_t[::1] order, const double[::1] values, size_t rows) except *:
    if <size_t>values.shape[0] != rows:
        raise ValueError(f"expected {rows} values, one for each weight, got {values.shape[0]}")
    return bj_sorted(_indices(order, rows, rows), &values[0])


cdef bj_ties _ties(const uint32_t[:, ::1] ties, size_t size, size_t among) except *:
    if ties.shape[0] != 2:
        raise ValueError(f"ties must have 2 rows, got {ties.shape[0]}")
    return bj_ties(_indices(ties[0], size, among + 1), _indices(ties[1], size, among + 1))


def totals(const int32_t[:, ::1] counts not None):
    """Return the size of each resample, of shape (replicates,)."""
    cdef bj_weights weights = bj_weights(&counts[0, 0], NULL, counts.shape[0], counts.shape[1])
    cdef int64_t[::1] out = np.empty(counts.shape[0], np.int64)
    with nogil:
        bj_count_totals(weights, &out[0])
    return out.base


def order_statistics(
    counts,
    const uint32_t[::1] order not None,
    const double[::1] values not None,
    const int64_t[:, ::1] ranks not None,
):
    """Return the values at `ranks`, which has one row for all replicates or one for each."""
    cdef size_t size = ranks.shape[1]
    cdef _Scan scan = _Scan(counts, size)
    cdef bj_sorted column = _sorted(order, values, scan.weights.rows)
    cdef size_t stride = 0 if ranks.shape[0] == 1 else size
    if ranks.shape[0] != 1 and ranks.shape[0] != scan.out.shape[1]:
        raise ValueError(f"ranks must have 1 row or {scan.out.shape[1]}, got {ranks.shape[0]}")
    with nogil:
        bj_scan_ranks(
            scan.weights, column, &ranks[0, 0], size, stride, &scan.scratch[0], &scan.out[0, 0]
        )
    return scan.out.base


def quantiles(
    weights,
    const uint32_t[::1] order not None,
    const double[::1] values not None,
    const double[::1] levels not None,
):
    """Return the inverted distribution function at `levels`."""
    cdef _Scan scan = _Scan(weights, levels.shape[0])
    cdef bj_sorted column = _sorted(order, values, scan.weights.rows)
    with nogil:
        bj_scan_quantiles(
            scan.weights, column, &levels[0], levels.shape[0], &scan.scratch[0], &scan.out[0, 0]
        )
    return scan.out.base


def trimmed_mean(
    weights,
    const uint32_t[::1] order not None,
    const double[::1] values not None,
    double proportion,
):
    """Return the mean of what is left when `proportion` is cut from each end."""
    cdef _Scan scan = _Scan(weights, 1)
    cdef bj_sorted column = _sorted(order, values, scan.weights.rows)
    with nogil:
        bj_scan_trimmed_mean(scan.weights, column, proportion, &scan.scratch[0], &scan.out[0, 0])
    return scan.out.base


def tail_mean(
    weights,
    const uint32_t[::1] order not None,
    const double[::1] values not None,
    double share,
):
    """Return the mean of the lowest `share` of the weight."""
    cdef _Scan scan = _Scan(weights, 1)
    cdef bj_sorted column = _sorted(order, values, scan.weights.rows)
    with nogil:
        bj_scan_tail_mean(scan.weights, column, share, &scan.scratch[0], &scan.out[0, 0])
    return scan.out.base


def mad(weights, const uint32_t[::1] order not None, const double[::1] values not None):
    """Return the median distance from the median."""
    cdef _Scan scan = _Scan(weights, 1)
    cdef bj_sorted column = _sorted(order, values, scan.weights.rows)
    with nogil:
        bj_scan_mad(scan.weights, column, &scan.scratch[0], &scan.out[0, 0])
    return scan.out.base


def spearman(
    weights,
    const uint32_t[::1] x_order not None,
    const uint32_t[::1] y_order not None,
    const uint32_t[:, ::1] x_ties not None,
    const uint32_t[:, ::1] y_ties not None,
):
    """Return the correlation of mid-ranks."""
    cdef _Scan scan = _Scan(weights, 1)
    cdef size_t rows = scan.weights.rows
    cdef const uint32_t *by_x = _indices(x_order, rows, rows)
    cdef const uint32_t *by_y = _indices(y_order, rows, rows)
    cdef bj_ties x = _ties(x_ties, rows, rows)
    cdef bj_ties y = _ties(y_ties, rows, rows)
    with nogil:
        bj_scan_spearman(scan.weights, by_x, by_y, x, y, &scan.scratch[0], &scan.out[0, 0])
    return scan.out.base


def auc(weights, const uint32_t[::1] order not None, const uint32_t[:, ::1] ties not None):
    """Return the chance that a positive outscores a negative; `ties` has a column a positive."""
    cdef _Scan scan = _Scan(weights, 1)
    cdef size_t rows = scan.weights.rows
    cdef size_t positives = ties.shape[1]
    if positives > rows:
        raise ValueError(f"expected at most {rows} positives, got {positives}")
    cdef const uint32_t *by_score = _indices(order, rows, rows)
    cdef bj_ties places = _ties(ties, positives, rows - positives)
    with nogil:
        bj_scan_auc(
            scan.weights, by_score, rows - positives, places, &scan.scratch[0], &scan.out[0, 0]
        )
    return scan.out.base


def average_precision(
    weights, const uint32_t[::1] order not None, const uint32_t[:, ::1] places not None
):
    """Return the mean precision at the positives; `places` has the rows of `bj_positives`."""
    cdef _Scan scan = _Scan(weights, 1)
    cdef size_t rows = scan.weights.rows
    cdef size_t size = places.shape[1]
    if places.shape[0] != 3 or size > rows:
        raise ValueError(f"expected 3 rows of at most {rows} positives, got {size}")
    cdef const uint32_t *by_score = _indices(order, rows, rows)
    cdef bj_positives positives = bj_positives(
        _indices(places[0], size, rows),
        _indices(places[1], size, rows + 1),
        _indices(places[2], size, size + 1),
        size,
    )
    with nogil:
        bj_scan_average_precision(
            scan.weights, by_score, positives, &scan.scratch[0], &scan.out[0, 0]
        )
    return scan.out.base


def centred_ranks(const double[:, ::1] values not None, const uint32_t[::1] order not None):
    """Rank each replicate of (replicates, rows) values, given their flattened argsort."""
    cdef size_t replicates = values.shape[0]
    cdef size_t rows = values.shape[1]
    cdef const uint32_t *by_value = _indices(order, replicates * rows, rows)
    cdef double[:, ::1] out = np.empty((replicates, rows))
    with nogil:
        bj_centred_ranks(&values[0, 0], by_value, replicates, rows, &out[0, 0])
    return out.base


def concordance(const uint32_t[:, ::1] x_ties not None, const uint32_t[:, ::1] y_ties not None):
    """Return each row's concordant pairs less its discordant ones, in order of x."""
    cdef size_t rows = x_ties.shape[1]
    cdef bj_ties x = _ties(x_ties, rows, rows)
    cdef bj_ties y = _ties(y_ties, rows, rows)
    # These index the tree, which has no place past the last row.
    _indices(y_ties[0], rows, rows)
    cdef uint32_t[::1] scratch = np.zeros(2 * rows + 1, np.uint32)
    cdef int64_t[::1] out = np.empty(rows, np.int64)
    with nogil:
        bj_concordance(x.below, y, rows, &scratch[0], &out[0])
    return out.base
