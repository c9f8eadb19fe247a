/* Rows that are repeated. Tables are (n, width) and hold no NaN; n is below 2^31. */
#ifndef BJ_TIES_H
#define BJ_TIES_H

#include <stdint.h>

/* A slot of a hash table: the first row that has some values, and how many rows have them. */
typedef struct {
    int32_t first, count;
    uint64_t hash;
} bj_tie;

/* Counts the rows into 2^bits slots, which start as zeros. Returns 0 once half of them are full.
 * The salt decides only which slot a row takes. If it is random, no data are always slow. */
int bj_tally(const double *table, int64_t n, int64_t width, bj_tie *slots, int bits, uint64_t salt);

/* After bj_tally, lists the rows whose count is under `least`, and returns their number. */
int64_t bj_rare_rows(const double *table, int64_t n, int64_t width, const bj_tie *slots, int bits,
                     uint64_t salt, int64_t least, int64_t *rows);

/* Whether every value is 0 or 1. */
int bj_is_binary(const double *values, int64_t count);

#endif
