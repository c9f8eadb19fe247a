/* Draws whose number differs between replicates, as a partition's share of a resample does. */
#ifndef BJ_PARTITIONS_H
#define BJ_PARTITIONS_H

#include "random/stream.h"

/* Replaces each replicate's draws by a binomial share of them. */
void bj_thin(const bj_stream *stream, uint64_t start, int64_t count, double p, int64_t *draws);

/* Writes each replicate's uniform indices below `rows`, end to end. */
void bj_ragged_indices(const bj_stream *stream, uint64_t start, int64_t count, const int64_t *draws,
                       uint32_t rows, int64_t *out);

#endif
