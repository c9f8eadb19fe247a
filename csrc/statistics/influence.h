/* What intervals read from one component's influence values, which lie stratum by stratum. */
#ifndef BJ_INFLUENCE_H
#define BJ_INFLUENCE_H

#include <stdint.h>

typedef struct {
    double largest;        /* absolute value; NaN if any is not finite */
    double squares, cubes; /* summed in units of the largest */
} bj_powers;

/* Also writes each stratum's sums of squares and of fourth powers, in a unit near the largest. */
bj_powers bj_scaled_powers(const double *values, const int64_t *sizes, int64_t n_strata,
                           double *squares, double *fourths);

typedef struct {
    double factor; /* by which the bootstrap's standard error falls short */
    double degrees_of_freedom;
} bj_expansion;

/* Resampling n units gives (n - 1)/n of their variance. That variance has the relative variance
 * (k - 1)/n, for influence values of kurtosis k, as a chi-square with 2n/(k - 1) degrees of freedom
 * has; more than n - 1 are never granted. Strata combine as in Satterthwaite (1946). */
bj_expansion bj_satterthwaite(const double *squares, const double *fourths, const int64_t *sizes,
                              int64_t n_strata);

#endif
