#include "subsets.h"

#include <math.h>
#include <string.h>

#include "sink.h"

/* A total less what was left out is trusted while this share of its absolute sum remains. */
#define LEAST_SHARE 0x1p-8
/* The binary digits of the chance with which `mark` starts. */
#define CHANCE_BITS 6

/* The pool holds each unit XOR its place, so that zeros stand for the identity. */
static inline uint32_t unit_at(const uint32_t *pool, uint32_t place) { return pool[place] ^ place; }

static inline uint32_t remove_unit(uint32_t *pool, uint32_t place, uint32_t last) {
    const uint32_t unit = unit_at(pool, place);
    pool[place] = unit_at(pool, last) ^ place;
    return unit;
}

/* Exactly uniform below `left`, from 32 random bits and seldom more (Lemire 2019). */
static inline uint32_t below(bj_rng *rng, uint32_t bits, uint32_t left) {
    uint64_t product = (uint64_t)bits * left;
    if ((uint32_t)product < left) {
        const uint32_t threshold = (0u - left) % left;
        while ((uint32_t)product < threshold)
            product = (bj_next(rng) >> 32) * left;
    }
    return (uint32_t)(product >> 32);
}

/* Moves k units to `drawn`; the others are then the first n - k of the pool. */
static void shuffle(const bj_subsets *job, bj_rng *state, uint32_t n, uint32_t k) {
    uint32_t *restrict pool = job->pool, *restrict places = job->places;
    uint32_t *restrict drawn = job->drawn;
    bj_rng rng = *state;
    size_t i = 0;
    for (uint32_t left = n; i + 2 <= k; i += 2, left -= 2) {
        const uint64_t word = bj_next(&rng);
        places[i] = below(&rng, (uint32_t)word, left);
        places[i + 1] = below(&rng, (uint32_t)(word >> 32), left - 1);
    }
    if (i < k)
        places[i] = below(&rng, (uint32_t)bj_next(&rng), n - k + 1);
    *state = rng;
    /* Four places are read before any store, so that no load waits to learn a store's address. */
    for (i = 0; i + 4 <= k; i += 4, n -= 4) {
        const uint32_t j[4] = {places[i], places[i + 1], places[i + 2], places[i + 3]};
        BJ_UNROLL
        for (uint32_t r = 0; r < 4; r++)
            drawn[i + r] = remove_unit(pool, j[r], n - 1 - r);
    }
    for (; i < k; i++)
        drawn[i] = remove_unit(pool, places[i], --n);
}

static inline uint32_t count_ones(uint64_t x) {
    x -= (x >> 1) & UINT64_C(0x5555555555555555);
    x = (x & UINT64_C(0x3333333333333333)) + ((x >> 2) & UINT64_C(0x3333333333333333));
    x = (x + (x >> 4)) & UINT64_C(0x0F0F0F0F0F0F0F0F);
    return (uint32_t)((x * UINT64_C(0x0101010101010101)) >> 56);
}

/* Ones on the `left` units that remain, of a word's 64. */
static inline uint64_t in_range(uint32_t left) {
    return left < 64 ? (UINT64_C(1) << left) - 1 : UINT64_MAX;
}

/* Marks each unit with a chance near k/n, then marks or clears random units until k are marked.
 * Neither step favours any unit, so every subset is equally likely. The marks go in `places`. */
static void mark(const bj_subsets *job, bj_rng *state, uint32_t n, uint32_t k) {
    uint32_t *marks = job->places, marked = 0;
    const uint32_t chance = (uint32_t)((((uint64_t)k << CHANCE_BITS) + n / 2) / n);
    const uint32_t lowest = count_ones(~chance & (chance - 1));
    bj_rng rng = *state;
    for (uint32_t first = 0; first < n; first += 64) {
        /* Each binary digit of the chance halves a bit's odds of being 1, or of being 0. */
        uint64_t word = 0;
        for (uint32_t digit = lowest; digit < CHANCE_BITS; digit++)
            word = (chance >> digit & 1) ? word | bj_next(&rng) : word & bj_next(&rng);
        word &= in_range(n - first);
        marks[first / 32] = (uint32_t)word, marks[first / 32 + 1] = (uint32_t)(word >> 32);
        marked += count_ones(word);
    }
    const uint32_t surplus = marked > k;
    for (uint32_t wrong = surplus ? marked - k : k - marked; wrong;) {
        const uint32_t unit = bj_below(&rng, n);
        const uint32_t flip = (marks[unit / 32] >> unit % 32 & 1) == surplus;
        marks[unit / 32] ^= flip << unit % 32;
        wrong -= flip;
    }
    *state = rng;
}

/* The places of the ones in each four bits, and how many there are. */
static const uint32_t ones_at[16][4] = {
    {0}, {0},    {1},    {0, 1},    {2},    {0, 2},    {1, 2},    {0, 1, 2},
    {3}, {0, 3}, {1, 3}, {0, 1, 3}, {2, 3}, {0, 2, 3}, {1, 2, 3}, {0, 1, 2, 3}};
static const uint8_t ones_in[16] = {0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4};

/* Lists the marked units, or the others if `invert` is all ones. It goes by fours, without
 * branches, and so may write four entries beyond the list. */
