#include "embedding.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "resample/ranks.h"

#define CACHE_LINE 64

static int64_t count_cells(int64_t n) { return (n + BJ_BLOCK - 1) / BJ_BLOCK; }

uint64_t bj_cells_bytes(int64_t n) { return (uint64_t)count_cells(n) * sizeof(bj_cell); }

/* Cuts the rows into the equal blocks that `bootstrap` uses, and returns the rest of the work. */
static void *cut(bj_request *r) {
    bj_cell *cells = r->work;
    const int64_t parts = count_cells(r->n);
    for (int64_t i = 0; i < parts; i++) {
        const int64_t first = r->n * i / parts, rows = r->n * (i + 1) / parts - first;
        cells[i] = (bj_cell){rows, rows, r->n - first, i ? 0 : r->m};
    }
    r->job.cells = cells, r->job.n_cells = parts;
    return cells + parts;
}

/* At most `most` of the job's replicates, from its `first` on. */
static bj_job part(bj_job job, int64_t first, int64_t most) {
    job.start += (uint64_t)first;
    job.replicates = job.replicates - first < most ? job.replicates - first : most;
    return job;
}

static void transpose(const double *sums, int64_t kept, int64_t replicates, double *out) {
    for (int64_t b = 0; b < replicates; b++)
        for (int64_t j = 0; j < kept; j++)
            out[b * kept + j] = sums[j * replicates + b];
}

void bj_embed_indices(bj_request r, int64_t *out) {
    const bj_cell whole = {r.n, r.n, r.n, r.m};
    r.job.cells = &whole, r.job.n_cells = 1;
    bj_draw_indices(&r.job, r.m, out);
}

void bj_embed_counts(bj_request r, int32_t *out) {
    cut(&r);
    bj_draw_counts(&r.job, r.n, out);
}

void bj_embed_power_sums(bj_request r, const double *x, int order, double *out) {
    double sums[BJ_MAX_POWER * BJ_TEAM];
    cut(&r);
    for (int64_t first = 0; first < r.job.replicates; first += BJ_TEAM) {
        const bj_job team = part(r.job, first, BJ_TEAM);
        bj_power_sums(&team, x, order, sums);
        transpose(sums, order, team.replicates, out + first * order);
    }
}

static int64_t padded(int64_t columns) {
    return columns <= 4 ? 4 : (columns + BJ_TABLE_STEP - 1) / BJ_TABLE_STEP * BJ_TABLE_STEP;
}

uint64_t bj_sums_bytes(int64_t n, int64_t columns) {
    const int64_t table = columns <= 2 ? 0 : (n + BJ_TEAM) * padded(columns);
    return bj_cells_bytes(n) + CACHE_LINE + (uint64_t)table * sizeof(double);
}

static void sum_pairs(const bj_job *job, const double *pairs, double *out) {
    double sums[5 * BJ_TEAM];
    for (int64_t first = 0; first < job->replicates; first += BJ_TEAM) {
        const bj_job team = part(*job, first, BJ_TEAM);
        bj_product_sums(&team, pairs, sums);
        transpose(sums, 2, team.replicates, out + first * 2);
    }
}

void bj_embed_sums(bj_request r, const double *features, int64_t columns, double *out) {
    if (columns == 1) {
        bj_embed_power_sums(r, features, 1, out);
        return;
    }
    char *rest = cut(&r);
    if (columns == 2) {
        sum_pairs(&r.job, features, out);
        return;
    }
    const int64_t width = padded(columns);
    const size_t row_bytes = (size_t)columns * sizeof(double);
    double *table = (void *)(rest + (CACHE_LINE - (uintptr_t)rest % CACHE_LINE));
    double *sums = table + r.n * width;
    memset(table, 0, (size_t)(r.n * width) * sizeof(double));
    for (int64_t i = 0; i < r.n; i++)
        memcpy(table + i * width, features + i * columns, row_bytes);
    for (int64_t first = 0; first < r.job.replicates; first += BJ_TEAM) {
        const bj_job team = part(r.job, first, BJ_TEAM);
        bj_table_sums(&team, table, width, sums);
        for (int64_t b = 0; b < team.replicates; b++)
            memcpy(out + (first + b) * columns, sums + b * width, row_bytes);
    }
}

uint64_t bj_moments_bytes(int64_t n) {
    return bj_cells_bytes(n) + (uint64_t)n * (sizeof(double) + sizeof(int32_t));
}

/* From raw[p], the mean p-th power about `centre`. Each sweep turns one more factor of every
 * power from (x - centre) into (x - mean). */
static void central_moments(double *raw, double centre, int order, double *out) {
    const double shift = raw[1];
    for (int sweep = 1; sweep <= order; sweep++)
        for (int p = order; p >= sweep; p--)
            raw[p] -= shift * raw[p - 1];
    raw[1] = centre + shift;
    for (int p = 1; p <= order; p++)
        out[p - 1] = raw[p];
}

