#include "ties.h"

#include "random/stream.h"
#include "simd/platform.h"

/* Values are compared a span at a time, which beats hashing for so few distinct ones. */
enum { SPAN = 256, FEW = 8 };

INLINE uint64_t word_of(double value) {
    uint64_t word;
    memcpy(&word, &value, sizeof word);
    return word;
}

/* The same, with the bits of 0 for -0. */
INLINE uint64_t bits_of(double value) { return word_of(value + 0.0); }

/* Given the other columns, it is one to one in the first. */
INLINE uint64_t hash_of(const double *row, int64_t width, uint64_t salt) {
    uint64_t hash = salt;
    for (int64_t j = 0; j < width; j++) {
        hash ^= bits_of(row[j]);
        hash = (hash ^ hash >> 32) * UINT64_C(0x9E3779B97F4A7C15);
    }
    return hash;
}

/* The slot that holds the values of row i, or else the empty one that they would take. */
INLINE uint64_t find(const double *table, int64_t i, int64_t width, const bj_tie *slots, int bits,
                     uint64_t salt) {
    const uint64_t hash = hash_of(table + i * width, width, salt);
    for (uint64_t at = hash >> (64 - bits);; at = (at + 1) & ((UINT64_C(1) << bits) - 1)) {
        int same = slots[at].hash == hash;
        for (int64_t j = 1; j < width && same; j++)
            same = table[slots[at].first * width + j] == table[i * width + j];
        if (!UNLIKELY(!same && slots[at].count))
            return at;
    }
}

/* The slots that were filled first, and how many have been. */
typedef struct {
    bj_tie *first[FEW];
    int64_t count;
} filled;

INLINE int tally(const double *table, int64_t begin, int64_t end, int64_t width, bj_tie *slots,
                 int bits, uint64_t salt, filled *known) {
    for (int64_t i = begin; i < end; i++) {
        bj_tie *slot = slots + find(table, i, width, slots, bits, salt);
        if (UNLIKELY(slot->count++ == 0)) {
            slot->hash = hash_of(table + i * width, width, salt), slot->first = (int32_t)i;
            if (known->count < FEW)
                known->first[known->count] = slot;
            if (known->count++ == INT64_C(1) << (bits - 1))
                return 0;
        }
    }
    return 1;
}

/* Counts a span of a column by comparisons, if it has only the few values that are known. */
static int tally_known(const double *column, int64_t begin, const filled *known) {
    int32_t counts[FEW], total = 0;
    for (int64_t j = 0; j < known->count; j++) {
        const double value = column[known->first[j]->first];
        /* The highest bit of 2 stands for a match. Counted so, the loop is vectorized. */
        uint64_t count = 0;
        BJ_UNROLL
        for (int i = 0; i < SPAN; i++)
            count += word_of(column[begin + i] == value ? 2.0 : 0.0) >> 62;
        total += counts[j] = (int32_t)count;
    }
    for (int64_t j = 0; j < known->count && total == SPAN; j++)
        known->first[j]->count += counts[j];
    return total == SPAN;
}

int bj_tally(const double *table, int64_t n, int64_t width, bj_tie *slots, int bits,
             uint64_t salt) {
    filled known = {{0}, 0};
    if (width > 1)
        return tally(table, 0, n, width, slots, bits, salt, &known);
    int64_t i = 0;
    for (; i + SPAN <= n && known.count <= FEW; i += SPAN)
        if (!tally_known(table, i, &known) &&
            !tally(table, i, i + SPAN, 1, slots, bits, salt, &known))
            return 0;
    return tally(table, i, n, 1, slots, bits, salt, &known);
}

int64_t bj_rare_rows(const double *table, int64_t n, int64_t width, const bj_tie *slots, int bits,
                     uint64_t salt, int64_t least, int64_t *rows) {
    int64_t count = 0;
    for (int64_t i = 0; i < n; i++)
        if (slots[find(table, i, width, slots, bits, salt)].count < least)
            rows[count++] = i;
    return count;
}

int bj_is_binary(const double *values, int64_t count) {
    uint64_t others = 0;
    for (int64_t begin = 0; begin < count && !others; begin += SPAN) {
        const int64_t end = count - begin < SPAN ? count : begin + SPAN;
        for (int64_t i = begin; i < end; i++)
            others |= bits_of(values[i] * (1 - values[i]));
    }
    return !others;
}
