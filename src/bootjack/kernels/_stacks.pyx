"""The kernels of one data set, called on each of a stack of equal size, each with its own key."""

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport INT32_MAX, int64_t, uint8_t, uint64_t

from bootjack.kernels._csrc cimport (
    BJ_BLOCK,
    BJ_MAX_POWER,
    BJ_TABLE_STEP,
    BJ_TEAM,
    bj_cell,
    bj_draw_tally,
    bj_job,
    bj_order_statistics,
    bj_power_sums,
    bj_product_sums,
    bj_stream,
    bj_table_sums,
)
from bootjack.kernels._dispatch cimport backend
from bootjack.kernels._interleaved cimport BJ_GROUP, bj_group, bj_scans, bj_weights

import numpy as np


cdef extern from "statistics/few_ranks.h" nogil:
    enum:
        BJ_FEW_ROWS

    void bj_few_ranks(const bj_weights *, const ptrdiff_t *, const double *, const ptrdiff_t *,
                      size_t, size_t, double *)

cdef extern from "statistics/extremes.h" nogil:
    int64_t bj_extreme_classes(int64_t)
    int64_t bj_extreme_ratios(const double *, double, const double *, int64_t, int64_t, double *,
                              double *, double *)


FEW_ROWS = BJ_FEW_ROWS


cdef inline bj_stream stream_of(const uint64_t *key, uint64_t sample) noexcept nogil:
    cdef bj_stream out
    out.key[0], out.key[1], out.sample, out.parent, out.purpose = key[0], key[1], sample, 0, 0
    return out


cdef int check(const uint64_t[:, ::1] keys, Py_ssize_t sets, Py_ssize_t rows, Py_ssize_t most,
               Py_ssize_t count) except -1:
    if keys.shape[0] != sets or keys.shape[1] != 2:
        raise ValueError(f"keys must have shape ({sets}, 2).")
    if not 1 <= rows <= most or count < 1:
        raise ValueError(f"Expected 1 to {most:,} rows and a replicate, got {rows} and {count}.")
    return 0


cdef int check_ranks(const Py_ssize_t[::1] ranks, Py_ssize_t rows) except -1:
    cdef Py_ssize_t k, size = ranks.shape[0]
    cdef bint rising = size > 0 and ranks[0] >= 0 and ranks[size - 1] < rows
    for k in range(1, size):
        rising &= ranks[k - 1] < ranks[k]
    if not rising:
        raise ValueError(f"ranks must rise strictly within 0 to {rows - 1}.")
    return 0


def sums(const uint64_t[:, ::1] keys not None, uint64_t sample,
         const double[:, :, ::1] tables not None, int order, int64_t count):
    """Resample each table of (sets, rows, columns), and return (sets, sums, count).

    One column gives its powers up to `order`; two give x, y, x², y² and xy; more, themselves.
    """
    cdef Py_ssize_t i, sets = tables.shape[0], rows = tables.shape[1], width = tables.shape[2]
    check(keys, sets, rows, BJ_BLOCK, count)
    cdef bint whole = width in (1, 2, 4) or (width > 0 and width % BJ_TABLE_STEP == 0)
    if not (whole and 1 <= order <= BJ_MAX_POWER):
        raise ValueError(f"There is no kernel for {width} columns and order {order}.")
    values = np.empty(
        [sets, count, width] if width > 2 else [sets, order if width == 1 else 5, count]
    )
    cdef double[:, :, ::1] out = values
    cdef bj_cell cell
    cdef bj_job job
    cell.rows = cell.mass = cell.rest = cell.draws = rows
    job.backend, job.start, job.replicates, job.cells, job.n_cells = backend, 0, count, &cell, 1
    with nogil:
        for i in range(sets):
            job.stream = stream_of(&keys[i, 0], sample)
            if width == 1:
                bj_power_sums(&job, &tables[i, 0, 0], order, &out[i, 0, 0])
            elif width == 2:
                bj_product_sums(&job, &tables[i, 0, 0], &out[i, 0, 0])
            else:
                bj_table_sums(&job, &tables[i, 0, 0], width, &out[i, 0, 0])
    return values.transpose(0, 2, 1) if width > 2 else values


def order_statistics(const uint64_t[:, ::1] keys not None, uint64_t sample,
                     const double[:, ::1] ordered not None, const Py_ssize_t[::1] ranks not None,
                     Py_ssize_t count):
    """Resample each sorted row, and return the values at `ranks`: (sets, ranks, count)."""
    cdef Py_ssize_t i, rows = ordered.shape[1]
    check(keys, ordered.shape[0], rows, INT32_MAX, count)
    check_ranks(ranks, rows)
    values = np.empty((ordered.shape[0], ranks.shape[0], count))
    cdef double[:, :, ::1] out = values
    cdef bj_stream stream
    with nogil:
        for i in range(ordered.shape[0]):
            stream = stream_of(&keys[i, 0], sample)
            bj_order_statistics(&stream, 0, count, &ordered[i, 0], rows, rows,
                                <const ptrdiff_t *>&ranks[0], ranks.shape[0], &out[i, 0, 0])
    return values


