/* One replicate's weights in sorted order, and searches of their running totals. A walk from a kept
 * total repeats the additions that made the next, so the step never shows in a total. */
#ifndef BJ_ORDER_DISTRIBUTION_H
#define BJ_ORDER_DISTRIBUTION_H

#include "order.h"

typedef struct {
    bj_weights group;
    bj_sorted column;
    const double *before, *moments; /* the group's tables, from this replicate's lane on */
    size_t lane, rows, step, steps;
    int shift; /* the step's logarithm */
    double total;
} bj_distribution;

/* Moves on to `replicate`, which is 0 or follows the last. The first of a group scans it. */
static inline void bj_next_distribution(bj_distribution *d, const bj_scan *scan, bj_sorted column,
                                        size_t replicate, int with_moments) {
    if (replicate == 0 || ++d->lane == d->group.lanes) {
        double *moments = with_moments ? scan->scratch + bj_order_table(scan) : scan->scratch;
        const size_t rows = scan->weights.rows, step = scan->step;
        *d = (bj_distribution){.group = bj_group(scan->weights, replicate),
                               .column = column,
                               .before = scan->scratch,
                               .moments = moments,
                               .rows = rows,
                               .step = step};
        while (step >> d->shift > 1)
            d->shift++;
        d->steps = (rows + step - 1) >> d->shift;
        scan->kernels->accumulate(&d->group, column.order, rows, step,
                                  with_moments ? column.values : NULL, scan->scratch, moments);
    } else
        d->before++, d->moments++;
    d->total = d->before[d->steps * d->group.lanes];
}

static inline double bj_mass(const bj_distribution *d, size_t row) {
    return bj_weight(&d->group, d->column.order[row], d->lane);
}

/* The weight of the rows before `row`, which may be the end. */
static inline double bj_before(const bj_distribution *d, size_t row) {
    double total = d->before[(row >> d->shift) * d->group.lanes];
    for (size_t i = row & ~(d->step - 1); i < row; i++)
        total += bj_mass(d, i);
    return total;
}

/* The first row at which the running total reaches `target`, or else the last row. The bisection
 * has a fixed length and only conditional moves, since a branch there could not be predicted. */
static inline size_t bj_reaching(const bj_distribution *d, double target) {
    const size_t lanes = d->group.lanes;
    size_t at = 0;
    for (size_t span = d->steps; span > 1; span -= span / 2) {
        const size_t middle = at + span / 2 * lanes;
        at = d->before[middle] < target ? middle : at;
    }
    const size_t start = (lanes == BJ_GROUP ? at / BJ_GROUP : at / lanes) << d->shift;
    const size_t last = (d->rows - start < d->step ? d->rows : start + d->step) - 1;
    double total = d->before[at];
    size_t row = start;
    while (row < last && (total += bj_mass(d, row)) < target)
        row++;
    return row;
}

/* The weighted sum of the values from `start` up to `stop`. No other value enters it, so an outlier
 * beyond them costs no digits. */
static inline double bj_moment(const bj_distribution *d, size_t start, size_t stop) {
    double sum = 0;
    for (; start < stop && start & (d->step - 1); start++)
        sum += bj_mass(d, start) * d->column.values[start];
    for (; start + d->step <= stop; start += d->step)
        sum += d->moments[(start >> d->shift) * d->group.lanes];
    for (; start < stop; start++)
        sum += bj_mass(d, start) * d->column.values[start];
    return sum;
}

static inline double bj_min(double a, double b) { return a < b ? a : b; }
static inline double bj_max(double a, double b) { return a > b ? a : b; }

#endif
