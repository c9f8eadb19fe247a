/* Resamples made of runs of geometric lengths. A run that passes the last row goes on at the first,
 * and the last run of a resample is cut so that it has n rows. */
#ifndef BJ_BLOCKS_H
#define BJ_BLOCKS_H

#include "tilted.h"

/* Lengths from 1 to one less than this are looked up; the last entry stands for all longer ones. */
#define BJ_LENGTHS 256

typedef struct {
    uint32_t n;      /* below 2^31 */
    double log_stay; /* the logarithm of the chance that a geometric run goes on */
    bj_alias lengths[BJ_LENGTHS];
} bj_blocks;

/* A running sum, and what rounding has taken from it. */
typedef struct {
    double high, low;
} bj_prefix;

/* Gives the runs geometric lengths, whose mean must exceed 1. */
void bj_geometric_blocks(bj_blocks *blocks, double mean);

/* out[i] is the sum of the first i values, for i from 0 to n. */
void bj_prefix_sums(const double *x, int64_t n, bj_prefix *out);

/* out[b][] is the n rows of a resample, in order. */
void bj_block_indices(const bj_blocks *blocks, const bj_stream *stream, uint64_t start,
                      int64_t replicates, int64_t *out);

/* out[f][b] gains the sum of feature f, from its n + 1 prefix sums, in O(1) a run. */
void bj_block_sums(const bj_blocks *blocks, const bj_stream *stream, uint64_t start,
                   int64_t replicates, const bj_prefix *prefixes, int64_t features, double *out);

#endif
