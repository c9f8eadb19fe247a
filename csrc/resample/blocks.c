#include "blocks.h"

#include <math.h>

enum { RUNS = 256 };

/* The rows from `first` up to `end`, which is less than 2n. */
typedef struct {
    uint32_t first, end;
} run;

void bj_geometric_blocks(bj_blocks *blocks, double mean) {
    double chances[BJ_LENGTHS], longer = BJ_LENGTHS;
    uint32_t work[BJ_LENGTHS];
    for (int i = 0; i < BJ_LENGTHS - 1; i++) {
        chances[i] = longer / mean;
        longer -= chances[i];
    }
    chances[BJ_LENGTHS - 1] = longer;
    bj_make_aliases(chances, BJ_LENGTHS, work, blocks->lengths);
    blocks->log_stay = log1p(-1 / mean);
}

/* Knuth's two-sum recovers each addition's error exactly. */
void bj_prefix_sums(const double *x, int64_t n, bj_prefix *out) {
    bj_prefix sum = {0, 0};
    out[0] = sum;
    for (int64_t i = 0; i < n; i++) {
        const double high = sum.high + x[i], part = high - sum.high;
        sum.low += (sum.high - (high - part)) + (x[i] - part);
        sum.high = high;
        out[i + 1] = sum;
    }
}

/* Draws up to RUNS runs, and takes their rows from `left`, which must be positive.
 * The upper half of a word gives the start, and the lower half the length, by Walker's aliases. */
static int draw(const bj_blocks *blocks, bj_rng *state, uint32_t *left, run *runs) {
    const uint32_t starts = blocks->n, threshold = (0u - starts) % starts;
    uint32_t rest = *left;
    bj_rng rng = *state;
    int count = 0;
    while (count < RUNS) {
        uint64_t word, product;
        do {
            word = bj_next(&rng);
            product = (word >> 32) * starts;
        } while ((uint32_t)product < threshold);
        const uint32_t slot = (uint32_t)word % BJ_LENGTHS, first = (uint32_t)(product >> 32);
        const bj_alias entry = blocks->lengths[slot];
        const uint32_t kept = 0u - (uint32_t)((uint32_t)word < entry.keep);
        uint32_t length = 1 + (entry.other ^ ((entry.other ^ slot) & kept));
        if (length == BJ_LENGTHS) {
            /* The distribution has no memory, so what lies beyond the table is geometric again. */
            const double more = log(bj_uniform(&rng)) / blocks->log_stay;
            length += more < rest ? (uint32_t)more : rest;
        }
        if (length >= rest) {
            runs[count++] = (run){first, first + rest};
            rest = 0;
            break;
        }
        runs[count++] = (run){first, first + length};
        rest -= length;
    }
    *left = rest;
    *state = rng;
    return count;
}

void bj_block_indices(const bj_blocks *blocks, const bj_stream *stream, uint64_t start,
                      int64_t replicates, int64_t *out) {
    const uint32_t n = blocks->n;
    run runs[RUNS];
    for (int64_t b = 0; b < replicates; b++) {
        bj_rng rng = bj_seed(stream, start + (uint64_t)b);
        for (uint32_t left = n; left;) {
            const int count = draw(blocks, &rng, &left, runs);
            for (int i = 0; i < count; i++)
                for (uint32_t row = runs[i].first; row < runs[i].end; row++)
                    *out++ = row < n ? row : row - n;
        }
    }
}

static inline bj_prefix add_between(bj_prefix sum, bj_prefix first, bj_prefix end) {
    return (bj_prefix){sum.high + (end.high - first.high), sum.low + (end.low - first.low)};
}

static double sum_runs(const bj_prefix *prefix, uint32_t n, const run *runs, int count) {
    bj_prefix sum = {0, 0};
    for (int i = 0; i < count; i++) {
        uint32_t end = runs[i].end;
        if (end > n) {
            sum = add_between(sum, prefix[0], prefix[end - n]);
            end = n;
        }
        sum = add_between(sum, prefix[runs[i].first], prefix[end]);
    }
    return sum.high + sum.low;
}

void bj_block_sums(const bj_blocks *blocks, const bj_stream *stream, uint64_t start,
                   int64_t replicates, const bj_prefix *prefixes, int64_t features, double *out) {
    const uint32_t n = blocks->n;
    run runs[RUNS];
    for (int64_t b = 0; b < replicates; b++) {
        bj_rng rng = bj_seed(stream, start + (uint64_t)b);
        for (uint32_t left = n; left;) {
            const int count = draw(blocks, &rng, &left, runs);
            for (int64_t f = 0; f < features; f++)
                out[f * replicates + b] += sum_runs(prefixes + f * (n + 1), n, runs, count);
        }
    }
}
