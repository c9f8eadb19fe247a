/* Where a scheme that draws unit by unit puts its draws: as indices, counts or sums of features.
 *
 * The scheme hands over each replicate in pieces whose bounds depend on the strata alone, so the
 * order of addition never depends on the batch.
 */
#ifndef BJ_SINK_H
#define BJ_SINK_H

#include "random/stream.h"

/* The longest piece. */
#define BJ_PIECE 1024

/* At most one of the outputs is set. Each has a row for each replicate, and starts as zeros. */
typedef struct {
    int64_t units;       /* in all strata, and so the draws in a replicate */
    int64_t *indices;    /* rows of `units` */
    int32_t *counts;     /* rows of `units` */
    double *sums;        /* rows of `width` */
    const double *table; /* a row of `width` features for each unit */
    int64_t width;       /* 1, 2 or a multiple of 4 */
} bj_sink;

/* Adds `columns` <= 4 neighbouring columns; a constant there keeps the sums in registers. */
static inline void bj_add_rows(const double *table, int64_t width, int columns,
                               const uint32_t *drawn, int64_t count, double *sums) {
    double part[4][4] = {{0}};
    int64_t i = 0;
    for (; i + 4 <= count; i += 4) {
        BJ_UNROLL
        for (int k = 0; k < 4; k++)
            for (int j = 0; j < columns; j++)
                part[k][j] += table[drawn[i + k] * width + j];
    }
    for (; i < count; i++)
        for (int j = 0; j < columns; j++)
            part[0][j] += table[drawn[i] * width + j];
    for (int j = 0; j < columns; j++)
        sums[j] += (part[0][j] + part[1][j]) + (part[2][j] + part[3][j]);
}

/* Takes a replicate's draws from the `place`-th on, of the stratum whose first unit is `first`.
 * Both `place` and `drawn` count from the start of that stratum. */
static inline void bj_add_draws(const bj_sink *sink, int64_t row, int64_t first, int64_t place,
                                const uint32_t *drawn, int64_t count) {
    if (sink->indices) {
        int64_t *out = sink->indices + row * sink->units + first + place;
        for (int64_t i = 0; i < count; i++)
            out[i] = first + drawn[i];
    } else if (sink->counts) {
        int32_t *out = sink->counts + row * sink->units + first;
        for (int64_t i = 0; i < count; i++)
            out[drawn[i]]++;
    } else if (sink->sums) {
        const int64_t width = sink->width;
        const double *table = sink->table + first * width;
        double *out = sink->sums + row * width;
        if (width == 1)
            bj_add_rows(table, 1, 1, drawn, count, out);
        else if (width == 2)
            bj_add_rows(table, 2, 2, drawn, count, out);
        else
            for (int64_t j = 0; j < width; j += 4)
                bj_add_rows(table + j, width, 4, drawn, count, out + j);
    }
}

#endif
