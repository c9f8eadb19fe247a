#include "weighted.h"

/* Short partial sums keep rounding from growing with the number of rows. */
#define SPAN 1024

static double dot(const double *a, const double *b, int64_t n) {
    double part[8] = {0}, rest = 0;
    int64_t i = 0;
    for (; i + 8 <= n; i += 8)
        for (int k = 0; k < 8; k++)
            part[k] += a[i + k] * b[i + k];
    for (; i < n; i++)
        rest += a[i] * b[i];
    for (int k = 0; k < 4; k++)
        part[k] += part[k + 4];
    return (part[0] + part[2]) + (part[1] + part[3]) + rest;
}

void bj_weighted_sums(const double *weights, int64_t replicates, int64_t rows,
                      const double *features, int64_t n_features, double *out) {
    for (int64_t i = 0; i < n_features * replicates; i++)
        out[i] = 0;
    for (int64_t row = 0; row < rows; row += SPAN) {
        const int64_t n = rows - row < SPAN ? rows - row : SPAN;
        for (int64_t b = 0; b < replicates; b++)
            for (int64_t j = 0; j < n_features; j++)
                out[j * replicates + b] +=
                    dot(weights + b * rows + row, features + j * rows + row, n);
    }
}
