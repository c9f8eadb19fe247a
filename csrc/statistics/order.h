/* Functionals of weighted rows, by scans over data sorted once.
 *
 * Each function writes one result a replicate for each thing asked of it, replicates adjacent, and
 * NaN where the weights total zero. Indices are trusted; no weight or value leads out of bounds. */
#ifndef BJ_ORDER_H
#define BJ_ORDER_H

#include <stddef.h>
#include <stdint.h>

/* A row-major matrix of weights. Exactly one pointer is set. */
typedef struct {
    const int32_t *counts; /* copies of each row: the statistic of the expanded resample */
    const double *masses;  /* a distribution, up to scale: its functional */
    size_t replicates;
    size_t rows;
} bj_weights;

/* A column in ascending order: values[i] comes from row order[i]. */
typedef struct {
    const uint32_t *order;
    const double *values;
} bj_sorted;

/* For each item, how many of some sorted values are less than it, and how many are no greater. */
typedef struct {
    const uint32_t *below;
    const uint32_t *through;
} bj_ties;

/* The positives among rows in descending order of score. For each: its place, and how many rows
 * and how many positives score at least as much. */
typedef struct {
    const uint32_t *place;
    const uint32_t *retrieved;
    const uint32_t *found;
    size_t size;
} bj_positives;

/* How many doubles of scratch any of the scans needs. */
static inline size_t bj_order_scratch(size_t rows) { return 3 * rows + 2; }

/* The size of each resample. */
void bj_count_totals(bj_weights weights, int64_t *out);

/* The values at `size` ranks, counted from 0. Replicate r reads its ranks at r * stride. */
void bj_scan_ranks(bj_weights weights, bj_sorted column, const int64_t *ranks, size_t size,
                   size_t stride, double *scratch, double *out);

/* The inverted distribution function; levels 0 and 1 give the ends of the support. */
void bj_scan_quantiles(bj_weights weights, bj_sorted column, const double *levels, size_t size,
                       double *scratch, double *out);

/* Counts lose a whole number of copies from each end, rounded down; masses lose the proportion. */
void bj_scan_trimmed_mean(bj_weights weights, bj_sorted column, double proportion, double *scratch,
                          double *out);

/* The mean of the lowest `share` of the weight; the row at its edge counts in part. */
void bj_scan_tail_mean(bj_weights weights, bj_sorted column, double share, double *scratch,
                       double *out);

/* Medians of counts average the middle pair; those of masses invert the distribution function. */
void bj_scan_mad(bj_weights weights, bj_sorted column, double *scratch, double *out);

/* Both `x` and `y` list the rows as `x_order` does, and place them within their own column. */
void bj_scan_spearman(bj_weights weights, const uint32_t *x_order, const uint32_t *y_order,
                      bj_ties x, bj_ties y, double *scratch, double *out);

/* `order` lists the negatives by score, then the positives; `ties` places the latter among the
 * former. */
void bj_scan_auc(bj_weights weights, const uint32_t *order, size_t negatives, bj_ties ties,
                 double *scratch, double *out);

/* The mean over the positives of the precision at their scores. `order` descends by score. */
void bj_scan_average_precision(bj_weights weights, const uint32_t *order, bj_positives positives,
                               double *scratch, double *out);

/* For each value in a row-major matrix, how many in its replicate are less, minus how many are
 * greater. Each replicate of `order` sorts that of `values`. */
void bj_centred_ranks(const double *values, const uint32_t *order, size_t replicates, size_t rows,
                      double *out);

/* For each row i, the sum over j of sign(x[i] - x[j]) sign(y[i] - y[j]), in O(n log n). Rows come
 * in order of x, and `x_below` is equal within its ties. Scratch is 2 * rows + 1 zeros. */
void bj_concordance(const uint32_t *x_below, bj_ties y, size_t rows, uint32_t *scratch,
                    int64_t *out);

#endif
