/* The delta method in closed form, from each replicate's sums of features and of their products.
 *
 * The scores' squares about their mean are a difference. Where that is no more than `least` times
 * its terms, or these may have underflowed, the standard error is given as NaN.
 */
#ifndef BJ_ERRORS_H
#define BJ_ERRORS_H

#include <stdint.h>

/* One sample's part in a statistic: factor (centre + sum / divisor scale). */
typedef struct {
    const double *sums, *squares;
    double draws, factor, centre, divisor, scale;
} bj_mean;

/* The sum of the parts of one or two independent samples. */
void bj_errors_of_means(const bj_mean *parts, int n_parts, int64_t count, double least,
                        double *values, double *errors);

/* A variance, factor scale^2 (mean(y) - ratio mean(x)^2) with y = ratio x^2; or its root. */
typedef struct {
    const double *x, *y, *xx, *yy, *xy;
    double draws, factor, ratio, scale;
    /* The share of the mean square that the squared mean may be; beyond it the error is NaN. */
    double reach;
    int root;
} bj_spread;

void bj_errors_of_spread(bj_spread spread, int64_t count, double least, double *values,
                         double *errors);

#endif
