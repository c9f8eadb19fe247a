/* Resamples that are random weights: stored, or summed a tile at a time. */
#ifndef BJ_WEIGHTS_H
#define BJ_WEIGHTS_H

#include "random/stream.h"
#include "simd/dispatch.h"

/* Replicates `start` to `start + replicates - 1` of n >= 1 rows. */
typedef struct {
    const bj_backend *backend;
    bj_stream stream;
    uint64_t start;
    int64_t replicates, n;
} bj_weights_job;

/* out[b][row] are flat Dirichlet weights that add up to `sizes[h]` in each stratum. The sizes are
 * positive, and add up to n. */
void bj_dirichlet_weights(const bj_weights_job *job, const int64_t *sizes, double *out);

/* out[b][row] are Poisson counts of mean 1, given that they are not all 0. */
void bj_poisson_weights(const bj_weights_job *job, int32_t *out);

/* How many doubles of `scratch` the two below need. */
int64_t bj_weights_scratch(int64_t n_features);

/* out[j][b] is the sum over the rows of those weights times features[j][row]. */
void bj_dirichlet_sums(const bj_weights_job *job, const int64_t *sizes, const double *features,
                       int64_t n_features, double *scratch, double *out);

/* The same, with the sums of the counts themselves in a further row of `out`. */
void bj_poisson_sums(const bj_weights_job *job, const double *features, int64_t n_features,
                     double *scratch, double *out);

#endif
