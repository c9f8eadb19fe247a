/* Compares a back end's interleaved counts and scans with the portable ones, bit for bit. */
#include <stdio.h>
#include <string.h>

#include "simd/lanes.h"

#define JOINED(a, b) a##b
#define OF_BACKEND(kernels, name) JOINED(kernels, name)

extern const bj_lanes bj_lanes_portable, OF_BACKEND(bj_lanes_, BACKEND);
extern const bj_scans bj_scans_portable, OF_BACKEND(bj_scans_, BACKEND);

enum { ROWS = 301, TEAM = 19, FEATURES = 7, WIDE = 96, POSITIVES = 100, FORMS = 4 };

typedef struct {
    bj_team team;
    uint8_t counts[3 * ROWS * BJ_GROUP + BJ_GROUP], packed[ROWS * BJ_GROUP];
    double tables[4][2 * (ROWS + 2 + BJ_GROUP) * BJ_GROUP], results[4][FEATURES + 1][BJ_GROUP];
    double strips[WIDE * BJ_GROUP];
} outcome;

static double data[WIDE * ROWS], masses[ROWS * BJ_GROUP + BJ_GROUP];
static int32_t stored[BJ_GROUP * ROWS];
static uint32_t order[ROWS], other[ROWS], below[ROWS], through[ROWS];

/* The bits of `form` choose real weights, and factors with a map of the rows. */
static void run(const bj_lanes *lanes, const bj_scans *scans, int size, int form, outcome *out) {
    const bj_stream stream = {{5, 6}, (uint64_t)size, 0, 0};
    const size_t width = size < BJ_GROUP ? (size_t)size : BJ_GROUP;
    memset(out, 0, sizeof *out);
    out->team.size = size;
    lanes->seed(&out->team, &stream, 0);
    for (int i = 0; i < size; i++)
        out->team.draws[i] = (uint64_t)(3000 + 37 * i);
    lanes->tally(&out->team, ROWS, out->counts, width, ROWS * width);
    for (int i = size; i < BJ_TEAM; i++)
        bj_team_set(&out->team, i, (bj_rng){0, 0, 0, 0});
    scans->pack_counts(stored, width, ROWS, width, out->packed);

    const bj_weights group = {form & 1 ? NULL : out->counts,
                              form & 1 ? masses : NULL,
                              form & 2 ? other : NULL,
                              form & 2 ? data : NULL,
                              width,
                              ROWS,
                              ROWS,
                              width,
                              form == 0};
    const bj_ties ties = {below, through};
    const bj_positives positives = {other, through, below, POSITIVES};
    scans->sums(&group, data, (size_t)(FEATURES - form), out->results[0]);
    bj_listed lists[BJ_GROUP];
    scans->strip_sums(&group, data, (size_t)(WIDE - 20 - 7 * form), lists, out->strips);
    scans->accumulate(&group, order, ROWS, 64, NULL, out->tables[0], NULL);
    scans->accumulate(&group, order, ROWS, 4, data, out->tables[1], out->tables[2]);
    scans->rank_products(&group, order, other, ties, ties, out->tables[3], out->results[1]);
    scans->wins(&group, order, ROWS - POSITIVES, ties, out->tables[3], out->results[2]);
    scans->precisions(&group, order, positives, out->tables[3], out->results[3]);
}

int main(void) {
    static outcome expected, actual;
    static const int sizes[] = {1, 3, BJ_GROUP, TEAM};
    bj_rng rng = {1, 2, 3, 4};
    for (int i = 0; i < WIDE * ROWS; i++)
        data[i] = bj_uniform(&rng);
    for (int i = 0; i < ROWS * BJ_GROUP; i++)
        masses[i] = bj_uniform(&rng), stored[i] = (int32_t)bj_below(&rng, 256);
    for (uint32_t i = 0; i < ROWS; i++) {
        order[i] = i * 100 % ROWS, other[i] = i * 17 % ROWS;
        below[i] = i - i % 3, through[i] = below[i] + 3 < ROWS ? below[i] + 3 : ROWS;
    }
    int agreed = 0, compared = 0;
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++)
        for (int form = 0; form < FORMS; form++, compared++) {
            run(&bj_lanes_portable, &bj_scans_portable, sizes[i], form, &expected);
            run(&OF_BACKEND(bj_lanes_, BACKEND), &OF_BACKEND(bj_scans_, BACKEND), sizes[i], form,
                &actual);
            if (memcmp(&expected, &actual, sizeof actual) == 0)
                agreed++;
            else
                printf("form %d differs for %d replicates\n", form, sizes[i]);
        }
    printf("%d of %d agree\n", agreed, compared);
    return agreed != compared;
}
