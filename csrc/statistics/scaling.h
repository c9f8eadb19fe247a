/* Write a column of n finite values, `stride` apart, as centre + scale * base. */
#ifndef BJ_SCALING_H
#define BJ_SCALING_H

#include <stdint.h>

typedef struct {
    double centre;
    double scale;   /* a power of two, so that dividing by it is exact */
    double typical; /* the mean absolute value of the column */
    int tiny;       /* whether a value differs from the centre, yet |base| < `smallest` */
} bj_scaling;

/* For sums. It shifts only where that is exact, so whole numbers have whole sums, and a resample
 * of small values owes nothing to the large ones that it missed. */
bj_scaling bj_scaling_for_sums(const double *column, int64_t stride, int64_t n);

/* Writes the base that goes with a centre and a scale. */
void bj_rescale(const double *column, int64_t stride, int64_t n, double centre, double scale,
                double *base);

/* For powers. The centre is the value nearest the mean, which one outlier cannot drag away from
 * the rest. */
bj_scaling bj_scale_for_powers(const double *column, int64_t stride, int64_t n, double smallest,
                               double *base);

#endif
