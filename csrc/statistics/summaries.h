/* Summaries of one component's replicates. As numpy calls they would be most of a small run. */
#ifndef BJ_SUMMARIES_H
#define BJ_SUMMARIES_H

#include <stdint.h>

/* Where an estimate lies among sorted replicates, of which the NaNs come last. */
typedef struct {
    double defined;      /* how many are not NaN */
    double tolerance;    /* how near the estimate a replicate must be to count as a tie */
    double below, above; /* shares of the defined ones */
    double range;        /* from the least to the greatest of those */
} bj_standing;

bj_standing bj_locate(const double *sorted, int64_t count, double estimate, double rounding_scale);

/* The (defined + 1) level-th order statistic, interpolated, and held within the extremes. */
double bj_quantile(const double *sorted, int64_t defined, double level);

/* Of the finite values: their mean less `origin`, and their standard deviation. */
void bj_mean_and_standard_deviation(const double *values, int64_t count, double origin,
                                    double *mean, double *standard_deviation);

/* A power of two near `size` whose reciprocal is finite too. */
double bj_unit_of(double size);

#endif
