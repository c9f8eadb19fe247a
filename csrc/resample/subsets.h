/* Subsets: draws without replacement, stratum by stratum.
 *
 * Only the smaller of a subset and its complement is picked, so a replicate's sums cost
 * O(min(m, n - m)): by a partial shuffle (Durstenfeld 1964) that is then undone, or by random
 * marks, 64 at a time, where it is a good share of a large stratum.
 */
#ifndef BJ_SUBSETS_H
#define BJ_SUBSETS_H

#include "random/stream.h"

typedef struct {
    bj_stream stream;
    uint64_t start; /* the first replicate */
    int64_t replicates;
    const int64_t *sizes, *takes; /* 0 <= takes[h] <= sizes[h] < 2^31 */
    int64_t strata;
    /* Scratch, each four longer than the largest stratum. `pool` starts and ends as zeros. */
    uint32_t *pool, *places, *drawn;
} bj_subsets;

/* out[b][] is the units taken, stratum after stratum, `draws` in all. */
void bj_subset_indices(const bj_subsets *job, int64_t draws, int64_t *out);

/* out[b][unit], which starts as 0, becomes 1 if the unit is taken. */
void bj_subset_counts(const bj_subsets *job, int64_t units, int32_t *out);

/* Adds to out[b][j] the sum of column j of a row-major table, whose width is 1, 2 or a multiple
 * of 4. totals[h][0][j] is the column's sum over stratum h, and totals[h][1][j] that of its
 * absolute values. */
void bj_subset_sums(const bj_subsets *job, const double *table, int64_t width, const double *totals,
                    double *out);

#endif
