/* Random arrangements for permutation tests: shuffles, and subsets held as bits. */
#ifndef BJ_ARRANGE_H
#define BJ_ARRANGE_H

#include "random/stream.h"

/* out[b][] is the units, each stratum's in uniformly random order. */
void bj_shuffles(const bj_stream *stream, uint64_t start, int64_t replicates, const int64_t *sizes,
                 int64_t strata, int64_t *out);

/* out[b][] is ceil(n / 64) words, in whose first n bits a uniformly random subset of `take` is
 * set; a negative `take` gives n fair coins. It is quick while take / n is far from 0 and 1. */
void bj_masks(const bj_stream *stream, uint64_t start, int64_t replicates, uint32_t n, int64_t take,
              uint64_t *out);

/* Adds to out[b] the sum over i of table[i][the i-th group of four bits of masks[b]]. */
void bj_masked_sums(const uint64_t *masks, int64_t replicates, int64_t words, const double *table,
                    double *out);

#endif
