/* The passes of statistics/interleaved.h, written once over a back end's vectors.
 *
 * A back end includes this file, having defined SCAN_KERNELS as the name that the table in
 * dispatch.c gives them. Each lane adds its rows one after another, whatever the width. A mid-rank
 * is the mean of the running totals on either side of a run of ties; those places are found
 * beforehand.
 */
#include <float.h>

#include "statistics/interleaved.h"

/* A number for each replicate of a group. */
typedef struct {
    reals part[BJ_GROUP / WIDTH];
} line;

#define BY_PARTS(expression)                                                                       \
    line result;                                                                                   \
    BJ_UNROLL                                                                                      \
    for (int k = 0; k < BJ_GROUP / WIDTH; k++)                                                     \
        result.part[k] = expression;                                                               \
    return result

INLINE line l_set(double a) { BY_PARTS(r_set(a)); }
INLINE line l_load(const double *p) { BY_PARTS(r_load(p + k * WIDTH)); }
INLINE line l_widen(const uint8_t *p) { BY_PARTS(r_widen(p + k * WIDTH)); }
INLINE line l_add(line a, line b) { BY_PARTS(r_add(a.part[k], b.part[k])); }
INLINE line l_subtract(line a, line b) { BY_PARTS(r_subtract(a.part[k], b.part[k])); }
INLINE line l_multiply(line a, line b) { BY_PARTS(r_multiply(a.part[k], b.part[k])); }
INLINE line l_divide(line a, line b) { BY_PARTS(r_divide(a.part[k], b.part[k])); }
INLINE line l_max(line a, line b) { BY_PARTS(r_max(a.part[k], b.part[k])); }
INLINE line l_add_product(line sum, line a, line b) { return l_add(sum, l_multiply(a, b)); }

/* With fewer lanes than BJ_GROUP this runs into later lines, so tables are written in order. */
INLINE void l_store(double *p, line a) {
    BJ_UNROLL
    for (int k = 0; k < BJ_GROUP / WIDTH; k++)
        r_store(p + k * WIDTH, a.part[k]);
}

INLINE line weights_of(const bj_weights *group, size_t row) {
    const size_t place = bj_place(group, row);
    const line weights =
        group->bytes ? l_widen(group->bytes + place) : l_load(group->reals + place);
    return group->factors ? l_multiply(weights, l_set(group->factors[row])) : weights;
}

/* Beyond this many rows a group leaves the cache, and a scan asks for rows so far ahead. */
enum { CACHED_ROWS = 1 << 14, ROWS_AHEAD = 32 };

/* The rows before which a scan of `rows` should fetch ahead. */
INLINE size_t fetching(size_t rows) { return rows > CACHED_ROWS ? rows - ROWS_AHEAD : 0; }

INLINE void fetch(const bj_weights *group, size_t row) {
    const size_t place = bj_place(group, row);
    PREFETCH(group->bytes ? (const void *)(group->bytes + place) : group->reals + place);
    if (group->factors)
        PREFETCH(group->factors + row);
}

/* The weights of the i-th of `rows` rows in `order`, for a scan that goes on from there. */
INLINE line scanned(const bj_weights *group, const uint32_t *order, size_t i, size_t rows) {
    if (i < fetching(rows))
        fetch(group, order[i + ROWS_AHEAD]);
    return weights_of(group, order[i]);
}

INLINE int pack_lanes(const int32_t *restrict counts, size_t replicates, size_t units, size_t lanes,
                      uint8_t *restrict out) {
    uint32_t bits = 0;
    for (size_t i = 0; i < units; i++)
        for (size_t r = 0; r < replicates; r++) {
            bits |= (uint32_t)counts[r * units + i];
            out[i * lanes + r] = (uint8_t)counts[r * units + i];
        }
    return bits <= UINT8_MAX;
}

static int pack_counts(const int32_t *counts, size_t replicates, size_t units, size_t lanes,
                       uint8_t *out) {
    /* With constants the compiler vectorises it. */
    if (replicates == BJ_GROUP)
        return pack_lanes(counts, BJ_GROUP, units, BJ_GROUP, out);
    memset(out, 0, units * lanes);
    return pack_lanes(counts, replicates, units, lanes, out);
}

INLINE line running_totals(const bj_weights *group, const uint32_t *order, size_t rows, size_t step,
                           const double *values, double *before, double *moments) {
    line total = l_set(0);
    l_store(before, total);
    for (size_t start = 0, j = 0; start < rows; start += step, j += group->lanes) {
        const size_t stop = rows - start < step ? rows : start + step;
        line moment = l_set(0);
        for (size_t i = start; i < stop; i++) {
            const line weights = scanned(group, order, i, rows);
            total = l_add(total, weights);
            if (values)
                moment = l_add_product(moment, weights, l_set(values[i]));
        }
        l_store(before + j + group->lanes, total);
        if (values)
            l_store(moments + j, moment);
    }
    return total;
}

/* The same totals from bytes, in integers: a step of up to 256 of them fits in 16 bits. */
INLINE void running_counts(const bj_weights group, const uint32_t *order, size_t rows, size_t step,
                           double *before) {
    line total = l_set(0);
    l_store(before, total);
    for (size_t start = 0; start < rows; start += step) {
        const size_t stop = rows - start < step ? rows : start + step;
        /* Alternate bytes of a word, with a byte of room above each. */
        const uint64_t alternate = 0x00FF00FF00FF00FF;
        uint64_t even = 0, odd = 0, word;
        for (size_t i = start; i < stop; i++) {
            if (i < fetching(rows))
                fetch(&group, order[i + ROWS_AHEAD]);
            memcpy(&word, group.bytes + bj_place(&group, order[i]), sizeof word);
            KEEP_IN_REGISTER(word); /* or gcc imitates a gather, at twice the cost */
            even += word & alternate, odd += word >> 8 & alternate;
        }
        /* The sums' lower and upper bytes, each back in its lane. */
        const uint64_t lower = (even & alternate) | (odd & alternate) << 8;
        const uint64_t upper = (even >> 8 & alternate) | (odd & ~alternate);
        total = l_add(total, l_widen((const uint8_t *)&lower));
        total = l_add_product(total, l_widen((const uint8_t *)&upper), l_set(256));
        l_store(before += group.lanes, total);
    }
}

