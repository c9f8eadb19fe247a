/* Resampling with unequal chances, by Walker's (1977) alias method. */
#ifndef BJ_TILTED_H
#define BJ_TILTED_H

#include "sink.h"

/* A uniform unit is kept if 32 random bits lie below `keep`, and else gives way to `other`. */
typedef struct {
    uint32_t keep, other;
} bj_alias;

/* Fills one stratum's table from chances whose mean is 1, and which it overwrites. Each is met to
 * within 2^-32 for each entry that names its unit. `work` has room for `size` numbers. */
void bj_make_aliases(double *chances, int64_t size, uint32_t *work, bj_alias *out);

/* Replicate b draws from the (b mod `n_tables`)-th of the tables, which have `sink->units` entries
 * each. totals[b - start] gains the sum of `scores` over its draws. */
void bj_tilted(const bj_stream *stream, const int64_t *sizes, int64_t strata,
               const bj_alias *tables, int64_t n_tables, const double *scores, uint64_t start,
               int64_t replicates, const bj_sink *sink, double *totals);

#endif
