/* Resampling with replacement, for a range of replicates.
 *
 * The rows are cut into cells. A replicate's draws are first split among the cells by binomials,
 * which is exactly multinomial, and then drawn uniformly within each. That one device keeps large
 * data in cache, makes a much repeated row cost O(1), and fixes the size of each stratum.
 */
#ifndef BJ_RESAMPLING_H
#define BJ_RESAMPLING_H

#include "simd/dispatch.h"
#include "simd/lanes.h"

/* Cells cover the rows in order. The last cell of a stratum has mass == rest. */
typedef struct {
    int64_t rows;  /* at least 1; at most BJ_BLOCK, except for bj_draw_indices */
    int64_t mass;  /* how many observations its rows stand for */
    int64_t rest;  /* the mass of this cell and the later ones of its stratum */
    int64_t draws; /* in a stratum's first cell, the draws from that stratum; else 0 */
} bj_cell;

typedef struct {
    const bj_backend *backend;
    bj_stream stream;
    uint64_t start; /* the first replicate */
    int64_t replicates;
    const bj_cell *cells;
    int64_t n_cells;
} bj_job;

/* out[p - 1][b] is the sum of the p-th powers, for p up to order <= BJ_MAX_POWER. */
void bj_power_sums(const bj_job *job, const double *x, int order, double *out);

/* out[][b] is the sums of x, y, x^2, y^2 and xy, from row-major pairs. */
void bj_product_sums(const bj_job *job, const double *pairs, double *out);

/* out[b][j] is the sum of column j of a row-major table, whose width lanes.h restricts.
 * It is fastest if the table starts on a cache line, at a multiple of 64 bytes. */
void bj_table_sums(const bj_job *job, const double *table, int64_t width, double *out);

/* out[b][row] is how often the row is drawn; `rows` is the number in all the cells. */
void bj_draw_counts(const bj_job *job, int64_t rows, int32_t *out);

/* The same as the bytes of a `bj_weights` with `lanes` lanes. Returns 0 if a count passed 255. */
int bj_draw_tally(const bj_job *job, int64_t rows, size_t lanes, uint8_t *out);

/* out[b][] is the draws in their order, cell after cell, `draws` in all. Every cell must be a
 * whole stratum. Where no cell exceeds BJ_BLOCK, these are the draws of the other kernels. */
void bj_draw_indices(const bj_job *job, int64_t draws, int64_t *out);

#endif
