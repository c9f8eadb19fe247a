#include "linear.h"

#include <float.h>

#define LANES 4

static double add_lanes(const double part[LANES]) {
    return (part[0] + part[2]) + (part[1] + part[3]);
}

static double squares_about(double mean, const double *weights, const double *scores, int64_t n) {
    const int64_t whole = n - n % LANES;
    double second[LANES] = {0};
    for (int64_t i = 0; i < whole; i += LANES)
        for (int k = 0; k < LANES; k++)
            second[k] += weights[i + k] * (scores[i + k] - mean) * (scores[i + k] - mean);
    for (int64_t i = whole; i < n; i++)
        second[0] += weights[i] * (scores[i] - mean) * (scores[i] - mean);
    return add_lanes(second);
}

static double stratum_variance(const double *weights, const double *scores, int64_t n) {
    const int64_t whole = n - n % LANES;
    double mass[LANES] = {0}, first[LANES] = {0};
    for (int64_t i = 0; i < whole; i += LANES)
        for (int k = 0; k < LANES; k++)
            mass[k] += weights[i + k], first[k] += weights[i + k] * scores[i + k];
    for (int64_t i = whole; i < n; i++)
        mass[0] += weights[i], first[0] += weights[i] * scores[i];
    const double total = add_lanes(mass), mean = add_lanes(first) / total;
    if (total <= 1)
        return 0;
    double squares = squares_about(mean, weights, scores, n);
    /* The mean's rounding grows with n. Where it could pass for the spread, it is mended. */
    const double drift = (double)n * DBL_EPSILON * mean;
    if (squares <= total * drift * drift) {
        double excess = 0;
        for (int64_t i = 0; i < n; i++)
            excess += weights[i] * (scores[i] - mean);
        squares = squares_about(mean + excess / total, weights, scores, n);
    }
    /* Equal scores leave only rounding. */
    const double rounding = 8 * DBL_EPSILON * mean;
    return squares <= total * rounding * rounding ? 0 : squares * total / (total - 1);
}

double bj_linear_variance(const double *weights, const double *gradient, const double *features,
                          int64_t n_features, const int64_t *ends, int64_t n_strata,
                          double *scores) {
    const int64_t rows = ends[n_strata - 1];
    for (int64_t i = 0; i < rows; i++)
        scores[i] = gradient[0] * features[i];
    for (int64_t j = 1; j < n_features; j++)
        for (int64_t i = 0; i < rows; i++)
            scores[i] += gradient[j] * features[j * rows + i];
    double variance = 0;
    for (int64_t h = 0, begin = 0; h < n_strata; begin = ends[h++])
        variance += stratum_variance(weights + begin, scores + begin, ends[h] - begin);
    return variance;
}
