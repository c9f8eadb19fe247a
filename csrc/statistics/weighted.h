/* Sums of features under given weights. Unlike BLAS, the order of addition is fixed. */
#ifndef BJ_WEIGHTED_H
#define BJ_WEIGHTED_H

#include <stdint.h>

#include "simd/dispatch.h"

/* out[j][b] is the sum over the rows of weights[b][row] * features[j][row]. */
void bj_weighted_sums(const bj_backend *backend, const double *weights, int64_t replicates,
                      int64_t rows, const double *features, int64_t n_features, double *out);

#endif
