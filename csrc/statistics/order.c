/* Scans of one column: a pass to total the weights, then searches of the running totals. */
#include <float.h>

#include "order_distribution.h"

static inline bj_distribution column_distribution(bj_weights weights, size_t replicate,
                                                  bj_sorted column, double *scratch) {
    return bj_gather(weights, replicate, column.order, weights.rows, scratch,
                     scratch + weights.rows);
}

/* The first row at which the running total reaches `target`, or else the last row. The number of
 * steps is fixed and each is a conditional move, since a branch here could not be predicted. */
static inline size_t reaching(bj_distribution distribution, double target) {
    size_t row = 0;
    for (size_t span = distribution.rows; span > 1; span -= span / 2) {
        size_t middle = row + span / 2;
        row = distribution.before[middle] < target ? middle : row;
    }
    return row;
}

static inline size_t least_row(bj_distribution distribution) {
    size_t row = 0;
    while (row + 1 < distribution.rows && distribution.mass[row] == 0)
        row++;
    return row;
}

/* Running totals would miss a last weight too small to change them. */
static inline size_t greatest_row(bj_distribution distribution) {
    size_t row = distribution.rows - 1;
    while (row > 0 && distribution.mass[row] == 0)
        row--;
    return row;
}

void bj_count_totals(bj_weights weights, int64_t *out) {
    for (size_t r = 0; r < weights.replicates; r++) {
        int64_t total = 0;
        /* Counts are not negative, and widening without a sign vectorises better. */
        for (size_t i = 0; i < weights.rows; i++)
            total += (uint32_t)weights.counts[r * weights.rows + i];
        out[r] = total;
    }
}

void bj_scan_ranks(bj_weights weights, bj_sorted column, const int64_t *ranks, size_t size,
                   size_t stride, double *scratch, double *out) {
    for (size_t r = 0; r < weights.replicates; r++) {
        bj_distribution distribution = column_distribution(weights, r, column, scratch);
        for (size_t k = 0; k < size; k++) {
            double target = (double)ranks[r * stride + k] + 1;
            out[k * weights.replicates + r] =
                distribution.total > 0 ? column.values[reaching(distribution, target)] : NAN;
        }
    }
}

static inline size_t quantile_row(bj_distribution distribution, double level) {
    if (level <= 0)
        return least_row(distribution);
    if (level >= 1)
        return greatest_row(distribution);
    /* numpy compares a quotient with the level, which can round otherwise than the product. */
    size_t row = reaching(distribution, level * distribution.total);
    while (row > 0 && distribution.before[row] / distribution.total >= level)
        row--;
    while (row + 1 < distribution.rows && distribution.before[row + 1] / distribution.total < level)
        row++;
    return row;
}

void bj_scan_quantiles(bj_weights weights, bj_sorted column, const double *levels, size_t size,
                       double *scratch, double *out) {
    for (size_t r = 0; r < weights.replicates; r++) {
        bj_distribution distribution = column_distribution(weights, r, column, scratch);
        for (size_t k = 0; k < size; k++)
            out[k * weights.replicates + r] =
                distribution.total > 0 ? column.values[quantile_row(distribution, levels[k])] : NAN;
    }
}

/* Four partial sums hide the latency of addition. */
static inline double dot(const double *a, const double *b, size_t size) {
    double sums[4] = {0, 0, 0, 0};
    size_t i = 0;
    for (; i + 4 <= size; i += 4)
        for (size_t lane = 0; lane < 4; lane++)
            sums[lane] += a[i + lane] * b[i + lane];
    double sum = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    for (; i < size; i++)
        sum += a[i] * b[i];
    return sum;
}

/* The mean of ascending values under weights that total `total`, which it may overwrite. */
static inline double weighted_mean(double *mass, const double *values, size_t size, double total) {
    double mean = dot(mass, values, size) / total;
    if (!isfinite(mean)) {
        for (size_t i = 0; i < size; i++)
            mass[i] /= total;
        mean = dot(mass, values, size);
    }
    return bj_min(bj_max(mean, values[0]), values[size - 1]);
}

/* Rounding in the running totals must not leave in this much of a huge outlier. */
static inline double sliver(bj_distribution distribution, double kept) {
    return bj_min((double)distribution.rows * DBL_EPSILON * distribution.total, kept / 4);
}

