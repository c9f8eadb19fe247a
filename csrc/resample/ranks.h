/* Order statistics of a resample, drawn without the resample. */
#ifndef BJ_RANKS_H
#define BJ_RANKS_H

#include <stddef.h>

#include "random/stream.h"

/* Of m draws with replacement from n >= 1 `sorted` values, store the one of rank ranks[j] in
 * replicate start + i at out[j * replicates + i]. Ranks count from 0, rise strictly and are below
 * m. The cost does not depend on m or n. */
void bj_order_statistics(const bj_stream *stream, uint64_t start, ptrdiff_t replicates,
                         const double *sorted, ptrdiff_t n, int64_t m, const ptrdiff_t *ranks,
                         ptrdiff_t n_ranks, double *out);

#endif
