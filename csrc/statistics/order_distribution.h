/* One replicate's weights in sorted order, as doubles, so that each scan is written once. Counts
 * lose nothing: their running totals are whole numbers below 2^53. */
#ifndef BJ_ORDER_DISTRIBUTION_H
#define BJ_ORDER_DISTRIBUTION_H

#include <math.h>

#include "order.h"

typedef struct {
    const double *mass;   /* `rows` weights */
    const double *before; /* `rows` + 1 running totals, from 0 to `total` */
    size_t rows;
    double total;
} bj_distribution;

static inline double bj_min(double a, double b) { return a < b ? a : b; }
static inline double bj_max(double a, double b) { return a > b ? a : b; }

static inline double bj_gather_counts(const int32_t *counts, const uint32_t *order, size_t rows,
                                      double *mass, double *before) {
    double total = 0;
    size_t i = 0;
    /* These sums are exact, so taking rows in pairs changes nothing and halves the latency. */
    for (; i + 2 <= rows; i += 2) {
        double first = counts[order[i]], second = counts[order[i + 1]];
        mass[i] = first;
        mass[i + 1] = second;
        before[i + 1] = total + first;
        before[i + 2] = total += first + second;
    }
    if (i < rows) {
        mass[i] = counts[order[i]];
        before[i + 1] = total += mass[i];
    }
    return total;
}

static inline double bj_gather_masses(const double *masses, const uint32_t *order, size_t rows,
                                      double *mass, double *before) {
    double total = 0;
    for (size_t i = 0; i < rows; i++) {
        double weight = masses[order[i]];
        mass[i] = weight;
        before[i + 1] = total += weight;
    }
    /* Spearman's correlation raises the total to the sixth power. Powers of two rescale exactly. */
    while (total > 0 && (total < 0x1p-32 || total > 0x1p32)) {
        double scale = total < 1 ? 0x1p32 : 0x1p-32;
        int finite = 1;
        total = 0;
        for (size_t i = 0; i < rows; i++) {
            finite &= isfinite(mass[i]) != 0;
            before[i + 1] = total += mass[i] *= scale;
        }
        if (!finite)
            return NAN;
    }
    return total;
}

/* The weights of the `rows` rows in `order`. `mass` and `before` receive the result's arrays. */
static inline bj_distribution bj_gather(bj_weights weights, size_t replicate, const uint32_t *order,
                                        size_t rows, double *mass, double *before) {
    size_t start = replicate * weights.rows;
    before[0] = 0;
    double total = weights.counts
                       ? bj_gather_counts(weights.counts + start, order, rows, mass, before)
                       : bj_gather_masses(weights.masses + start, order, rows, mass, before);
    return (bj_distribution){mass, before, rows, total};
}

#endif
