/* Compares the lane kernels named CANDIDATE with the portable ones, bit for bit: every output,
 * and the generators left behind. It needs no Python, so it runs under emulation. */
#include <stdio.h>
#include <string.h>

#include "simd/lanes.h"

extern const bj_lanes bj_lanes_portable, CANDIDATE;

enum { WIDEST = 40, MOST_DRAWS = 700, KERNELS = BJ_MAX_POWER + 12 };

typedef struct {
    bj_team team;
    union {
        double sums[BJ_MAX_POWER][BJ_TEAM], table[BJ_TEAM * WIDEST];
        int32_t counts[BJ_TEAM * BJ_BLOCK];
        int64_t indices[BJ_TEAM * MOST_DRAWS];
        double weights[BJ_TEAM * MOST_DRAWS];
    } out;
    double totals[BJ_TEAM];
} outcome;

static double data[BJ_BLOCK * WIDEST];

/* For odd `rows`, the half word whose remainder is the threshold of rejection less `below`. */
static uint64_t edge(uint32_t rows, uint32_t below) {
    const uint32_t pairs = rows * rows;
    uint32_t inverse = pairs;
    for (int step = 0; step < 4; step++)
        inverse *= 2 - pairs * inverse;
    return ((0u - pairs) % pairs - below) * inverse;
}

static void run(const bj_lanes *lanes, int kernel, uint32_t rows, int size, uint32_t least,
                uint32_t spread, outcome *result) {
    static const int64_t widths[] = {4, 8, 16, 24, WIDEST};
    const bj_stream stream = {{UINT64_MAX - 3, rows}, (uint64_t)kernel, least, (uint64_t)size};
    bj_rng rng = bj_seed(&stream, 0);
    bj_team *team = &result->team;
    memset(result, 0, sizeof *result);
    team->size = size;
    lanes->seed(team, &stream, 1);
    for (int i = 0; i < size; i++) {
        team->draws[i] = least + bj_below(&rng, spread);
        if (rows % 2 && i % 3 == 1) {
            const uint64_t word = edge(rows, bj_below(&rng, 2)) << 32;
            team->a[i] = (word | edge(rows, bj_below(&rng, 2))) - team->b[i] - team->counter[i];
        }
    }
    const int other = kernel - BJ_MAX_POWER;
    if (other < 0)
        lanes->powers(team, data, rows, kernel + 1, result->out.sums);
    else if (other == 0)
        lanes->products(team, data, rows, result->out.sums);
    else if (other == 1)
        lanes->counts(team, rows, result->out.counts, rows);
    else if (other == 2)
        lanes->indices(team, rows, result->out.indices, MOST_DRAWS);
    else if (other < 8)
        lanes->table(team, data, rows, widths[other - 3], result->out.table);
    else if (other == 8)
        lanes->exponentials(team, least + spread, result->out.weights, MOST_DRAWS, result->totals);
    else if (other < 11)
        lanes->poissons(team, least + spread, other == 9, &result->out, MOST_DRAWS, result->totals);
    else
        lanes->dots((bj_rows){data, size, 1001}, (bj_rows){data + 1, 1 + rows % 8, 999},
                    (least + spread) % BJ_SPAN, result->out.table, size);
    /* The generators and fused sums of lanes beyond the team are scratch. */
    for (int i = size; i < BJ_TEAM; i++) {
        bj_team_set(team, i, (bj_rng){0, 0, 0, 0});
        result->totals[i] = 0;
        for (int p = 0; other <= 0 && p < BJ_MAX_POWER; p++)
            result->out.sums[p][i] = 0;
    }
}

int main(void) {
    static outcome expected, actual;
    /* Rows, replicates, the fewest draws of a replicate, and how many more it may have. */
    static const uint32_t cases[][4] = {
        {2, 1, 7, 1},      {3, 64, 0, 10},       {20, 64, 20, 1},     {15, 13, 15, 1},
        {1000, 7, 256, 1}, {2047, 19, 100, 600}, {2025, 64, 600, 50}, {BJ_BLOCK, 9, 120, 20}};
    bj_rng rng = {1, 2, 3, 4};
    for (int i = 0; i < BJ_BLOCK * WIDEST; i++)
        data[i] = 3 * bj_uniform(&rng) - 1;
    int agreed = 0, compared = 0;
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        for (int kernel = 0; kernel < KERNELS; kernel++, compared++) {
            const uint32_t *c = cases[i];
            run(&bj_lanes_portable, kernel, c[0], (int)c[1], c[2], c[3], &expected);
            run(&CANDIDATE, kernel, c[0], (int)c[1], c[2], c[3], &actual);
            if (memcmp(&expected, &actual, sizeof actual) == 0)
                agreed++;
            else
                printf("kernel %d differs in case %zu\n", kernel, i);
        }
    printf("%d of %d agree\n", agreed, compared);
    return agreed != compared;
}
