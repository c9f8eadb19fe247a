/* Order statistics of resamples so small that a word holds a whole group's running counts. */
#ifndef BJ_FEW_RANKS_H
#define BJ_FEW_RANKS_H

#include "interleaved.h"

/* A count of up to this many leaves the top bit of its byte free. */
#define BJ_FEW_ROWS 127

/* The group has BJ_GROUP lanes of bytes, and both its rows and each replicate's copies number at
 * most BJ_FEW_ROWS. `sorted[i]` is the value of row `order[i]`, and ranks are below the number of
 * copies. Replicate r's value of rank ranks[k] goes to out[k * stride + r]. */
void bj_few_ranks(const bj_weights *group, const ptrdiff_t *order, const double *sorted,
                  const ptrdiff_t *ranks, size_t size, size_t stride, double *out);

#endif
