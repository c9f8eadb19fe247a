#include "resampling.h"

#include <string.h>

#include "random/variates.h"

/* A team's progress through the cells. */
typedef struct {
    _Alignas(64) bj_team team;
    int64_t left[BJ_TEAM]; /* draws not yet placed in the current stratum */
    const bj_cell *cell;
    int64_t row; /* the cell's first */
} walk;

static void start_walk(walk *w, const bj_job *job, int64_t first) {
    const int64_t size = job->replicates - first;
    w->team.size = size < BJ_TEAM ? (int)size : BJ_TEAM;
    job->backend->lanes->seed(&w->team, &job->stream, job->start + (uint64_t)first);
    memset(w->team.draws, 0, sizeof w->team.draws);
    memset(w->left, 0, sizeof w->left);
    w->cell = NULL;
    w->row = 0;
}

/* Moves to the next cell, if there is one, and sets each replicate's draws from it. */
static int next_cell(walk *w, const bj_job *job) {
    if (w->cell)
        w->row += w->cell->rows;
    const bj_cell *cell = w->cell = w->cell ? w->cell + 1 : job->cells;
    if (cell == job->cells + job->n_cells)
        return 0;
    const int size = w->team.size;
    const int64_t more = cell->draws;
    if (cell->mass == cell->rest) {
        for (int i = 0; i < size; i++) {
            w->team.draws[i] = (uint64_t)(w->left[i] + more);
            w->left[i] = 0;
        }
        return 1;
    }
    const double share = (double)cell->mass / (double)cell->rest;
    for (int i = 0; i < size; i++) {
        bj_rng rng = bj_team_get(&w->team, i);
        const int64_t draws = bj_binomial(&rng, w->left[i] + more, share);
        bj_team_set(&w->team, i, rng);
        w->team.draws[i] = (uint64_t)draws;
        w->left[i] += more - draws;
    }
    return 1;
}

/* A row that is not drawn adds nothing, even if it is infinite. */
static double copies(uint64_t draws, double feature) {
    return draws ? (double)(int64_t)draws * feature : 0;
}

/* A cell of one row needs no uniform draws. */
static void add_copies(const bj_team *team, double feature, double *sums) {
    for (int i = 0; i < team->size; i++)
        sums[i] += copies(team->draws[i], feature);
}

static void copy_sums(double (*sums)[BJ_TEAM], int count, const bj_job *job, const walk *w,
                      double *out) {
    for (int j = 0; j < count; j++)
        memcpy(out + j * job->replicates, sums[j], (size_t)w->team.size * sizeof(double));
}

void bj_power_sums(const bj_job *job, const double *x, int order, double *out) {
    walk w;
    _Alignas(64) double sums[BJ_MAX_POWER][BJ_TEAM] = {{0}};
    for (int64_t first = 0; first < job->replicates; first += BJ_TEAM) {
        /* The back end may add to further rows, which are never read. */
        memset(sums, 0, (size_t)order * sizeof *sums);
        for (start_walk(&w, job, first); next_cell(&w, job);) {
            const double square = x[w.row] * x[w.row];
            double power = 1;
            if (w.cell->rows > 1)
                job->backend->lanes->powers(&w.team, x + w.row, (uint32_t)w.cell->rows, order,
                                            sums);
            else
                for (int p = 0; p < order; p++) {
                    power = p == 3 ? square * square : power * x[w.row];
                    add_copies(&w.team, power, sums[p]);
                }
        }
        copy_sums(sums, order, job, &w, out + first);
    }
}

void bj_product_sums(const bj_job *job, const double *pairs, double *out) {
    walk w;
    for (int64_t first = 0; first < job->replicates; first += BJ_TEAM) {
        _Alignas(64) double sums[5][BJ_TEAM] = {{0}};
        for (start_walk(&w, job, first); next_cell(&w, job);) {
            const double *p = pairs + 2 * w.row;
            const double features[5] = {p[0], p[1], p[0] * p[0], p[1] * p[1], p[0] * p[1]};
            if (w.cell->rows > 1)
                job->backend->lanes->products(&w.team, p, (uint32_t)w.cell->rows, sums);
            else
                for (int j = 0; j < 5; j++)
                    add_copies(&w.team, features[j], sums[j]);
        }
        copy_sums(sums, 5, job, &w, out + first);
    }
}

void bj_table_sums(const bj_job *job, const double *table, int64_t width, double *out) {
    walk w;
    memset(out, 0, (size_t)(job->replicates * width) * sizeof *out);
    for (int64_t first = 0; first < job->replicates; first += BJ_TEAM) {
        double *sums = out + first * width;
        for (start_walk(&w, job, first); next_cell(&w, job);) {
            const double *block = table + w.row * width;
            if (w.cell->rows > 1)
                job->backend->lanes->table(&w.team, block, (uint32_t)w.cell->rows, width, sums);
            else
                for (int i = 0; i < w.team.size; i++)
                    for (int64_t j = 0; j < width; j++)
                        sums[i * width + j] += copies(w.team.draws[i], block[j]);
        }
    }
}

