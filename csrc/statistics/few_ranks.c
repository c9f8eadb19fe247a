#include "few_ranks.h"

#include <string.h>

_Static_assert(BJ_GROUP == sizeof(uint64_t), "a row of a group is one word");

void bj_few_ranks(const bj_weights *group, const ptrdiff_t *order, const double *sorted,
                  const ptrdiff_t *ranks, size_t size, size_t stride, double *out) {
    const uint64_t ones = 0x0101010101010101;
    const size_t rows = group->rows, replicates = group->replicates;
    uint64_t through[BJ_FEW_ROWS], total = 0, word;
    for (size_t i = 0; i < rows; i++) {
        memcpy(&word, group->bytes + order[i] * BJ_GROUP, sizeof word);
        through[i] = total += word;
    }
    for (size_t k = 0; k < size; k++) {
        /* A byte keeps its top bit for each row that ends at or before the rank. */
        const uint64_t limit = ones * (uint64_t)(128 + ranks[k]);
        uint64_t passed = 0;
        for (size_t i = 0; i + 1 < rows; i++)
            passed += (limit - through[i]) >> 7 & ones;
        uint8_t places[BJ_GROUP];
        memcpy(places, &passed, sizeof places);
        for (size_t r = 0; r < replicates; r++)
            out[k * stride + r] = sorted[places[r]];
    }
}
