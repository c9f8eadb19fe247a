#include "partitions.h"

#include "random/variates.h"

void bj_thin(const bj_stream *stream, uint64_t start, int64_t count, double p, int64_t *draws) {
    for (int64_t i = 0; i < count; i++) {
        bj_rng rng = bj_seed(stream, start + (uint64_t)i);
        draws[i] = bj_binomial(&rng, draws[i], p);
    }
}

void bj_ragged_indices(const bj_stream *stream, uint64_t start, int64_t count, const int64_t *draws,
                       uint32_t rows, int64_t *out) {
    /* Multiply and shift, with the rejection that makes it exact (Lemire 2019). */
    const uint32_t least = (0u - rows) % rows;
    for (int64_t i = 0; i < count; i++) {
        bj_rng rng = bj_seed(stream, start + (uint64_t)i);
        for (int64_t left = draws[i]; left > 0;) {
            const uint64_t product = (bj_next(&rng) >> 32) * rows;
            if ((uint32_t)product >= least)
                *out++ = (int64_t)(product >> 32), left--;
        }
    }
}