/* Sets `raw` about one replicate's own mean, which it returns. */
static double recentre(const double *x, const int32_t *counts, int64_t n, double m, int order,
                       double *raw) {
    double centre = 0;
    /* The second pass mends the rounding of the first, so that equal values have moments of 0. */
    for (int pass = 0; pass < 2; pass++) {
        double shift = 0;
        for (int64_t i = 0; i < n; i++)
            if (counts[i])
                shift += counts[i] / m * (x[i] - centre);
        /* Near the largest double, a share can round past it and a deviation can overflow. */
        if (pass == 0 || isfinite(shift))
            centre = fmax(-DBL_MAX, fmin(centre + shift, DBL_MAX));
    }
    memset(raw + 1, 0, (size_t)order * sizeof *raw);
    for (int64_t i = 0; i < n; i++) {
        double term = counts[i] / m;
        for (int p = 1; counts[i] && p <= order; p++)
            raw[p] += term *= x[i] - centre;
    }
    if (!isfinite(raw[1]))
        raw[1] = 0;
    return centre;
}

void bj_embed_moments(bj_request r, const double *x, int order, double *out) {
    double *centred = cut(&r), centre = 0, sums[BJ_MAX_POWER * BJ_TEAM];
    int32_t *counts = (void *)(centred + r.n);
    const double m = (double)r.m, share = 1 / (double)r.n;
    for (int64_t i = 0; i < r.n; i++)
        centre += x[i] * share;
    for (int64_t i = 0; i < r.n; i++)
        centred[i] = x[i] - centre;

    /* Moving a moment of order p to a centre r standard deviations away magnifies its rounding by
     * up to (1 + 2r)^p. Past 2^13, a replicate is computed again about its own mean. */
    const int summed = order < 2 ? 2 : order;
    const double reach = (pow(0x1p13, 1.0 / summed) - 1) / 2;
    const double farthest = reach * reach / (1 + reach * reach);
    for (int64_t first = 0; first < r.job.replicates; first += BJ_TEAM) {
        const bj_job team = part(r.job, first, BJ_TEAM);
        bj_power_sums(&team, centred, summed, sums);
        for (int64_t b = 0; b < team.replicates; b++) {
            double raw[BJ_MAX_POWER + 1] = {1}, about = centre;
            for (int p = 1; p <= summed; p++)
                raw[p] = sums[(p - 1) * team.replicates + b] / m;
            if (!(raw[1] * raw[1] < farthest * raw[2] && isfinite(raw[summed]))) {
                const bj_job one = part(team, b, 1);
                bj_draw_counts(&one, r.n, counts);
                about = recentre(x, counts, r.n, m, order, raw);
            }
            central_moments(raw, about, order, out + (first + b) * order);
        }
    }
}

/* A level lies `fraction` of the way from ranks[place] to the next. */
typedef struct {
    double fraction;
    ptrdiff_t place;
} position;

uint64_t bj_quantiles_bytes(int64_t n_levels) {
    return (uint64_t)n_levels *
           (sizeof(position) + 2 * sizeof(ptrdiff_t) + 2 * BJ_TEAM * sizeof(double));
}

static int compare_ranks(const void *first, const void *second) {
    const ptrdiff_t a = *(const ptrdiff_t *)first, b = *(const ptrdiff_t *)second;
    return (a > b) - (a < b);
}

/* Sets each level's position and the distinct ranks in ascending order, and counts the ranks. */
static ptrdiff_t locate(const double *levels, int64_t n_levels, int64_t m, position *positions,
                        ptrdiff_t *ranks) {
    for (int64_t j = 0; j < n_levels; j++) {
        const double index = levels[j] * (double)(m - 1);
        const ptrdiff_t lower = (ptrdiff_t)index;
        positions[j] = (position){index - (double)lower, lower};
        ranks[2 * j] = lower, ranks[2 * j + 1] = lower + (positions[j].fraction > 0);
    }
    qsort(ranks, 2 * (size_t)n_levels, sizeof *ranks, compare_ranks);
    ptrdiff_t distinct = 1;
    for (int64_t j = 1; j < 2 * n_levels; j++)
        if (ranks[j] != ranks[distinct - 1])
            ranks[distinct++] = ranks[j];
    for (int64_t j = 0; j < n_levels; j++) {
        const ptrdiff_t *match =
            bsearch(&positions[j].place, ranks, (size_t)distinct, sizeof *ranks, compare_ranks);
        positions[j].place = match - ranks;
    }
    return distinct;
}

/* From the nearer end, which keeps it monotone and within the two. */
static double interpolate(double below, double above, double fraction) {
    const double gap = above - below;
    if (!isfinite(gap))
        return below * (1 - fraction) + above * fraction;
    return fraction < 0.5 ? below + gap * fraction : above - gap * (1 - fraction);
}

void bj_embed_quantiles(bj_request r, const double *sorted, const double *levels, int64_t n_levels,
                        double *out) {
    double *values = r.work;
    position *positions = (void *)(values + 2 * BJ_TEAM * n_levels);
    ptrdiff_t *ranks = (void *)(positions + n_levels);
    const ptrdiff_t n_ranks = locate(levels, n_levels, r.m, positions, ranks);
    for (int64_t first = 0; first < r.job.replicates; first += BJ_TEAM) {
        const bj_job team = part(r.job, first, BJ_TEAM);
        const ptrdiff_t size = (ptrdiff_t)team.replicates;
        bj_order_statistics(&team.stream, team.start, size, sorted, (ptrdiff_t)r.n, r.m, ranks,
                            n_ranks, values);
        for (int64_t j = 0; j < n_levels; j++) {
            const double fraction = positions[j].fraction;
            const double *below = values + positions[j].place * size;
            const double *above = fraction > 0 ? below + size : below;
            for (ptrdiff_t b = 0; b < size; b++)
                out[(first + b) * n_levels + j] = interpolate(below[b], above[b], fraction);
        }
    }
}
