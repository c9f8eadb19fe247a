#include "multilevel.h"

#include <string.h>

#include "sink.h"

/* One replicate's progress. */
typedef struct {
    const bj_tree *tree;
    const bj_tree_sink *sink;
    bj_rng rng;
    int64_t replicate;
    int64_t drawn; /* the rows so far, with those of earlier replicates */
} descent;

static void add_piece(descent *d, int64_t first, const uint32_t *drawn, int64_t count) {
    const bj_tree_sink *sink = d->sink;
    if (sink->places) {
        for (int64_t i = 0; i < count; i++)
            sink->places[d->drawn + i] = first + drawn[i];
    } else if (sink->counts) {
        const int64_t rows = d->tree->first[d->tree->nodes] - d->tree->nodes;
        int32_t *counts = sink->counts + d->replicate * rows;
        for (int64_t i = 0; i < count; i++)
            counts[sink->units[first + drawn[i]]]++;
    } else {
        const bj_sink sums = {.sums = sink->sums, .table = sink->table, .width = sink->width};
        bj_add_draws(&sums, d->replicate, first, 0, drawn, count);
    }
    d->drawn += count;
}

static void draw_rows(descent *d, int64_t first, int64_t size) {
    uint32_t drawn[BJ_PIECE];
    bj_rng rng = d->rng;
    for (int64_t done = 0; done < size; done += BJ_PIECE) {
        const int64_t count = size - done < BJ_PIECE ? size - done : BJ_PIECE;
        for (int64_t i = 0; i < count; i++)
            drawn[i] = bj_below(&rng, (uint32_t)size);
        add_piece(d, first, drawn, count);
    }
    d->rng = rng;
}

static void draw_children(descent *d, int64_t node, int64_t level) {
    const int64_t first = d->tree->first[node], size = d->tree->first[node + 1] - first;
    if (first >= d->tree->nodes) {
        draw_rows(d, first - d->tree->nodes, size);
        return;
    }
    for (int64_t i = 0; i < size; i++) {
        const int64_t began = d->drawn;
        draw_children(d, first + bj_below(&d->rng, (uint32_t)size), level + 1);
        if (d->sink->places)
            for (int64_t at = began; at < d->drawn; at++)
                d->sink->places[level * d->sink->stride + at] = began;
    }
}

void bj_draw_tree(const bj_stream *stream, uint64_t start, int64_t replicates, const bj_tree *tree,
                  const bj_tree_sink *sink) {
    descent d = {.tree = tree, .sink = sink};
    for (; d.replicate < replicates; d.replicate++) {
        const int64_t before = d.drawn;
        d.rng = bj_seed(stream, start + (uint64_t)d.replicate);
        for (int64_t stratum = 0; stratum < tree->strata; stratum++)
            draw_children(&d, stratum, 1);
        sink->lengths[d.replicate] = d.drawn - before;
    }
}

void bj_crossed_sums(const double *counts, const int64_t *codes, int64_t rows, int64_t factors,
                     const double *table, int64_t width, double *out) {
    enum { LANES = BJ_CROSSED_LANES };
    double total[LANES] = {0};
    memset(out, 0, (size_t)width * sizeof total);
    for (int64_t i = 0; i < rows; i++, codes += factors) {
        double weights[LANES];
        BJ_UNROLL
        for (int lane = 0; lane < LANES; lane++)
            weights[lane] = counts[codes[0] * LANES + lane] * counts[codes[1] * LANES + lane];
        for (int64_t f = 2; f < factors; f++) {
            BJ_UNROLL
            for (int lane = 0; lane < LANES; lane++)
                weights[lane] *= counts[codes[f] * LANES + lane];
        }
        BJ_UNROLL
        for (int lane = 0; lane < LANES; lane++)
            total[lane] += weights[lane];
        for (int64_t j = 0; j < width; j++) {
            const double feature = table[i * width + j];
            BJ_UNROLL
            for (int lane = 0; lane < LANES; lane++)
                out[j * LANES + lane] += weights[lane] * feature;
        }
    }
    memcpy(out + width * LANES, total, sizeof total);
}
