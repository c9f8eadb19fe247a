"""Scans of weights over sorted data; `csrc/statistics/order.h` defines the arguments.

Results have shape (size, replicates). Each call has its own scratch, so threads may share
everything that they pass in.
"""

from libc.stdint cimport int64_t, uint32_t

from bootjack.kernels._dispatch cimport backend
from bootjack.kernels._interleaved cimport Interleaved, bj_aligned, bj_scans, bj_weights, checked

import numpy as np


cdef extern from "statistics/order.h" nogil:
    ctypedef struct bj_scan:
        const bj_scans *kernels
        bj_weights weights
        size_t step
        double *scratch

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

    size_t bj_order_step(size_t, size_t)
    size_t bj_order_table(const bj_scan *)
    void bj_scan_ranks(const bj_scan *, bj_sorted, const int64_t *, size_t, size_t, double *)
    void bj_scan_quantiles(const bj_scan *, bj_sorted, const double *, size_t, double *)
    void bj_scan_trimmed_mean(const bj_scan *, bj_sorted, double, double *)
    void bj_scan_tail_mean(const bj_scan *, bj_sorted, double, double *)
    void bj_scan_mad(const bj_scan *, bj_sorted, double *)
    void bj_scan_spearman(
        const bj_scan *, const uint32_t *, const uint32_t *, bj_ties, bj_ties, double *
    )
    void bj_scan_auc(const bj_scan *, const uint32_t *, size_t, bj_ties, double *)
    void bj_scan_average_precision(const bj_scan *, const uint32_t *, bj_positives, double *)
    void bj_centred_ranks(const double *, const uint32_t *, size_t, size_t, double *)
    void bj_concordance(const uint32_t *, bj_ties, size_t, uint32_t *, int64_t *)


cdef class _Scan:
    """What every scan needs: the weights, held for as long as C reads them, scratch and output."""

    cdef Interleaved held
    cdef bj_scan c
    cdef size_t rows
    cdef double[::1] scratch
    cdef double[:, ::1] out

    def __cinit__(self, Interleaved weights not None, size_t size, size_t searches, size_t tables):
        """A replicate has `size` results. With no `searches`, every running total is kept."""
        self.held = weights.moderate()
        self.rows = self.held.weights.rows
        self.c.kernels, self.c.weights = <const bj_scans *>backend.scans, self.held.weights
        self.c.step = bj_order_step(self.rows, searches) if searches else 1
        self.scratch = np.empty(tables * bj_order_table(&self.c) + 8)
        self.c.scratch = <double *>bj_aligned(&self.scratch[0])
        self.out = np.empty((size, self.c.weights.replicates))


cdef bj_sorted _sorted(const uint32_t[::1] order, const double[::1] values, size_t rows) except *:
    if <size_t>values.shape[0] != rows:
        raise ValueError(f"expected {rows} values, one for each weight, got {values.shape[0]}")
    return bj_sorted(checked(order, rows, rows), &values[0])


cdef bj_ties _ties(const uint32_t[:, ::1] ties, size_t size, size_t among) except *:
    if ties.shape[0] != 2:
        raise ValueError(f"ties must have 2 rows, got {ties.shape[0]}")
    return bj_ties(checked(ties[0], size, among + 1), checked(ties[1], size, among + 1))


def order_statistics(
    weights,
    const uint32_t[::1] order not None,
    const double[::1] values not None,
    const int64_t[:, ::1] ranks not None,
):
    """Return the values at `ranks`, which has one row for all replicates or one for each."""
    cdef size_t size = ranks.shape[1]
    cdef _Scan scan = _Scan(weights, size, size, 1)
    cdef bj_sorted column = _sorted(order, values, scan.rows)
    cdef size_t stride = 0 if ranks.shape[0] == 1 else size
    if ranks.shape[0] != 1 and ranks.shape[0] != scan.out.shape[1]:
        raise ValueError(f"ranks must have 1 row or {scan.out.shape[1]}, got {ranks.shape[0]}")
    with nogil:
        bj_scan_ranks(&scan.c, column, &ranks[0, 0], size, stride, &scan.out[0, 0])
    return scan.out.base


def quantiles(
    weights,
    const uint32_t[::1] order not None,
    const double[::1] values not None,
    const double[::1] levels not None,
):
    """Return the inverted distribution function at `levels`."""
    cdef _Scan scan = _Scan(weights, levels.shape[0], levels.shape[0], 1)
    cdef bj_sorted column = _sorted(order, values, scan.rows)
    with nogil:
        bj_scan_quantiles(&scan.c, column, &levels[0], levels.shape[0], &scan.out[0, 0])
    return scan.out.base


