/* Balanced resampling: a permutation of `total` copies of each stratum, cut into replicates.
 *
 * The permutation is never stored. It is a keyed Feistel network on the pairs (place, replicate),
 * with addition modulo the two sizes (Black and Rogaway 2002). Whatever its round functions are,
 * that is a bijection, so the balance is exact; and any replicate can be had alone in O(n).
 */
#ifndef BJ_BALANCED_H
#define BJ_BALANCED_H

#include "simd/dispatch.h"
#include "sink.h"

/* Draws the replicates from `start` to `start + replicates` <= `total` < 2^31. Sizes lie between 1
 * and 2^31 - 1. */
void bj_balanced(const bj_backend *backend, const bj_stream *stream, const int64_t *sizes,
                 int64_t strata, int64_t total, int64_t start, int64_t replicates,
                 const bj_sink *sink);

#endif
