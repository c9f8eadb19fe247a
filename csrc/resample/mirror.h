/* Antithetic pairs. Row k of `drawn` becomes row 2k of `out`, and its mirror image row 2k + 1.
 *
 * `mirror` is a permutation of the `units` that is its own inverse, and every row is that long.
 */
#ifndef BJ_MIRROR_H
#define BJ_MIRROR_H

#include <stdint.h>

/* Returns 0, or -1 if an index is not that of a unit. */
int bj_mirror_indices(const uint32_t *mirror, int64_t units, const int64_t *drawn, int64_t pairs,
                      int64_t *out);

void bj_mirror_counts(const uint32_t *mirror, int64_t units, const int32_t *drawn, int64_t pairs,
                      int32_t *out);

#endif