def trimmed_mean(
    weights,
    const uint32_t[::1] order not None,
    const double[::1] values not None,
    double proportion,
):
    """Return the mean of what is left when `proportion` is cut from each end."""
    cdef _Scan scan = _Scan(weights, 1, 2, 2)
    cdef bj_sorted column = _sorted(order, values, scan.rows)
    with nogil:
        bj_scan_trimmed_mean(&scan.c, column, proportion, &scan.out[0, 0])
    return scan.out.base


def tail_mean(
    weights,
    const uint32_t[::1] order not None,
    const double[::1] values not None,
    double share,
):
    """Return the mean of the lowest `share` of the weight."""
    cdef _Scan scan = _Scan(weights, 1, 1, 2)
    cdef bj_sorted column = _sorted(order, values, scan.rows)
    with nogil:
        bj_scan_tail_mean(&scan.c, column, share, &scan.out[0, 0])
    return scan.out.base


def mad(weights, const uint32_t[::1] order not None, const double[::1] values not None):
    """Return the median distance from the median."""
    cdef _Scan scan = _Scan(weights, 1, 64, 1)
    cdef bj_sorted column = _sorted(order, values, scan.rows)
    with nogil:
        bj_scan_mad(&scan.c, column, &scan.out[0, 0])
    return scan.out.base


def spearman(
    weights,
    const uint32_t[::1] x_order not None,
    const uint32_t[::1] y_order not None,
    const uint32_t[:, ::1] x_ties not None,
    const uint32_t[:, ::1] y_ties not None,
):
    """Return the correlation of mid-ranks."""
    cdef _Scan scan = _Scan(weights, 1, 0, 1)
    cdef size_t rows = scan.rows
    cdef const uint32_t *by_x = checked(x_order, rows, rows)
    cdef const uint32_t *by_y = checked(y_order, rows, rows)
    cdef bj_ties x = _ties(x_ties, rows, rows)
    cdef bj_ties y = _ties(y_ties, rows, rows)
    with nogil:
        bj_scan_spearman(&scan.c, by_x, by_y, x, y, &scan.out[0, 0])
    return scan.out.base


def auc(weights, const uint32_t[::1] order not None, const uint32_t[:, ::1] ties not None):
    """Return the chance that a positive outscores a negative; `ties` has a column a positive."""
    cdef _Scan scan = _Scan(weights, 1, 0, 1)
    cdef size_t rows = scan.rows
    cdef size_t positives = ties.shape[1]
    if positives > rows:
        raise ValueError(f"expected at most {rows} positives, got {positives}")
    cdef const uint32_t *by_score = checked(order, rows, rows)
    cdef bj_ties places = _ties(ties, positives, rows - positives)
    with nogil:
        bj_scan_auc(&scan.c, by_score, rows - positives, places, &scan.out[0, 0])
    return scan.out.base


def average_precision(
    weights, const uint32_t[::1] order not None, const uint32_t[:, ::1] places not None
):
    """Return the mean precision at the positives; `places` has the rows of `bj_positives`."""
    cdef _Scan scan = _Scan(weights, 1, 0, 2)
    cdef size_t rows = scan.rows
    cdef size_t size = places.shape[1]
    if places.shape[0] != 3 or size > rows:
        raise ValueError(f"expected 3 rows of at most {rows} positives, got {size}")
    cdef const uint32_t *by_score = checked(order, rows, rows)
    cdef bj_positives positives = bj_positives(
        checked(places[0], size, rows),
        checked(places[1], size, rows + 1),
        checked(places[2], size, size + 1),
        size,
    )
    with nogil:
        bj_scan_average_precision(&scan.c, by_score, positives, &scan.out[0, 0])
    return scan.out.base


def centred_ranks(const double[:, ::1] values not None, const uint32_t[::1] order not None):
    """Rank each replicate of (replicates, rows) values, given their flattened argsort."""
    cdef size_t replicates = values.shape[0]
    cdef size_t rows = values.shape[1]
    cdef const uint32_t *by_value = checked(order, replicates * rows, rows)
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
    checked(y_ties[0], rows, rows)
    cdef uint32_t[::1] scratch = np.zeros(2 * rows + 1, np.uint32)
    cdef int64_t[::1] out = np.empty(rows, np.int64)
    with nogil:
        bj_concordance(x.below, y, rows, &scratch[0], &out[0])
    return out.base
