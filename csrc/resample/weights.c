#include "weights.h"

#include <string.h>

#include "simd/lanes.h"

/* FEW replicates fill the widest vector, and their weights stay in cache. MANY repay the reading of
 * a wide table. A tile's rows are padded so as not to compete for the same cache sets. */
enum { FEW = 8, MANY = 32, STRIDE = BJ_SPAN + 8 };

static int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }

static int team_size(int64_t n_features) { return n_features < 8 ? FEW : MANY; }

int64_t bj_weights_scratch(int64_t n_features) {
    return 8 + team_size(n_features) * (STRIDE + n_features);
}

static double *on_cache_line(double *p) { return p + (0 - (uintptr_t)p) % 64 / sizeof *p; }

static void start_team(bj_team *team, const bj_weights_job *job, int64_t first, int most) {
    team->size = (int)least(job->replicates - first, most);
    job->backend->lanes->seed(team, &job->stream, job->start + (uint64_t)first);
}

static void draw_stratum(const bj_lanes *lanes, bj_team *team, int64_t size, double *out,
                         int64_t stride) {
    double totals[MANY];
    for (int i = 0; i < team->size; i += FEW)
        memset(totals + i, 0, FEW * sizeof *totals);
    lanes->exponentials(team, size, out, stride, totals);
    for (int i = 0; i < team->size; i++, out += stride) {
        const double factor = (double)size / totals[i];
        for (int64_t row = 0; row < size; row++)
            out[row] = size == 1 ? 1 : out[row] * factor;
    }
}

void bj_dirichlet_weights(const bj_weights_job *job, const int64_t *sizes, double *out) {
    _Alignas(64) bj_team team;
    for (int64_t first = 0; first < job->replicates; first += FEW) {
        start_team(&team, job, first, FEW);
        for (int64_t h = 0, row = 0; row < job->n; row += sizes[h++])
            draw_stratum(job->backend->lanes, &team, sizes[h], out + first * job->n + row, job->n);
    }
}

/* The total of a stratum that is longer than a tile is known only at its end, so it is the sums
 * that are scaled. They are kept after the tile. */
static void add_long_stratum(const bj_lanes *lanes, bj_team *team, int64_t size, bj_rows features,
                             double *tile, double *out, int64_t stride) {
    double totals[MANY] = {0}, *sums = tile + team->size * STRIDE;
    memset(sums, 0, (size_t)(features.count * team->size) * sizeof *sums);
    for (int64_t row = 0, rows; row < size; row += rows, features.first += rows) {
        double parts[MANY] = {0};
        rows = least(size - row, BJ_SPAN);
        lanes->exponentials(team, rows, tile, STRIDE, parts);
        lanes->dots((bj_rows){tile, team->size, STRIDE}, features, rows, sums, team->size);
        for (int i = 0; i < team->size; i++)
            totals[i] += parts[i];
    }
    for (int64_t j = 0; j < features.count; j++)
        for (int i = 0; i < team->size; i++)
            out[j * stride + i] += sums[j * team->size + i] * ((double)size / totals[i]);
}

void bj_dirichlet_sums(const bj_weights_job *job, const int64_t *sizes, const double *features,
                       int64_t n_features, double *scratch, double *out) {
    const bj_lanes *lanes = job->backend->lanes;
    double *tile = on_cache_line(scratch);
    _Alignas(64) bj_team team;
    memset(out, 0, (size_t)(n_features * job->replicates) * sizeof *out);
    for (int64_t first = 0; first < job->replicates; first += team.size) {
        start_team(&team, job, first, team_size(n_features));
        for (int64_t h = 0, row = 0, rows; row < job->n; row += rows) {
            const bj_rows table = {features + row, n_features, job->n};
            if (sizes[h] > BJ_SPAN) {
                rows = sizes[h++];
                add_long_stratum(lanes, &team, rows, table, tile, out + first, job->replicates);
                continue;
            }
            for (rows = 0; row + rows < job->n && rows + sizes[h] <= BJ_SPAN; rows += sizes[h++])
                draw_stratum(lanes, &team, sizes[h], tile + rows, STRIDE);
            lanes->dots((bj_rows){tile, team.size, STRIDE}, table, rows, out + first,
                        job->replicates);
        }
    }
}

/* Draws the next `rows` counts. A resample that does not fit in a tile is empty with a chance below
 * e^-512, which none of the generator's 2^256 states can be expected to meet. */
static void draw_counts(const bj_weights_job *job, bj_team *team, int64_t rows, int real, void *out,
                        int64_t stride, double *totals) {
    const size_t bytes = (size_t)stride * (real ? sizeof(double) : sizeof(int32_t));
    job->backend->lanes->poissons(team, rows, real, out, stride, totals);
    for (int i = 0; rows == job->n && i < team->size; i++)
        while (totals[i] == 0) {
            bj_team alone;
            alone.size = 1;
            bj_team_set(&alone, 0, bj_team_get(team, i));
            job->backend->lanes->poissons(&alone, rows, real, (char *)out + (size_t)i * bytes,
                                          stride, totals + i);
            bj_team_set(team, i, bj_team_get(&alone, 0));
        }
}

void bj_poisson_weights(const bj_weights_job *job, int32_t *out) {
    _Alignas(64) bj_team team;
    for (int64_t first = 0; first < job->replicates; first += MANY) {
        double totals[MANY] = {0};
        start_team(&team, job, first, MANY);
        draw_counts(job, &team, job->n, 0, out + first * job->n, job->n, totals);
    }
}

void bj_poisson_sums(const bj_weights_job *job, const double *features, int64_t n_features,
                     double *scratch, double *out) {
    double *tile = on_cache_line(scratch), *totals = out + n_features * job->replicates;
    _Alignas(64) bj_team team;
    memset(out, 0, (size_t)((n_features + 1) * job->replicates) * sizeof *out);
    for (int64_t first = 0; first < job->replicates; first += team.size) {
        start_team(&team, job, first, team_size(n_features));
        for (int64_t row = 0; row < job->n; row += BJ_SPAN) {
            const int64_t rows = least(job->n - row, BJ_SPAN);
            draw_counts(job, &team, rows, 1, tile, STRIDE, totals + first);
            job->backend->lanes->dots((bj_rows){tile, team.size, STRIDE},
                                      (bj_rows){features + row, n_features, job->n}, rows,
                                      out + first, job->replicates);
        }
    }
}
