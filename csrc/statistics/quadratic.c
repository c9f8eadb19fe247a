#include "quadratic.h"

#include <math.h>

#define LANES 8

static double gathered_dot(const double *row, const int64_t *at, const double *w, int64_t n) {
    const int64_t whole = n - n % LANES;
    double part[LANES] = {0};
    for (int64_t i = 0; i < whole; i += LANES)
        for (int k = 0; k < LANES; k++)
            part[k] += w[i + k] * row[at[i + k]];
    double rest = 0;
    for (int64_t i = whole; i < n; i++)
        rest += w[i] * row[at[i]];
    for (int k = 0; k < LANES; k++)
        rest += part[k];
    return rest;
}

double bj_pair_mean(const double *matrix, int64_t d, const int64_t *codes, const double *w,
                    int64_t n, double square, double linear, double *scratch, int64_t *drawn) {
    /* Each code's weight, and that of the pairs within it. */
    double *mass = scratch, *within = scratch + d;
    for (int64_t a = 0; a < 2 * d; a++)
        scratch[a] = 0;
    for (int64_t i = 0; i < n; i++) {
        within[codes[i]] += w[i] * (2 * mass[codes[i]] + (square * w[i] - linear));
        mass[codes[i]] += w[i];
    }
    int64_t count = 0;
    for (int64_t a = 0; a < d; a++) {
        const double weight = mass[a];
        drawn[count] = a, mass[count] = weight, within[count] = within[a];
        count += weight != 0;
    }
    double sum = 0, pairs = 0, earlier = 0;
    for (int64_t k = 0; k < count; k++) {
        const double *row = matrix + drawn[k] * d;
        sum += 2 * mass[k] * gathered_dot(row, drawn, mass, k) + within[k] * row[drawn[k]];
        pairs += 2 * mass[k] * earlier + within[k];
        earlier += mass[k];
    }
    return pairs > 0 ? sum / pairs : (double)NAN;
}