static void accumulate(const bj_weights *given, const uint32_t *order, size_t rows, size_t step,
                       const double *values, double *before, double *moments) {
    const bj_weights group = *given;
    const int integers = group.bytes && !group.factors && !values && step >= 8;
    if (integers && !group.unit && group.lanes == BJ_GROUP && !fetching(rows))
        /* The commonest case is compiled apart, with what is known of it as constants. */
        running_counts((bj_weights){.bytes = group.bytes, .lanes = BJ_GROUP}, order, rows, step,
                       before);
    else if (integers)
        running_counts(group, order, rows, step, before);
    else if (values)
        running_totals(&group, order, rows, step, values, before, moments);
    else
        running_totals(&group, order, rows, step, NULL, before, NULL);
}

/* Twice the mid-rank of item i. */
INLINE line doubled_rank(const double *before, size_t lanes, bj_ties ties, size_t i) {
    return l_add(l_load(before + ties.below[i] * lanes), l_load(before + ties.through[i] * lanes));
}

static void rank_products(const bj_weights *given, const uint32_t *x_order, const uint32_t *y_order,
                          bj_ties x, bj_ties y, double *scratch, double (*out)[BJ_GROUP]) {
    const bj_weights group = *given;
    const line y_total = running_totals(&group, y_order, group.rows, 1, NULL, scratch, NULL);
    /* A constant column must have centred ranks of exactly zero, so each is centred by the total
     * in its own order. Only copies have the same total in any. */
    line x_total = y_total;
    if (!group.copies) {
        x_total = l_set(0);
        for (size_t i = 0; i < group.rows; i++)
            x_total = l_add(x_total, scanned(&group, x_order, i, group.rows));
    }
    line aa = l_set(0), ab = aa, bb = aa, through = aa, a = aa;
    for (size_t i = 0, end = 0; i < group.rows; i++) {
        const line weights = scanned(&group, x_order, i, group.rows);
        if (i < fetching(group.rows)) {
            PREFETCH(scratch + y.below[i + ROWS_AHEAD] * group.lanes);
            PREFETCH(scratch + y.through[i + ROWS_AHEAD] * group.lanes);
        }
        if (i == end) {
            const line below = through;
            through = l_add(through, weights);
            for (end++; end < x.through[i]; end++)
                through = l_add(through, weights_of(&group, x_order[end]));
            a = l_subtract(l_add(below, through), x_total);
        }
        const line b = l_subtract(doubled_rank(scratch, group.lanes, y, i), y_total);
        const line weighted = l_multiply(weights, a);
        aa = l_add_product(aa, weighted, a);
        ab = l_add_product(ab, weighted, b);
        bb = l_add_product(bb, l_multiply(weights, b), b);
    }
    l_store(out[0], aa), l_store(out[1], ab), l_store(out[2], bb);
}

static void wins(const bj_weights *given, const uint32_t *order, size_t negatives, bj_ties ties,
                 double *scratch, double (*out)[BJ_GROUP]) {
    const bj_weights group = *given;
    const line negative = running_totals(&group, order, negatives, 1, NULL, scratch, NULL);
    line positive = l_set(0), sum = positive;
    for (size_t i = 0; i < group.rows - negatives; i++) {
        const line weights = scanned(&group, order, negatives + i, group.rows);
        positive = l_add(positive, weights);
        sum = l_add_product(sum, weights, doubled_rank(scratch, group.lanes, ties, i));
    }
    l_store(out[0], sum), l_store(out[1], l_multiply(negative, positive));
}

static void precisions(const bj_weights *given, const uint32_t *order, bj_positives positives,
                       double *scratch, double (*out)[BJ_GROUP]) {
    const bj_weights group = *given;
    double *found = scratch + (group.rows + 1 + BJ_GROUP) * group.lanes;
    running_totals(&group, order, group.rows, 1, NULL, scratch, NULL);
    line total = l_set(0), sum = total;
    l_store(found, total);
    for (size_t i = 0; i < positives.size; i++) {
        if (i < fetching(positives.size))
            fetch(&group, order[positives.place[i + ROWS_AHEAD]]);
        total = l_add(total, weights_of(&group, order[positives.place[i]]));
        l_store(found + (i + 1) * group.lanes, total);
    }
    for (size_t i = 0; i < positives.size; i++) {
        if (i < fetching(positives.size))
            fetch(&group, order[positives.place[i + ROWS_AHEAD]]);
        /* Where nothing is retrieved, the row itself has no weight. */
        const line retrieved = l_load(scratch + positives.retrieved[i] * group.lanes);
        const line precision = l_divide(l_load(found + positives.found[i] * group.lanes),
                                        l_max(retrieved, l_set(DBL_MIN)));
        sum = l_add_product(sum, weights_of(&group, order[positives.place[i]]), precision);
    }
    l_store(out[0], sum), l_store(out[1], total);
}

#include "product.h"

const bj_scans SCAN_KERNELS = {pack_counts,   group_sums, strip_sums, accumulate,
                               rank_products, wins,       precisions};
