/* The public kernels: one sample, no strata, and one row of output for each replicate.
 *
 * Arguments are already checked. Each kernel takes as much `work` as the function after it asks
 * for, aligned as malloc aligns. The job's cells are ignored.
 */
#ifndef BJ_EMBEDDING_H
#define BJ_EMBEDDING_H

#include "resample/resampling.h"

typedef struct {
    bj_job job;
    int64_t n, m;
    void *work;
} bj_request;

void bj_embed_indices(bj_request r, int64_t *out);

void bj_embed_counts(bj_request r, int32_t *out);
void bj_embed_power_sums(bj_request r, const double *x, int order, double *out);
uint64_t bj_cells_bytes(int64_t n);

void bj_embed_sums(bj_request r, const double *features, int64_t columns, double *out);
uint64_t bj_sums_bytes(int64_t n, int64_t columns);

void bj_embed_moments(bj_request r, const double *x, int order, double *out);
uint64_t bj_moments_bytes(int64_t n);

void bj_embed_quantiles(bj_request r, const double *sorted, const double *levels, int64_t n_levels,
                        double *out);
uint64_t bj_quantiles_bytes(int64_t n_levels);

#endif
