#include "nested.h"

#include <string.h>

/* Replicates whose sums are held on the stack at once. */
#define PIECE (4 * BJ_TEAM)

/* Sets `part` to at most `most` replicates of one outer resample, from the `done`-th of the job
 * on, and returns that resample. */
static const int64_t *next_part(const bj_nest *nest, int64_t done, int64_t most, bj_job *part) {
    const uint64_t inner = (uint64_t)nest->inner, t = nest->job.start + (uint64_t)done;
    const int64_t in_job = nest->job.replicates - done, in_parent = (int64_t)(inner - t % inner);
    const int64_t left = in_job < in_parent ? in_job : in_parent;
    *part = nest->job;
    part->stream.parent = t / inner + 1;
    part->start = t % inner;
    part->replicates = left < most ? left : most;
    return nest->outer + (int64_t)(t / inner - nest->job.start / inner) * nest->places;
}

static void gather(const double *table, int64_t width, const int64_t *drawn, int64_t places,
                   double *out) {
    for (int64_t i = 0; i < places; i++)
        for (int64_t j = 0; j < width; j++)
            out[i * width + j] = table[drawn[i] * width + j];
}

void bj_nested_sums(const bj_nest *nest, const double *table, int64_t width, int order,
                    double *scratch, double *out) {
    const int64_t replicates = nest->job.replicates;
    double sums[BJ_MAX_POWER * PIECE];
    bj_job part;
    for (int64_t done = 0; done < replicates; done += part.replicates) {
        const int64_t *drawn = next_part(nest, done, PIECE, &part);
        if (done == 0 || part.start == 0)
            gather(table, width, drawn, nest->places, scratch);
        if (width > 2) {
            bj_table_sums(&part, scratch, width, out + done * width);
            continue;
        }
        if (width == 1)
            bj_power_sums(&part, scratch, order, sums);
        else
            bj_product_sums(&part, scratch, sums);
        for (int p = 0; p < order; p++)
            memcpy(out + p * replicates + done, sums + p * part.replicates,
                   (size_t)part.replicates * sizeof *sums);
    }
}

void bj_nested_counts(const bj_nest *nest, int64_t rows, int32_t *scratch, int32_t *out) {
    const int64_t places = nest->places;
    bj_job part;
    memset(out, 0, (size_t)(nest->job.replicates * rows) * sizeof *out);
    for (int64_t done = 0; done < nest->job.replicates; done += part.replicates) {
        const int64_t *drawn = next_part(nest, done, BJ_TEAM, &part);
        bj_draw_counts(&part, places, scratch);
        for (int64_t t = 0; t < part.replicates; t++)
            for (int64_t i = 0; i < places; i++)
                out[(done + t) * rows + drawn[i]] += scratch[t * places + i];
    }
}
