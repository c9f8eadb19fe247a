#include "balanced.h"

#include "feistel.h"

#define LEAST_PAIRS 3

static void make_network(bj_network *net, bj_rng rng, int64_t units, int64_t copies) {
    int bits = 1;
    while ((units < copies ? units : copies) >> (bits + 1))
        bits++;
    const int pairs = 1 + (BJ_MIXING_BITS + bits - 1) / bits;
    net->units = (uint32_t)units, net->copies = (uint32_t)copies;
    net->pairs = units == 1 ? 0 : pairs < LEAST_PAIRS ? LEAST_PAIRS : pairs;
    for (int r = 0; r < net->pairs; r++)
        for (int side = 0; side < 2; side++)
            net->keys[r][side] = bj_next(&rng);
}

void bj_balanced(const bj_backend *backend, const bj_stream *stream, const int64_t *sizes,
                 int64_t strata, int64_t total, int64_t start, int64_t replicates,
                 const bj_sink *sink) {
    _Alignas(64) uint32_t unit[BJ_PIECE], copy[BJ_PIECE];
    bj_network net;
    for (int64_t h = 0, first = 0; h < strata; first += sizes[h++]) {
        /* A small stratum fills the buffer with several replicates. */
        const int64_t size = sizes[h], most = size < BJ_PIECE ? BJ_PIECE / size : 1;
        make_network(&net, bj_seed(stream, (uint64_t)h), size, total);
        for (int64_t row = 0; row < replicates; row += most)
            for (int64_t place = 0; place < size; place += BJ_PIECE) {
                const int64_t rows = replicates - row < most ? replicates - row : most;
                const int64_t count = size - place < BJ_PIECE ? size - place : BJ_PIECE;
                for (int64_t b = 0; b < rows; b++)
                    for (int64_t i = 0; i < count; i++) {
                        unit[b * count + i] = (uint32_t)place + (uint32_t)i;
                        copy[b * count + i] = (uint32_t)(start + row + b);
                    }
                backend->feistel->permute(&net, unit, copy, rows * count);
                for (int64_t b = 0; b < rows; b++)
                    bj_add_draws(sink, row + b, first, place, unit + b * count, count);
            }
    }
}