void bj_scan_trimmed_mean(bj_weights weights, bj_sorted column, double proportion, double *scratch,
                          double *out) {
    for (size_t r = 0; r < weights.replicates; r++) {
        bj_distribution distribution = column_distribution(weights, r, column, scratch);
        double cut = proportion * distribution.total;
        out[r] = NAN;
        if (!(distribution.total > 0 && cut >= 0 && cut <= distribution.total))
            continue;
        if (weights.counts)
            cut = (double)(int64_t)cut;
        double kept = distribution.total - 2 * cut;
        if (!(kept > 0))
            continue;

        size_t first, last;
        if (weights.counts) {
            first = reaching(distribution, cut + 1);
            last = reaching(distribution, distribution.total - cut);
        } else if (cut > 0) {
            double slack = sliver(distribution, kept);
            first = reaching(distribution, cut + slack);
            last = reaching(distribution, distribution.total - cut - slack);
        } else {
            first = least_row(distribution);
            last = greatest_row(distribution);
        }
        if (last < first)
            continue;
        /* Only kept rows are summed, so what is trimmed costs no digits. */
        double *mass = scratch;
        if (cut > 0) {
            mass[first] = distribution.before[first + 1] - cut;
            mass[last] = distribution.total - cut - distribution.before[last];
        }
        out[r] = weighted_mean(mass + first, column.values + first, last - first + 1, kept);
    }
}

void bj_scan_tail_mean(bj_weights weights, bj_sorted column, double share, double *scratch,
                       double *out) {
    for (size_t r = 0; r < weights.replicates; r++) {
        bj_distribution distribution = column_distribution(weights, r, column, scratch);
        double kept = share * distribution.total, *mass = scratch;
        out[r] = NAN;
        if (!(kept > 0))
            continue;
        size_t first = least_row(distribution),
               last = reaching(distribution, kept - sliver(distribution, kept));
        if (last < first)
            continue;
        mass[last] = kept - distribution.before[last];
        out[r] = weighted_mean(mass + first, column.values + first, last - first + 1, kept);
    }
}

static inline double midpoint(double a, double b) {
    double sum = a + b;
    return isfinite(sum) ? sum / 2 : a / 2 + b / 2;
}

/* How far above `centre` a window from row `start` must end to hold `target`; there is room. */
static inline double overhang(bj_distribution distribution, const double *values, double centre,
                              size_t start, double target) {
    return values[reaching(distribution, distribution.before[start] + target)] - centre;
}

/* The least distance from `centre` within which weight `target` lies. As the start of a window of
 * that weight moves up, its lower arm shrinks and its upper arm grows: the best is where they
 * cross. Only rows up to `last` leave room for a window. */
static inline double radius(bj_distribution distribution, const double *values, double centre,
                            double target, size_t last) {
    size_t start = 0;
    for (size_t span = last + 1; span > 1; span -= span / 2) {
        size_t middle = start + span / 2;
        double upper = overhang(distribution, values, centre, middle, target);
        start = upper < centre - values[middle] ? middle : start;
    }
    size_t next = start + (start < last);
    double here =
        bj_max(centre - values[start], overhang(distribution, values, centre, start, target));
    double there =
        bj_max(centre - values[next], overhang(distribution, values, centre, next, target));
    return fabs(bj_min(here, there));
}

static inline double mad_of_counts(bj_distribution distribution, const double *values) {
    /* The middle copies, counted from 1; they are one copy if the total is odd. */
    double lower = (double)(((int64_t)distribution.total + 1) / 2),
           upper = distribution.total + 1 - lower;
    size_t below = reaching(distribution, lower), above = reaching(distribution, upper);
    double centre = midpoint(values[below], values[above]);
    double near = radius(distribution, values, centre, lower, above);
    return lower == upper ? near
                          : midpoint(near, radius(distribution, values, centre, upper, below));
}

static inline double mad_of_masses(bj_distribution distribution, const double *values) {
    double half = distribution.total / 2;
    size_t middle = reaching(distribution, half), last = middle;
    while (last + 1 < distribution.rows && distribution.before[last + 1] == half)
        last++;
    return radius(distribution, values, values[middle], half, last);
}

void bj_scan_mad(bj_weights weights, bj_sorted column, double *scratch, double *out) {
    for (size_t r = 0; r < weights.replicates; r++) {
        bj_distribution distribution = column_distribution(weights, r, column, scratch);
        if (distribution.total > 0)
            out[r] = weights.counts ? mad_of_counts(distribution, column.values)
                                    : mad_of_masses(distribution, column.values);
        else
            out[r] = NAN;
    }
}
