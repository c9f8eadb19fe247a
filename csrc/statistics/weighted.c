#include "weighted.h"

#include "simd/lanes.h"

void bj_weighted_sums(const bj_backend *backend, const double *weights, int64_t replicates,
                      int64_t rows, const double *features, int64_t n_features, double *out) {
    for (int64_t i = 0; i < n_features * replicates; i++)
        out[i] = 0;
    /* A span of a team's weights stays in the second-level cache while the features pass. */
    for (int64_t first = 0; first < replicates; first += BJ_TEAM)
        for (int64_t row = 0; row < rows; row += BJ_SPAN) {
            const int64_t size = replicates - first < BJ_TEAM ? replicates - first : BJ_TEAM;
            backend->lanes->dots((bj_rows){weights + first * rows + row, size, rows},
                                 (bj_rows){features + row, n_features, rows},
                                 rows - row < BJ_SPAN ? rows - row : BJ_SPAN, out + first,
                                 replicates);
        }
}
