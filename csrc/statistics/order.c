/* Scans of one column: a pass to total the weights, then searches of the running totals. */
#include <float.h>
#include <math.h>

#include "order_distribution.h"

static inline size_t least_row(const bj_distribution *d) {
    size_t row = 0;
    while (row + 1 < d->rows && bj_mass(d, row) == 0)
        row++;
    return row;
}

/* Running totals would miss a last weight too small to change them. */
static inline size_t greatest_row(const bj_distribution *d) {
    size_t row = d->rows - 1;
    while (row > 0 && bj_mass(d, row) == 0)
        row--;
    return row;
}

void bj_scan_ranks(const bj_scan *scan, bj_sorted column, const int64_t *ranks, size_t size,
                   size_t stride, double *out) {
    bj_distribution d = {0};
    for (size_t r = 0; r < scan->weights.replicates; r++) {
        bj_next_distribution(&d, scan, column, r, 0);
        for (size_t k = 0; k < size; k++) {
            double target = (double)ranks[r * stride + k] + 1;
            out[k * scan->weights.replicates + r] =
                d.total > 0 ? column.values[bj_reaching(&d, target)] : NAN;
        }
    }
}

static inline size_t quantile_row(const bj_distribution *d, double level) {
    if (level <= 0)
        return least_row(d);
    if (level >= 1)
        return greatest_row(d);
    /* numpy compares a quotient with the level, which can round otherwise than the product. */
    size_t row = bj_reaching(d, level * d->total);
    double total = bj_before(d, row);
    while (row > 0 && total / d->total >= level)
        total = bj_before(d, --row);
    while (row + 1 < d->rows && (total += bj_mass(d, row)) / d->total < level)
        row++;
    return row;
}

void bj_scan_quantiles(const bj_scan *scan, bj_sorted column, const double *levels, size_t size,
                       double *out) {
    bj_distribution d = {0};
    for (size_t r = 0; r < scan->weights.replicates; r++) {
        bj_next_distribution(&d, scan, column, r, 0);
        for (size_t k = 0; k < size; k++)
            out[k * scan->weights.replicates + r] =
                d.total > 0 ? column.values[quantile_row(&d, levels[k])] : NAN;
    }
}

/* The mean of the rows from `first` to `last`. Those two have the weights `head` and `tail`, and
 * all together have `kept`. */
static inline double mean_between(const bj_distribution *d, size_t first, size_t last, double head,
                                  double tail, double kept) {
    const double *values = d->column.values;
    if (last <= first)
        return last == first ? values[first] : NAN;
    double mean =
        (head * values[first] + bj_moment(d, first + 1, last) + tail * values[last]) / kept;
    if (!isfinite(mean)) {
        mean = head / kept * values[first] + tail / kept * values[last];
        for (size_t row = first + 1; row < last; row++)
            mean += bj_mass(d, row) / kept * values[row];
    }
    return bj_min(bj_max(mean, values[first]), values[last]);
}

/* Rounding in the running totals must not leave in this much of a huge outlier. */
static inline double sliver(const bj_distribution *d, double kept) {
    return bj_min((double)d->rows * DBL_EPSILON * d->total, kept / 4);
}

static inline double trimmed_mean(const bj_distribution *d, double proportion) {
    const int copies = d->group.copies;
    const double cut = copies ? floor(proportion * d->total) : proportion * d->total;
    const double kept = d->total - 2 * cut;
    if (!(cut >= 0 && kept > 0))
        return NAN;
    if (cut == 0) {
        const size_t first = least_row(d), last = greatest_row(d);
        return mean_between(d, first, last, bj_mass(d, first), bj_mass(d, last), kept);
    }
    const double slack = copies ? 0.5 : sliver(d, kept), end = d->total - cut;
    const size_t first = bj_reaching(d, cut + slack), last = bj_reaching(d, end - slack);
    return mean_between(d, first, last, bj_before(d, first + 1) - cut, end - bj_before(d, last),
                        kept);
}

void bj_scan_trimmed_mean(const bj_scan *scan, bj_sorted column, double proportion, double *out) {
    bj_distribution d = {0};
    for (size_t r = 0; r < scan->weights.replicates; r++) {
        bj_next_distribution(&d, scan, column, r, 1);
        out[r] = trimmed_mean(&d, proportion);
    }
}

void bj_scan_tail_mean(const bj_scan *scan, bj_sorted column, double share, double *out) {
    bj_distribution d = {0};
    for (size_t r = 0; r < scan->weights.replicates; r++) {
        bj_next_distribution(&d, scan, column, r, 1);
        const double kept = share * d.total;
        out[r] = NAN;
        if (!(kept > 0))
            continue;
        const size_t first = least_row(&d), last = bj_reaching(&d, kept - sliver(&d, kept));
        out[r] =
            mean_between(&d, first, last, bj_mass(&d, first), kept - bj_before(&d, last), kept);
    }
}

static inline double midpoint(double a, double b) {
    double sum = a + b;
    return isfinite(sum) ? sum / 2 : a / 2 + b / 2;
}

/* How far above `centre` a window from row `start` must end to hold `target`; there is room. */
static inline double overhang(const bj_distribution *d, double centre, size_t start,
                              double target) {
    return d->column.values[bj_reaching(d, bj_before(d, start) + target)] - centre;
}

/* The least distance from `centre` within which weight `target` lies. As the start of a window of
 * that weight moves up, its lower arm shrinks and its upper arm grows: the best is where they
 * cross. Only rows up to `last` leave room for a window. */
static inline double radius(const bj_distribution *d, double centre, double target, size_t last) {
    size_t start = 0;
    for (size_t span = last + 1; span > 1; span -= span / 2) {
        size_t middle = start + span / 2;
        double upper = overhang(d, centre, middle, target);
        start = upper < centre - d->column.values[middle] ? middle : start;
    }
    size_t next = start + (start < last);
    double here = bj_max(centre - d->column.values[start], overhang(d, centre, start, target));
    double there = bj_max(centre - d->column.values[next], overhang(d, centre, next, target));
    return fabs(bj_min(here, there));
}

static inline double mad_of_copies(const bj_distribution *d) {
    /* The middle copies, counted from 1; they are one copy if the total is odd. */
    double lower = floor((d->total + 1) / 2), upper = d->total + 1 - lower;
    size_t below = bj_reaching(d, lower), above = bj_reaching(d, upper);
    double centre = midpoint(d->column.values[below], d->column.values[above]);
    double near = radius(d, centre, lower, above);
    return lower == upper ? near : midpoint(near, radius(d, centre, upper, below));
}

static inline double mad_of_distribution(const bj_distribution *d) {
    double half = d->total / 2;
    size_t middle = bj_reaching(d, half), last = middle;
    while (last + 1 < d->rows && bj_before(d, last + 1) == half)
        last++;
    return radius(d, d->column.values[middle], half, last);
}

void bj_scan_mad(const bj_scan *scan, bj_sorted column, double *out) {
    bj_distribution d = {0};
    for (size_t r = 0; r < scan->weights.replicates; r++) {
        bj_next_distribution(&d, scan, column, r, 0);
        if (d.total > 0)
            out[r] = d.group.copies ? mad_of_copies(&d) : mad_of_distribution(&d);
        else
            out[r] = NAN;
    }
}
