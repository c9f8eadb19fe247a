/* Weights laid out for scans: a few replicates side by side, so that one load reads a row of all.
 *
 * A scan visits the rows in sorted order, and so at random. This layout shares the cost of each
 * visit among the replicates, and lets a vector hold one replicate in each lane.
 */
#ifndef BJ_INTERLEAVED_H
#define BJ_INTERLEAVED_H

#include <stddef.h>
#include <stdint.h>

/* The replicates in a group. As bytes, a block of rows fills half of a first-level cache. */
#define BJ_GROUP 8

/* A table of shape (groups, units, lanes), followed by BJ_GROUP more numbers: a scan always loads
 * that many, and ignores those beyond `lanes`. Exactly one of `bytes` and `reals` is set, and a
 * replicate's results are the same in either. */
typedef struct {
    const uint8_t *bytes;
    const double *reals;
    const uint32_t *unit;  /* each row's unit, or null if the rows are the units */
    const double *factors; /* what each row's weight is multiplied by, or null */
    size_t replicates, units, rows;
    size_t lanes; /* BJ_GROUP, or fewer if there are no more replicates */
    /* Whether the weights count copies, which gives the statistic of the expanded resample.
     * Otherwise they are a distribution, up to scale, and give its functional. */
    int copies;
} bj_weights;

/* The first cache line in `memory`, which has 64 bytes to spare. A table that starts there has no
 * line of doubles across two. */
static inline void *bj_aligned(void *memory) {
    return (char *)memory + (0 - (uintptr_t)memory) % 64;
}

/* The group that starts at replicate `first`. */
static inline bj_weights bj_group(bj_weights weights, size_t first) {
    const size_t left = weights.replicates - first;
    if (weights.bytes)
        weights.bytes += first * weights.units;
    else
        weights.reals += first * weights.units;
    weights.replicates = left < weights.lanes ? left : weights.lanes;
    return weights;
}

static inline size_t bj_place(const bj_weights *group, size_t row) {
    return (group->unit ? group->unit[row] : row) * group->lanes;
}

static inline double bj_weight(const bj_weights *group, size_t row, size_t lane) {
    const size_t place = bj_place(group, row) + lane;
    const double weight = group->bytes ? group->bytes[place] : group->reals[place];
    return group->factors ? weight * group->factors[row] : weight;
}

/* For each item, how many of some sorted values are less than it, and how many are no greater. */
typedef struct {
    const uint32_t *below;
    const uint32_t *through;
} bj_ties;

/* The positives among rows in descending order of score. For each: its place, and how many rows
 * and how many positives score at least as much. */
typedef struct {
    const uint32_t *place;
    const uint32_t *retrieved;
    const uint32_t *found;
    size_t size;
} bj_positives;

/* Wide tables are cut into tiles of rows by strips of features, which fit a first-level cache. */
#define BJ_TILE 48
#define BJ_STRIP 48

/* The rows of a tile to which one replicate gives weight. */
typedef struct {
    size_t size;
    uint16_t offsets[BJ_TILE];
    double weights[BJ_TILE];
} bj_listed;

/* The passes over one group's rows, which each back end vectorises.
 *
 * A table of running totals has `lanes` numbers a line, and BJ_GROUP to spare at its end. Results
 * have BJ_GROUP numbers a line.
 */
typedef struct bj_scans {
    /* Makes a group from a row of `units` counts for each replicate, and returns whether all fit in
     * bytes. */
    int (*pack_counts)(const int32_t *counts, size_t replicates, size_t units, size_t lanes,
                       uint8_t *out);
    /* out[j] is the weighted sum of row j of `features`, and out[n_features] the total weight. */
    void (*sums)(const bj_weights *group, const double *features, size_t n_features,
                 double (*out)[BJ_GROUP]);
    /* For many features: adds those sums, for all groups, to (strips, replicates, BJ_STRIP).
     * `lists` is scratch, BJ_GROUP for each group. */
    void (*strip_sums)(const bj_weights *weights, const double *features, size_t n_features,
                       bj_listed *lists, double *out);
    /* Line j of `before` is the weight of the first j `step` rows in `order`, and the last line
     * that of all. Unless `values` is null, line j of `moments` sums them over the j-th step. */
    void (*accumulate)(const bj_weights *group, const uint32_t *order, size_t rows, size_t step,
                       const double *values, double *before, double *moments);
    /* The sums of aa, ab and bb for the centred mid-ranks a and b. Scratch has rows + 1 lines. */
    void (*rank_products)(const bj_weights *group, const uint32_t *x_order, const uint32_t *y_order,
                          bj_ties x, bj_ties y, double *scratch, double (*out)[BJ_GROUP]);
    /* Twice the positives' wins, and the weight of all pairs. Scratch has negatives + 1 lines. */
    void (*wins)(const bj_weights *group, const uint32_t *order, size_t negatives, bj_ties ties,
                 double *scratch, double (*out)[BJ_GROUP]);
    /* The sum of the positives' precisions, and their weight. Scratch has a line for each row and
     * for each positive, and BJ_GROUP + 2 more. */
    void (*precisions)(const bj_weights *group, const uint32_t *order, bj_positives positives,
                       double *scratch, double (*out)[BJ_GROUP]);
} bj_scans;

#endif
