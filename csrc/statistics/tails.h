/* How long the tails of some values are. They come in ascending order. */
#ifndef BJ_TAILS_H
#define BJ_TAILS_H

#include <stdint.h>

typedef struct {
    double apart;    /* how many differ from the median by more than rounding */
    double kurtosis; /* about the median */
} bj_peak;

/* Gives the values a median of 0 and a range of 1, in place. */
bj_peak bj_about_median(double *sorted, int64_t n);

/* The shape of a generalized Pareto distribution, fitted as Zhang and Stephens (2009) do. Excesses
 * of 0 are left out, and the rest must be at least 1e-9 of the greatest. */
double bj_pareto_shape(const double *excesses, int64_t count);

#endif
