#include "mirror.h"

#include <string.h>

int bj_mirror_indices(const uint32_t *mirror, int64_t units, const int64_t *drawn, int64_t pairs,
                      int64_t *out) {
    for (int64_t k = 0; k < pairs; k++, drawn += units, out += 2 * units) {
        memcpy(out, drawn, (size_t)units * sizeof *out);
        for (int64_t i = 0; i < units; i++) {
            if ((uint64_t)drawn[i] >= (uint64_t)units)
                return -1;
            out[units + i] = mirror[drawn[i]];
        }
    }
    return 0;
}

void bj_mirror_counts(const uint32_t *mirror, int64_t units, const int32_t *drawn, int64_t pairs,
                      int32_t *out) {
    for (int64_t k = 0; k < pairs; k++, drawn += units, out += 2 * units) {
        memcpy(out, drawn, (size_t)units * sizeof *out);
        for (int64_t i = 0; i < units; i++)
            out[units + i] = drawn[mirror[i]];
    }
}