void bj_draw_counts(const bj_job *job, int64_t rows, int32_t *out) {
    walk w;
    memset(out, 0, (size_t)(job->replicates * rows) * sizeof *out);
    for (int64_t first = 0; first < job->replicates; first += BJ_TEAM)
        for (start_walk(&w, job, first); next_cell(&w, job);) {
            int32_t *counts = out + first * rows + w.row;
            if (w.cell->rows > 1)
                job->backend->lanes->counts(&w.team, (uint32_t)w.cell->rows, counts, rows);
            else
                for (int i = 0; i < w.team.size; i++)
                    counts[i * rows] = (int32_t)w.team.draws[i];
        }
}

static uint64_t sum_of_bytes(const uint8_t *bytes, size_t size) {
    uint64_t sum = 0;
    size_t i = 0;
    /* Narrow sums vectorise well, and 256 bytes cannot overflow one. */
    for (; i + 256 <= size; i += 256) {
        uint16_t part = 0;
        for (size_t k = 0; k < 256; k++)
            part = (uint16_t)(part + bytes[i + k]);
        sum += part;
    }
    for (; i < size; i++)
        sum += bytes[i];
    return sum;
}

int bj_draw_tally(const bj_job *job, int64_t rows, size_t lanes, uint8_t *out) {
    walk w;
    const size_t stride = (size_t)rows * lanes;
    for (int64_t first = 0; first < job->replicates; first += BJ_TEAM)
        for (start_walk(&w, job, first); next_cell(&w, job);) {
            uint8_t *block = out + first * rows + (size_t)w.row * lanes;
            const size_t size = (size_t)w.cell->rows * lanes, team = (size_t)w.team.size;
            for (size_t i = 0; i < team; i += BJ_GROUP)
                memset(block + i / BJ_GROUP * stride, 0, size);
            if (w.cell->rows > 1)
                job->backend->lanes->tally(&w.team, (uint32_t)w.cell->rows, block, lanes, stride);
            else
                for (size_t i = 0; i < team; i++)
                    block[i / BJ_GROUP * stride + i % BJ_GROUP] = (uint8_t)w.team.draws[i];
            /* A count that wraps round loses draws. */
            uint64_t lost = 0, most = 0;
            for (size_t i = 0; i < team; i++)
                lost += w.team.draws[i], most |= w.team.draws[i];
            for (size_t i = 0; i < team && most > UINT8_MAX; i += BJ_GROUP)
                lost -= sum_of_bytes(block + i / BJ_GROUP * stride, size);
            if (lost && most > UINT8_MAX)
                return 0;
        }
    return 1;
}

/* The next word whose two halves both give exactly uniform rows (Lemire 2019). */
static inline void draw_two(bj_rng *rng, uint32_t rows, uint32_t threshold, int64_t out[2]) {
    uint64_t lower, upper;
    do {
        const uint64_t word = bj_next(rng);
        lower = (word & UINT32_MAX) * rows, upper = (word >> 32) * rows;
    } while ((uint32_t)lower < threshold || (uint32_t)upper < threshold);
    out[0] = (int64_t)(lower >> 32), out[1] = (int64_t)(upper >> 32);
}

/* A statistic may depend on the order of its resample, so large cells cannot be split here. */
static void draw_unblocked(bj_team *team, uint32_t rows, int64_t *out, int64_t stride) {
    const uint32_t threshold = (0u - rows) % rows;
    for (int i = 0; i < team->size; i++, out += stride) {
        bj_rng rng = bj_team_get(team, i);
        const int64_t draws = (int64_t)team->draws[i];
        for (int64_t j = 0; j + 2 <= draws; j += 2)
            draw_two(&rng, rows, threshold, out + j);
        if (draws % 2) {
            int64_t last[2];
            draw_two(&rng, rows, threshold, last);
            out[draws - 1] = last[0];
        }
        bj_team_set(team, i, rng);
    }
}

void bj_draw_indices(const bj_job *job, int64_t draws, int64_t *out) {
    walk w;
    for (int64_t first = 0; first < job->replicates; first += BJ_TEAM) {
        int64_t *indices = out + first * draws;
        for (start_walk(&w, job, first); next_cell(&w, job); indices += w.cell->draws) {
            if (w.cell->rows > BJ_BLOCK)
                draw_unblocked(&w.team, (uint32_t)w.cell->rows, indices, draws);
            else if (w.cell->rows > 1)
                job->backend->lanes->indices(&w.team, (uint32_t)w.cell->rows, indices, draws);
            else
                for (int i = 0; i < w.team.size; i++)
                    memset(indices + i * draws, 0, (size_t)w.cell->draws * sizeof *indices);
            if (w.row > 0)
                for (int i = 0; i < w.team.size; i++)
                    for (int64_t j = 0; j < w.cell->draws; j++)
                        indices[i * draws + j] += w.row;
        }
    }
}
