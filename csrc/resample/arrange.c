#include "arrange.h"

/* The table of so many words fills 16 kB, and serves every replicate while it is in cache. */
#define BLOCK_WORDS 8
/* A coin's chance is rounded to so many binary digits. */
#define CHANCE_BITS 8

void bj_shuffles(const bj_stream *stream, uint64_t start, int64_t replicates, const int64_t *sizes,
                 int64_t strata, int64_t *out) {
    for (int64_t b = 0; b < replicates; b++) {
        bj_rng rng = bj_seed(stream, start + (uint64_t)b);
        for (int64_t h = 0, first = 0; h < strata; h++) {
            const uint32_t n = (uint32_t)sizes[h];
            out[0] = first;
            for (uint32_t i = 1; i < n; i++) {
                const uint32_t j = bj_below(&rng, i + 1);
                out[i] = out[j];
                out[j] = first + i;
            }
            out += n, first += n;
        }
    }
}

static inline int64_t count_bits(uint64_t x) {
    x -= (x >> 1) & UINT64_C(0x5555555555555555);
    x = (x & UINT64_C(0x3333333333333333)) + ((x >> 2) & UINT64_C(0x3333333333333333));
    x = (x + (x >> 4)) & UINT64_C(0x0F0F0F0F0F0F0F0F);
    return (int64_t)((x * UINT64_C(0x0101010101010101)) >> 56);
}

/* Coins are tossed for all units, and then random units are added or removed until the count is
 * right. No step tells units apart, so all subsets of that size are equally likely. */
void bj_masks(const bj_stream *stream, uint64_t start, int64_t replicates, uint32_t n, int64_t take,
              uint64_t *out) {
    const int64_t words = ((int64_t)n + 63) / 64, whole = 1 << CHANCE_BITS;
    int64_t chance = take < 0 ? whole / 2 : (take * whole + n / 2) / n;
    chance = chance < 1 ? 1 : chance < whole ? chance : whole - 1;
    int lowest = 0;
    while (!(chance >> lowest & 1))
        lowest++;
    for (int64_t b = 0; b < replicates; b++, out += words) {
        bj_rng rng = bj_seed(stream, start + (uint64_t)b);
        int64_t excess = -take;
        for (int64_t w = 0; w < words; w++) {
            uint64_t word = bj_next(&rng);
            for (int digit = lowest + 1; digit < CHANCE_BITS; digit++)
                word = chance >> digit & 1 ? word | bj_next(&rng) : word & bj_next(&rng);
            if (w == words - 1)
                word &= ~UINT64_C(0) >> (64 * words - n);
            out[w] = word;
            excess += count_bits(word);
        }
        if (take < 0)
            continue;
        const uint64_t wanted = excess < 0;
        for (uint64_t left = (uint64_t)(wanted ? -excess : excess); left;) {
            const uint32_t unit = bj_below(&rng, n);
            const uint64_t turned = (out[unit / 64] >> unit % 64 & 1) ^ wanted;
            out[unit / 64] ^= turned << unit % 64;
            left -= turned;
        }
    }
}

void bj_masked_sums(const uint64_t *masks, int64_t replicates, int64_t words, const double *table,
                    double *out) {
    for (int64_t first = 0; first < words; first += BLOCK_WORDS) {
        const int64_t last = first + BLOCK_WORDS < words ? first + BLOCK_WORDS : words;
        for (int64_t b = 0; b < replicates; b++) {
            double part[4] = {0};
            for (int64_t w = first; w < last; w++) {
                const uint64_t word = masks[b * words + w];
                const double *entries = table + 256 * w;
                BJ_UNROLL
                for (unsigned i = 0; i < 16; i++)
                    part[i % 4] += entries[16 * i + (word >> 4 * i & 15)];
            }
            out[b] += (part[0] + part[1]) + (part[2] + part[3]);
        }
    }
}