static void list_marks(const uint32_t *marks, uint32_t n, uint64_t invert, uint32_t *out) {
    for (uint32_t first = 0; first < n; first += 64) {
        uint64_t word = marks[first / 32] | (uint64_t)marks[first / 32 + 1] << 32;
        word = (word ^ invert) & in_range(n - first);
        BJ_UNROLL
        for (uint32_t bit = 0; bit < 64; bit += 4, word >>= 4) {
            uint32_t units[4];
            for (int i = 0; i < 4; i++)
                units[i] = first + bit + ones_at[word & 15][i];
            memcpy(out, units, sizeof units);
            out += ones_in[word & 15];
        }
    }
}

static int dense(uint32_t n, uint32_t k) { return n >= 128 && k >= n / 4; }

/* Puts k <= n/2 random units in `drawn`. `restore` must follow before the next choice. */
static void choose(const bj_subsets *job, bj_rng *rng, uint32_t n, uint32_t k) {
    if (dense(n, k)) {
        mark(job, rng, n, k);
        list_marks(job->places, n, 0, job->drawn);
    } else
        shuffle(job, rng, n, k);
}

/* Lists the n - k units that the last choice left behind. */
static void list_rest(const bj_subsets *job, uint32_t n, uint32_t k, uint32_t *out) {
    if (dense(n, k))
        list_marks(job->places, n, UINT64_MAX, out);
    else
        for (uint32_t i = 0; i < n - k; i++)
            out[i] = unit_at(job->pool, i);
}

static void restore(const bj_subsets *job, uint32_t n, uint32_t k) {
    if (dense(n, k))
        return;
    if (k > n / 16)
        memset(job->pool, 0, n * sizeof *job->pool);
    else
        for (uint32_t i = 0; i < k; i++)
            job->pool[job->places[i]] = 0;
}

static uint32_t smaller_side(uint32_t n, uint32_t m) { return m <= n - m ? m : n - m; }

/* Leaves the m units taken in `drawn`. */
static void take(const bj_subsets *job, bj_rng *rng, uint32_t n, uint32_t m) {
    const uint32_t k = smaller_side(n, m);
    choose(job, rng, n, k);
    if (k < m)
        list_rest(job, n, k, job->drawn);
    restore(job, n, k);
}

void bj_subset_indices(const bj_subsets *job, int64_t draws, int64_t *out) {
    for (int64_t b = 0; b < job->replicates; b++) {
        bj_rng rng = bj_seed(&job->stream, job->start + (uint64_t)b);
        int64_t *row = out + b * draws;
        for (int64_t h = 0, first = 0; h < job->strata; first += job->sizes[h++]) {
            const int64_t m = job->takes[h];
            take(job, &rng, (uint32_t)job->sizes[h], (uint32_t)m);
            for (int64_t i = 0; i < m; i++)
                *row++ = first + job->drawn[i];
        }
    }
}

void bj_subset_counts(const bj_subsets *job, int64_t units, int32_t *out) {
    for (int64_t b = 0; b < job->replicates; b++) {
        bj_rng rng = bj_seed(&job->stream, job->start + (uint64_t)b);
        int32_t *row = out + b * units;
        for (int64_t h = 0; h < job->strata; row += job->sizes[h++]) {
            const int64_t m = job->takes[h];
            take(job, &rng, (uint32_t)job->sizes[h], (uint32_t)m);
            for (int64_t i = 0; i < m; i++)
                row[job->drawn[i]] = 1;
        }
    }
}

/* Adds the total less the k rows left out, unless an outlier among those would leave little but
 * the total's rounding. Returns whether it did. */
static inline int add_complement(const double *table, int64_t width, int columns,
                                 const uint32_t *left_out, uint32_t k, const double *totals,
                                 double *sums) {
    double lost[4] = {0}, absolute[4] = {0};
    for (uint32_t i = 0; i < k; i++)
        for (int j = 0; j < columns; j++) {
            const double value = table[left_out[i] * width + j];
            lost[j] += value, absolute[j] += fabs(value);
        }
    for (int j = 0; j < columns; j++)
        if (absolute[j] > (1 - LEAST_SHARE) * totals[width + j])
            return 0;
    for (int j = 0; j < columns; j++)
        sums[j] += totals[j] - lost[j];
    return 1;
}

/* Adds `columns` <= 4 neighbouring columns over the m units that the last choice, of k, took. */
static inline void add_columns(const bj_subsets *job, uint32_t m, uint32_t k, const double *table,
                               int64_t width, int columns, const double *totals, double *sums) {
    if (k == m)
        bj_add_rows(table, width, columns, job->drawn, m, sums);
    else if (!add_complement(table, width, columns, job->drawn, k, totals, sums)) {
        list_rest(job, m + k, k, job->drawn + k);
        bj_add_rows(table, width, columns, job->drawn + k, m, sums);
    }
}

void bj_subset_sums(const bj_subsets *job, const double *table, int64_t width, const double *totals,
                    double *out) {
    for (int64_t b = 0; b < job->replicates; b++, out += width) {
        bj_rng rng = bj_seed(&job->stream, job->start + (uint64_t)b);
        for (int64_t h = 0, first = 0; h < job->strata; first += job->sizes[h++]) {
            const uint32_t n = (uint32_t)job->sizes[h], m = (uint32_t)job->takes[h];
            const uint32_t k = smaller_side(n, m);
            const double *rows = table + first * width, *total = totals + 2 * h * width;
            choose(job, &rng, n, k);
            if (width == 1)
                add_columns(job, m, k, rows, 1, 1, total, out);
            else if (width == 2)
                add_columns(job, m, k, rows, 2, 2, total, out);
            else
                for (int64_t j = 0; j < width; j += 4)
                    add_columns(job, m, k, rows + j, width, 4, total + j, out + j);
            restore(job, n, k);
        }
    }
}
