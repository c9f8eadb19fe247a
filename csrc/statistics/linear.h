/* The delta method, replicate by replicate. */
#ifndef BJ_LINEAR_H
#define BJ_LINEAR_H

#include <stdint.h>

/* The variance of a sum of gradient . features over one resample's draws, estimated from that
 * resample: within each stratum, W / (W - 1) times the weighted sum of squared deviations, where W
 * is the stratum's weight. `features` is (n_features, rows); stratum h ends before row ends[h], and
 * the last at `rows`. `scores` is scratch space for `rows` values. */
double bj_linear_variance(const double *weights, const double *gradient, const double *features,
                          int64_t n_features, const int64_t *ends, int64_t n_strata,
                          double *scores);

#endif
