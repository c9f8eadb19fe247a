#include "tilted.h"

/* Vose (1991). Light units are stacked from the front of `work`, and heavy ones from its back. */
void bj_make_aliases(double *chances, int64_t size, uint32_t *work, bj_alias *out) {
    int64_t light = 0, heavy = size;
    for (int64_t i = 0; i < size; i++) {
        out[i] = (bj_alias){UINT32_MAX, (uint32_t)i};
        work[chances[i] < 1 ? light++ : --heavy] = (uint32_t)i;
    }
    while (light > 0 && heavy < size) {
        const uint32_t small = work[--light], large = work[heavy];
        out[small] = (bj_alias){(uint32_t)(chances[small] * 0x1p32), large};
        chances[large] = (chances[large] + chances[small]) - 1;
        if (chances[large] < 1)
            work[light++] = work[heavy++];
    }
}

/* The upper half of a word picks the entry (Lemire 2019), and the lower half tosses its coin. */
static void draw(bj_rng *state, const bj_alias *table, uint32_t size, uint32_t *drawn,
                 int64_t count) {
    const uint32_t threshold = (0u - size) % size;
    bj_rng rng = *state;
    for (int64_t i = 0; i < count; i++) {
        uint64_t word, product;
        do {
            word = bj_next(&rng);
            product = (word >> 32) * size;
        } while ((uint32_t)product < threshold);
        const bj_alias entry = table[product >> 32];
        /* A branch on the coin would often be mispredicted. */
        const uint32_t kept = 0u - (uint32_t)((uint32_t)word < entry.keep);
        drawn[i] = entry.other ^ ((entry.other ^ (uint32_t)(product >> 32)) & kept);
    }
    *state = rng;
}

void bj_tilted(const bj_stream *stream, const int64_t *sizes, int64_t strata,
               const bj_alias *tables, int64_t n_tables, const double *scores, uint64_t start,
               int64_t replicates, const bj_sink *sink, double *totals) {
    uint32_t drawn[BJ_PIECE];
    for (int64_t row = 0; row < replicates; row++) {
        const uint64_t replicate = start + (uint64_t)row;
        const bj_alias *table = tables + (int64_t)(replicate % (uint64_t)n_tables) * sink->units;
        bj_rng rng = bj_seed(stream, replicate);
        for (int64_t h = 0, first = 0; h < strata; first += sizes[h++])
            for (int64_t place = 0; place < sizes[h]; place += BJ_PIECE) {
                const int64_t count = sizes[h] - place < BJ_PIECE ? sizes[h] - place : BJ_PIECE;
                draw(&rng, table + first, (uint32_t)sizes[h], drawn, count);
                bj_add_rows(scores + first, 1, 1, drawn, count, totals + row);
                bj_add_draws(sink, row, first, place, drawn, count);
            }
    }
}
