/* Functionals of weighted rows, by scans over data sorted once.
 *
 * Each function writes one result a replicate for each thing asked of it, replicates adjacent, and
 * NaN where the weights total zero. Totals must be moderate, since Spearman's correlation takes
 * their sixth power. Indices are trusted; no weight or value leads out of bounds. */
#ifndef BJ_ORDER_H
#define BJ_ORDER_H

#include "interleaved.h"

typedef struct {
    const bj_scans *kernels;
    bj_weights weights;
    /* Running totals are kept at every so many rows, and a search walks the rest of the way. It
     * is a power of two up to 256, and 1 for the scans of two columns. */
    size_t step;
    double *scratch; /* two tables, or one for all but the means and average precision */
} bj_scan;

/* The step at which a replicate's `searches` cost about as much as its running totals. */
static inline size_t bj_order_step(size_t rows, size_t searches) {
    size_t step = 1;
    while (step < 256 && 8 * step * step * searches <= rows)
        step *= 2;
    return step;
}

/* The doubles in a table of running totals, of which a scan needs at most two. */
static inline size_t bj_order_table(const bj_scan *scan) {
    return (scan->weights.rows / scan->step + 2 + BJ_GROUP) * scan->weights.lanes;
}

/* A column in ascending order: values[i] comes from row order[i]. */
typedef struct {
    const uint32_t *order;
    const double *values;
} bj_sorted;

/* The values at `size` ranks, counted from 0. Replicate r reads its ranks at r * stride. */
void bj_scan_ranks(const bj_scan *scan, bj_sorted column, const int64_t *ranks, size_t size,
                   size_t stride, double *out);

/* The inverted distribution function; levels 0 and 1 give the ends of the support. */
void bj_scan_quantiles(const bj_scan *scan, bj_sorted column, const double *levels, size_t size,
                       double *out);

/* Copies lose a whole number from each end, rounded down; a distribution loses the proportion. */
void bj_scan_trimmed_mean(const bj_scan *scan, bj_sorted column, double proportion, double *out);

/* The mean of the lowest `share` of the weight; the row at its edge counts in part. */
void bj_scan_tail_mean(const bj_scan *scan, bj_sorted column, double share, double *out);

/* Medians of copies average the middle pair; those of a distribution invert its cdf. */
void bj_scan_mad(const bj_scan *scan, bj_sorted column, double *out);

/* Both `x` and `y` list the rows as `x_order` does, and place them within their own column. */
void bj_scan_spearman(const bj_scan *scan, const uint32_t *x_order, const uint32_t *y_order,
                      bj_ties x, bj_ties y, double *out);

/* `order` lists the negatives by score, then the positives; `ties` places the latter among the
 * former. */
void bj_scan_auc(const bj_scan *scan, const uint32_t *order, size_t negatives, bj_ties ties,
                 double *out);

/* The mean over the positives of the precision at their scores. `order` descends by score. */
void bj_scan_average_precision(const bj_scan *scan, const uint32_t *order, bj_positives positives,
                               double *out);

/* For each value in a row-major matrix, how many in its replicate are less, minus how many are
 * greater. Each replicate of `order` sorts that of `values`. */
void bj_centred_ranks(const double *values, const uint32_t *order, size_t replicates, size_t rows,
                      double *out);

/* For each row i, the sum over j of sign(x[i] - x[j]) sign(y[i] - y[j]), in O(n log n). Rows come
 * in order of x, and `x_below` is equal within its ties. Scratch is 2 * rows + 1 zeros. */
void bj_concordance(const uint32_t *x_below, bj_ties y, size_t rows, uint32_t *scratch,
                    int64_t *out);

#endif
