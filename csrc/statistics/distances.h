/* Test statistics of stored arrangements. Each function serves one replicate of n units; an
 * `order` gives the row of y that is paired with each row of x. */
#ifndef BJ_DISTANCES_H
#define BJ_DISTANCES_H

#include <stdint.h>

/* With d[i] the sum of marks[order[0..i]] less expected[i]: the sum of weights[i] d[i]^2, or if
 * `largest` the greatest weights[i] |d[i]|. */
double bj_running_gap(const int32_t *marks, const int64_t *order, const double *expected,
                      const double *weights, int64_t n, int largest);

/* The sum of x[i] y[order[i]]. */
double bj_paired_products(const int64_t *order, const double *x, const double *y, int64_t n);

/* The sum over j < i of a[i][j] b[order[i]][order[j]] (Mantel 1967). */
double bj_paired_matrices(const int64_t *order, const double *a, const double *b, int64_t n);

/* The sum of (x[i] - x[j]) (y[order[i]] - y[order[j]]) over j < i with order[j] < order[i], in
 * O(n log n) (Huo and Szekely 2016). `tree` is scratch for 4 (n + 1) numbers. */
double bj_concordant_products(const int64_t *order, const double *x, const double *y, int64_t n,
                              double *tree);

/* The sum over rows of (n F(x, y) - n F(x) F(y))^2, for empirical distribution functions F. Rows
 * of x and of y ascend, and each `through` counts the values up to and equal to a row's own.
 * `tree` is scratch for n + 1 numbers. */
double bj_joint_gap(const int64_t *order, const int64_t *x_through, const int64_t *y_through,
                    int64_t n, double *tree);

#endif
