/* Rank statistics of two columns. */
#include <math.h>

#include "order_distribution.h"

/* Rounding can carry a ratio just past 1. NaN passes through. */
static inline double ratio(double part, double whole) {
    return whole > 0 ? bj_min(1, bj_max(-1, part / whole)) : NAN;
}

void bj_scan_spearman(const bj_scan *scan, const uint32_t *x_order, const uint32_t *y_order,
                      bj_ties x, bj_ties y, double *out) {
    for (size_t first = 0; first < scan->weights.replicates; first += BJ_GROUP) {
        const bj_weights group = bj_group(scan->weights, first);
        double sums[3][BJ_GROUP];
        scan->kernels->rank_products(&group, x_order, y_order, x, y, scan->scratch, sums);
        for (size_t r = 0; r < group.replicates; r++) {
            const double xx = sums[0][r], yy = sums[2][r];
            /* One root makes equal ranks give exactly 1; two survive an underflow. */
            *out++ = ratio(sums[1][r], isnormal(xx * yy) ? sqrt(xx * yy) : sqrt(xx) * sqrt(yy));
        }
    }
}

void bj_scan_auc(const bj_scan *scan, const uint32_t *order, size_t negatives, bj_ties ties,
                 double *out) {
    for (size_t first = 0; first < scan->weights.replicates; first += BJ_GROUP) {
        const bj_weights group = bj_group(scan->weights, first);
        double sums[2][BJ_GROUP];
        scan->kernels->wins(&group, order, negatives, ties, scan->scratch, sums);
        for (size_t r = 0; r < group.replicates; r++)
            *out++ = ratio(sums[0][r], 2 * sums[1][r]);
    }
}

void bj_scan_average_precision(const bj_scan *scan, const uint32_t *order, bj_positives positives,
                               double *out) {
    for (size_t first = 0; first < scan->weights.replicates; first += BJ_GROUP) {
        const bj_weights group = bj_group(scan->weights, first);
        double sums[2][BJ_GROUP];
        scan->kernels->precisions(&group, order, positives, scan->scratch, sums);
        for (size_t r = 0; r < group.replicates; r++)
            *out++ = ratio(sums[0][r], sums[1][r]);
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
