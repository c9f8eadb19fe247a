"""Test statistics of arrangements, one for each row; see `csrc/statistics/distances.h`."""

from libc.stdint cimport int32_t, int64_t

import numpy as np


cdef extern from "statistics/distances.h" nogil:
    double bj_running_gap(const int32_t *marks, const int64_t *order, const double *expected,
                          const double *weights, int64_t n, int largest)
    double bj_paired_products(const int64_t *order, const double *x, const double *y, int64_t n)
    double bj_paired_matrices(const int64_t *order, const double *a, const double *b, int64_t n)
    double bj_concordant_products(const int64_t *order, const double *x, const double *y,
                                  int64_t n, double *tree)
    double bj_joint_gap(const int64_t *order, const int64_t *x_through, const int64_t *y_through,
                        int64_t n, double *tree)


cdef _check(places, limit, lengths):
    if len(set(lengths)) > 1:
        raise ValueError("The arrays must have equal lengths.")
    if np.asarray(places).view(np.uint64).max() >= limit:
        raise ValueError("An index is out of range.")


def running_gap(const int32_t[:, ::1] marks not None, const int64_t[::1] order not None,
                const double[::1] expected not None, const double[::1] weights not None,
                bint largest):
    cdef Py_ssize_t b, n = marks.shape[1]
    _check(order, n, (n, order.shape[0], expected.shape[0], weights.shape[0]))
    cdef double[::1] out = np.empty(marks.shape[0])
    with nogil:
        for b in range(out.shape[0]):
            out[b] = bj_running_gap(&marks[b, 0], &order[0], &expected[0], &weights[0], n, largest)
    return out.base


def paired_products(const int64_t[:, ::1] orders not None, const double[::1] x not None,
                    const double[::1] y not None):
    cdef Py_ssize_t b, n = orders.shape[1]
    _check(orders, n, (n, x.shape[0], y.shape[0]))
    cdef double[::1] out = np.empty(orders.shape[0])
    with nogil:
        for b in range(out.shape[0]):
            out[b] = bj_paired_products(&orders[b, 0], &x[0], &y[0], n)
    return out.base


def paired_matrices(const int64_t[:, ::1] orders not None, const double[:, ::1] x not None,
                    const double[:, ::1] y not None):
    cdef Py_ssize_t b, n = orders.shape[1]
    _check(orders, n, (n, x.shape[0], x.shape[1], y.shape[0], y.shape[1]))
    cdef double[::1] out = np.empty(orders.shape[0])
    with nogil:
        for b in range(out.shape[0]):
            out[b] = bj_paired_matrices(&orders[b, 0], &x[0, 0], &y[0, 0], n)
    return out.base


def concordant_products(const int64_t[:, ::1] orders not None, const double[::1] x not None,
                        const double[::1] y not None):
    cdef Py_ssize_t b, n = orders.shape[1]
    _check(orders, n, (n, x.shape[0], y.shape[0]))
    cdef double[::1] out = np.empty(orders.shape[0]), tree = np.empty(4 * (n + 1))
    with nogil:
        for b in range(out.shape[0]):
            out[b] = bj_concordant_products(&orders[b, 0], &x[0], &y[0], n, &tree[0])
    return out.base


def joint_gap(const int64_t[:, ::1] orders not None, const int64_t[::1] x_through not None,
              const int64_t[::1] y_through not None):
    cdef Py_ssize_t b, n = orders.shape[1]
    _check(orders, n, (n, x_through.shape[0], y_through.shape[0]))
    _check(x_through, n + 1, ())
    _check(y_through, n + 1, ())
    cdef double[::1] out = np.empty(orders.shape[0]), tree = np.empty(n + 1)
    with nogil:
        for b in range(out.shape[0]):
            out[b] = bj_joint_gap(&orders[b, 0], &x_through[0], &y_through[0], n, &tree[0])
    return out.base
