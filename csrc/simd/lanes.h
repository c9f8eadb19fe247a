/* The lane kernels: uniform draws within one block of rows, for a team of replicates.
 *
 * Each replicate sits in its own vector lane with its own generator and its own sums. The width
 * of the vectors therefore never shows in the results, and all back ends give the same bits.
 */
#ifndef BJ_LANES_H
#define BJ_LANES_H

#include "random/stream.h"
#include "statistics/interleaved.h"

/* A block of one column fills half of a 32 KiB first-level cache. */
#define BJ_BLOCK 2048
/* Replicates served while a block is hot; a multiple of twice every back end's width. */
#define BJ_TEAM 64
#define BJ_MAX_POWER 8
/* Rows of a table of features are padded to a multiple of this many, unless they have 4. */
#define BJ_TABLE_STEP 8
/* The longest dot product. Short ones stay in cache, and keep rounding from growing with n. */
#define BJ_SPAN 512

typedef struct {
    uint64_t a[BJ_TEAM], b[BJ_TEAM], c[BJ_TEAM], counter[BJ_TEAM];
    uint64_t draws[BJ_TEAM]; /* wanted from the current block; 0 in the lanes beyond `size` */
    int size;
} bj_team;

static inline bj_rng bj_team_get(const bj_team *team, int i) {
    return (bj_rng){team->a[i], team->b[i], team->c[i], team->counter[i]};
}

static inline void bj_team_set(bj_team *team, int i, bj_rng rng) {
    team->a[i] = rng.a, team->b[i] = rng.b, team->c[i] = rng.c, team->counter[i] = rng.counter;
}

/* Row i of `count` starts at first[i * stride]. */
typedef struct {
    const double *first;
    int64_t count, stride;
} bj_rows;

/* In all of these 1 <= rows <= BJ_BLOCK, and results are added to what the output holds. */
typedef struct bj_lanes {
    void (*seed)(bj_team *team, const bj_stream *stream, uint64_t first);
    /* sums[p - 1][i] += the p-th powers of replicate i's draws, for p up to `order` at least. */
    void (*powers)(bj_team *team, const double *x, uint32_t rows, int order,
                   double (*sums)[BJ_TEAM]);
    /* sums[][i] += x, y, x^2, y^2, xy, of a row-major table of two columns. */
    void (*products)(bj_team *team, const double *pairs, uint32_t rows, double (*sums)[BJ_TEAM]);
    /* sums[i * width + j] += column j of a row-major table. */
    void (*table)(bj_team *team, const double *table, uint32_t rows, int64_t width, double *sums);
    /* counts[i * stride + row] += how often replicate i draws the row. */
    void (*counts)(bj_team *team, uint32_t rows, int32_t *counts, int64_t stride);
    /* The same modulo 256, interleaved: groups of `lanes` replicates start `stride` bytes apart. */
    void (*tally)(bj_team *team, uint32_t rows, uint8_t *counts, size_t lanes, size_t stride);
    /* Writes replicate i's draws from indices[i * stride] on. */
    void (*indices)(bj_team *team, uint32_t rows, int64_t *indices, int64_t stride);
    /* Writes replicate i's next `count` exponentials from out[i * stride] on, and adds them one by
     * one to totals[i]. `totals` has room for a multiple of 8 replicates. */
    void (*exponentials)(bj_team *team, int64_t count, double *out, int64_t stride, double *totals);
    /* The same for Poisson counts of mean 1, written as doubles if `real` and else as int32_t. One
     * call goes on where another stopped if that drew a multiple of 8. */
    void (*poissons)(bj_team *team, int64_t count, int real, void *out, int64_t stride,
                     double *totals);
    /* sums[j * stride + i] += the dot product of the first n <= BJ_SPAN numbers of a's row i and
     * b's row j. */
    void (*dots)(bj_rows a, bj_rows b, int64_t n, double *sums, int64_t stride);
    /* The loads and additions of `powers` for a mean, `passes` times over BJ_BLOCK indices that
     * are given two to a word. */
    double (*floor)(const double *x, const uint64_t *indices, int64_t passes);
} bj_lanes;

#endif
