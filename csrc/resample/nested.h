/* Resamples of resamples: the kernels of resampling.h, run on each outer resample in turn. */
#ifndef BJ_NESTED_H
#define BJ_NESTED_H

#include "resampling.h"

/* Replicate b * inner + c of `job` is replicate c of the stream whose parent is b + 1, drawn from
 * the places of outer resample b. The job's cells cover those places. */
typedef struct {
    bj_job job;
    int64_t inner;
    int64_t places;
    const int64_t *outer; /* [b - job.start / inner][place] is the row that stands there */
} bj_nest;

/* With a row-major table of `width` 1 this is bj_power_sums up to `order`, with 2 it is
 * bj_product_sums and `order` must be 5, and otherwise bj_table_sums; `out` is as they have it.
 * `scratch` holds places * width numbers. */
void bj_nested_sums(const bj_nest *nest, const double *table, int64_t width, int order,
                    double *scratch, double *out);

/* out[t][row] is how often the row is drawn. `scratch` holds `places` numbers for each of up to
 * BJ_TEAM replicates. */
void bj_nested_counts(const bj_nest *nest, int64_t rows, int32_t *scratch, int32_t *out);

#endif
