/* Rank statistics of two columns. A mid-rank is the mean of the running totals on either side of a
 * run of ties; those places are found beforehand, so that no scan branches on the data. */
#include <float.h>

#include "order_distribution.h"

/* Twice the mid-rank of item i. */
static inline double doubled_rank(bj_distribution distribution, bj_ties ties, size_t i) {
    return distribution.before[ties.below[i]] + distribution.before[ties.through[i]];
}

/* Rounding can carry a ratio just past 1. NaN passes through. */
static inline double within_unit(double value) { return bj_min(1, bj_max(-1, value)); }

void bj_scan_spearman(bj_weights weights, const uint32_t *x_order, const uint32_t *y_order,
                      bj_ties x, bj_ties y, double *scratch, double *out) {
    size_t rows = weights.rows;
    for (size_t r = 0; r < weights.replicates; r++) {
        /* Only the weights in order of x are read, so they overwrite the others. */
        bj_distribution y_distribution =
            bj_gather(weights, r, y_order, rows, scratch, scratch + rows);
        bj_distribution x_distribution =
            bj_gather(weights, r, x_order, rows, scratch, scratch + 2 * rows + 1);
        double xx = 0, yy = 0, xy = 0;
        for (size_t i = 0; i < rows; i++) {
            /* A constant column has centred ranks of exactly zero, whatever the weights. */
            double a = doubled_rank(x_distribution, x, i) - x_distribution.total;
            double b = doubled_rank(y_distribution, y, i) - y_distribution.total;
            double weighted = x_distribution.mass[i] * a;
            xx += weighted * a;
            xy += weighted * b;
            yy += x_distribution.mass[i] * b * b;
        }
        /* One root makes equal ranks give exactly 1; two survive an underflow. */
        double spread = isnormal(xx * yy) ? sqrt(xx * yy) : sqrt(xx) * sqrt(yy);
        out[r] = spread > 0 ? within_unit(xy / spread) : NAN;
    }
}

void bj_scan_auc(bj_weights weights, const uint32_t *order, size_t negatives, bj_ties ties,
                 double *scratch, double *out) {
    size_t positives = weights.rows - negatives;
    double *rest = scratch + 2 * negatives + 1;
    for (size_t r = 0; r < weights.replicates; r++) {
        bj_distribution negative =
            bj_gather(weights, r, order, negatives, scratch, scratch + negatives);
        bj_distribution positive =
            bj_gather(weights, r, order + negatives, positives, rest, rest + positives);
        double wins = 0;
        for (size_t i = 0; i < positives; i++)
            wins += positive.mass[i] * doubled_rank(negative, ties, i);
        double pairs = negative.total * positive.total;
        out[r] = pairs > 0 ? within_unit(wins / (2 * pairs)) : NAN;
    }
}

void bj_scan_average_precision(bj_weights weights, const uint32_t *order, bj_positives positives,
                               double *scratch, double *out) {
    size_t rows = weights.rows;
    double *found = scratch + 2 * rows + 1;
    for (size_t r = 0; r < weights.replicates; r++) {
        bj_distribution all = bj_gather(weights, r, order, rows, scratch, scratch + rows);
        double total = found[0] = 0, sum = 0;
        for (size_t i = 0; i < positives.size; i++)
            found[i + 1] = total += all.mass[positives.place[i]];
        for (size_t i = 0; i < positives.size; i++) {
            /* Where nothing is retrieved, the row itself has no weight. */
            double retrieved = bj_max(all.before[positives.retrieved[i]], DBL_MIN);
            sum += all.mass[positives.place[i]] * (found[positives.found[i]] / retrieved);
        }
        out[r] = total > 0 ? within_unit(sum / total) : NAN;
    }
}

void bj_centred_ranks(const double *values, const uint32_t *order, size_t replicates, size_t rows,
                      double *out) {
    for (size_t r = 0; r < replicates; r++, values += rows, order += rows, out += rows) {
        /* Half a resample is ties, unpredictably. So one pass counts the lesser values and another
         * the greater, each moving its mark by a mask where a new value starts. */
        int64_t less = 0, greater = 0;
        double previous = NAN;
        for (size_t i = 0; i < rows; i++) {
            double value = values[order[i]];
            less += ((int64_t)i - less) & -(int64_t)(value > previous);
            out[order[i]] = (double)less;
            previous = value;
        }
        for (size_t i = 0; i < rows; i++) {
            uint32_t row = order[rows - 1 - i];
            greater += ((int64_t)i - greater) & -(int64_t)(values[row] < previous);
            out[row] -= (double)greater;
            previous = values[row];
        }
    }
}

/* Over the `entered` rows so far, the sum of sign(key - their key). `tree` holds the partial
 * counts of Fenwick (1994), and `tied` the count of each key. */
static inline int64_t signed_count(const uint32_t *tree, const uint32_t *tied, size_t entered,
                                   uint32_t key) {
    int64_t less = 0;
    for (uint32_t node = key; node > 0; node &= node - 1)
        less += tree[node];
    return 2 * less + tied[key] - (int64_t)entered;
}

void bj_concordance(const uint32_t *x_below, bj_ties y, size_t rows, uint32_t *scratch,
                    int64_t *out) {
    uint32_t *tied = scratch, *tree = scratch + rows;
    for (size_t start = 0, stop = 0; start < rows; start = stop) {
        for (; stop < rows && x_below[stop] == x_below[start]; stop++)
            out[stop] = signed_count(tree, tied, start, y.below[stop]);
        for (size_t i = start; i < stop; i++) {
            tied[y.below[i]]++;
            for (size_t node = (size_t)y.below[i] + 1; node <= rows; node += node & (~node + 1))
                tree[node]++;
        }
        /* Rows of greater x count with the opposite sign: they are all rows, less those entered. */
        for (size_t i = start; i < stop; i++) {
            int64_t all = (int64_t)y.below[i] + y.through[i] - (int64_t)rows;
            out[i] -= all - signed_count(tree, tied, stop, y.below[i]);
        }
    }
}
