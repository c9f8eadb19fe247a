#include "ties.h"

#include "simd/platform.h"

/* Values between two looks at whether the answer is known. */
#define SPAN 256

/* The bits of a value, with those of 0 for -0. */
INLINE uint64_t bits_of(double value) {
    uint64_t word;
    value += 0.0;
    memcpy(&word, &value, sizeof word);
    return word;
}

/* Given the other columns, it is one to one in the first. */
INLINE uint64_t hash_of(const double *row, int64_t width) {
    uint64_t hash = 0;
    for (int64_t j = 0; j < width; j++) {
        hash ^= bits_of(row[j]);
        hash = (hash ^ hash >> 32) * UINT64_C(0x9E3779B97F4A7C15);
    }
    return hash;
}

/* The slot that holds the values of row i, or else the empty one that they would take. */
INLINE uint64_t find(const double *table, int64_t i, int64_t width, const bj_tie *slots, int bits) {
    const uint64_t hash = hash_of(table + i * width, width);
    for (uint64_t at = hash >> (64 - bits);; at = (at + 1) & ((UINT64_C(1) << bits) - 1)) {
        int same = slots[at].hash == hash;
        for (int64_t j = 1; j < width && same; j++)
            same = table[slots[at].first * width + j] == table[i * width + j];
        if (!UNLIKELY(!same && slots[at].count))
            return at;
    }
}

INLINE int tally(const double *table, int64_t n, int64_t width, bj_tie *slots, int bits) {
    int64_t room = INT64_C(1) << (bits - 1);
    for (int64_t i = 0; i < n; i++) {
        bj_tie *slot = slots + find(table, i, width, slots, bits);
        if (UNLIKELY(slot->count++ == 0)) {
            slot->hash = hash_of(table + i * width, width), slot->first = (int32_t)i;
            if (room-- == 0)
                return 0;
        }
    }
    return 1;
}

int bj_tally(const double *table, int64_t n, int64_t width, bj_tie *slots, int bits) {
    return width == 1 ? tally(table, n, 1, slots, bits) : tally(table, n, width, slots, bits);
}

int64_t bj_rare_rows(const double *table, int64_t n, int64_t width, const bj_tie *slots, int bits,
                     int64_t least, int64_t *rows) {
    int64_t count = 0;
    for (int64_t i = 0; i < n; i++)
        if (slots[find(table, i, width, slots, bits)].count < least)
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