def sums_and_ranks(const uint64_t[:, ::1] keys not None, uint64_t sample,
                   const double[:, :, ::1] features not None,
                   const double[:, :, ::1] columns not None, const Py_ssize_t[::1] ranks not None,
                   Py_ssize_t count):
    """Count each resample of up to `FEW_ROWS` rows, and read both from the counts.

    `features` and `columns` have shape (sets, their number, rows). Return the features' sums, as
    (features, sets, count), and the values at `ranks`, as (columns, ranks, sets, count).
    """
    cdef Py_ssize_t sets = columns.shape[0], rows = columns.shape[2], p = features.shape[1]
    check(keys, sets, rows, BJ_FEW_ROWS, count)
    check_ranks(ranks, rows)
    if features.shape[0] != sets or features.shape[2] != rows:
        raise ValueError("features and columns must agree in their sets and rows.")
    cdef const Py_ssize_t[:, :, ::1] order = np.argsort(columns)
    cdef const double[:, :, ::1] ordered = np.sort(columns)
    summed, ranked = np.empty((p, sets, count)), np.empty((order.shape[1], len(ranks), sets, count))
    cdef double[:, :, ::1] out = summed
    cdef double[:, :, :, ::1] values = ranked
    cdef double[:, ::1] lines = np.empty((p + 1, BJ_GROUP))
    cdef uint8_t[::1] table = np.zeros(BJ_TEAM * rows + BJ_GROUP, np.uint8)
    cdef bj_weights team = bj_weights(&table[0], NULL, NULL, NULL, 0, rows, rows, BJ_GROUP, True)
    cdef const bj_scans *scans = <const bj_scans *>backend.scans
    cdef bj_weights group
    cdef bj_cell cell
    cdef bj_job job
    cdef Py_ssize_t i, j, first, r
    cell.rows = cell.mass = cell.rest = cell.draws = rows
    job.backend, job.cells, job.n_cells = backend, &cell, 1
    with nogil:
        for i in range(sets):
            job.stream, first = stream_of(&keys[i, 0], sample), 0
            while first < count:
                if first % BJ_TEAM == 0:
                    job.start, job.replicates = first, min(count - first, <Py_ssize_t>BJ_TEAM)
                    team.replicates = job.replicates
                    bj_draw_tally(&job, rows, BJ_GROUP, &table[0])
                group = bj_group(team, first % BJ_TEAM)
                if p:
                    scans.sums(&group, &features[i, 0, 0], p, <void *>&lines[0, 0])
                for j in range(p):
                    for r in range(<Py_ssize_t>group.replicates):
                        out[j, i, first + r] = lines[j, r]
                for j in range(order.shape[1]):
                    bj_few_ranks(&group, <const ptrdiff_t *>&order[i, j, 0], &ordered[i, j, 0],
                                 <const ptrdiff_t *>&ranks[0], ranks.shape[0], sets * count,
                                 &values[j, 0, i, first])
                first += BJ_GROUP
    return summed, ranked


def extreme_ratios(const double[:, ::1] values not None, const double[:] centres not None,
                   const double[:, ::1] errors not None, int64_t depth):
    """Return rows whose first and last `depth` are those of (values − centres)/errors, sorted.

    What lies between is undefined.
    """
    cdef Py_ssize_t i, j, rows = values.shape[0], count = values.shape[1], width = 0
    if centres.shape[0] != rows or errors.shape[0] != rows or errors.shape[1] != count:
        raise ValueError("values, centres and errors must agree in shape.")
    if not 1 <= depth <= count or bj_extreme_classes(depth) > count:
        raise ValueError(f"depth must be from 1 to two fifths of {count}, got {depth}.")
    ratios = np.empty((rows, count))
    if not rows:
        return ratios
    cdef double[:, ::1] out = ratios
    cdef double[::1] scratch = np.empty(count + 2 * bj_extreme_classes(depth))
    cdef double[::1] between = np.empty(rows)
    cdef int64_t[::1] kept = np.empty(rows, np.int64)
    with nogil:
        for i in range(rows):
            kept[i] = bj_extreme_ratios(&values[i, 0], centres[i], &errors[i, 0], count, depth,
                                        &scratch[0], &out[i, 0], &between[i])
            width = max(width, kept[i])
        for i in range(rows):
            for j in range(kept[i], width):
                out[i, j] = between[i]
    ratios[:, :width].sort()
    ratios[:, count - depth :] = ratios[:, width - depth : width]
    return ratios
