/* Resamples of rows that lie in nested clusters, or in crossed ones. */
#ifndef BJ_MULTILEVEL_H
#define BJ_MULTILEVEL_H

#include "random/stream.h"

/* Strata, their clusters, the clusters within those, and so on down to rows, numbered in that
 * order. Node i has the children from first[i] up to first[i + 1], and node `nodes` + p is the row
 * at place p. */
typedef struct {
    const int64_t *first;
    int64_t strata, nodes;
} bj_tree;

/* At most one of `counts`, `sums` and `places` is set. The first two start as zeros. */
typedef struct {
    int64_t *lengths;     /* how many rows each replicate draws */
    int32_t *counts;      /* for each replicate, a count for each unit */
    const int64_t *units; /* the unit at each place */
    double *sums;         /* for each replicate, `width` sums */
    const double *table;  /* `width` features for each place */
    int64_t width;        /* 1, 2 or a multiple of 4 */
    /* The places drawn by one replicate after another. Each further `stride` numbers are those of
     * one level of clusters, and give the position at which the row's copy of its cluster began. */
    int64_t *places;
    int64_t stride;
} bj_tree_sink;

/* Each stratum, and each copy of a cluster, draws as many children as it has. */
void bj_draw_tree(const bj_stream *stream, uint64_t start, int64_t replicates, const bj_tree *tree,
                  const bj_tree_sink *sink);

/* The replicates that bj_crossed_sums takes side by side. */
#define BJ_CROSSED_LANES 16

/* Row i weighs the product of counts[codes[i][f]][lane] over its `factors`. out[j][lane] is the
 * weighted sum of table[i][j], and out[width][lane] that of the weights. */
void bj_crossed_sums(const double *counts, const int64_t *codes, int64_t rows, int64_t factors,
                     const double *table, int64_t width, double *out);

#endif
