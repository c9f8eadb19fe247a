#include "influence.h"

#include <math.h>

#include "summaries.h"

#define LANES 4

static double add_lanes(const double part[LANES]) {
    return (part[0] + part[2]) + (part[1] + part[3]);
}

static double largest_of(const double *values, int64_t n) {
    double most[LANES] = {0};
    int64_t i = 0;
    for (; i + LANES <= n; i += LANES)
        for (int k = 0; k < LANES; k++)
            most[k] = most[k] > fabs(values[i + k]) ? most[k] : fabs(values[i + k]);
    for (; i < n; i++)
        most[0] = fmax(most[0], fabs(values[i]));
    return fmax(fmax(most[0], most[1]), fmax(most[2], most[3]));
}

static inline void add_powers(double x, double sums[3][LANES], int k) {
    const double square = x * x;
    sums[0][k] += square, sums[1][k] += square * x, sums[2][k] += square * square;
}

bj_powers bj_scaled_powers(const double *values, const int64_t *sizes, int64_t n_strata,
                           double *squares, double *fourths) {
    int64_t n = 0;
    for (int64_t h = 0; h < n_strata; h++)
        n += sizes[h];
    const double largest = largest_of(values, n), unit = bj_unit_of(largest), factor = 1 / unit;
    double second = 0, third = 0;
    for (int64_t h = 0; h < n_strata; values += sizes[h++]) {
        double sums[3][LANES] = {{0}};
        int64_t i = 0;
        for (; i + LANES <= sizes[h]; i += LANES)
            for (int k = 0; k < LANES; k++)
                add_powers(values[i + k] * factor, sums, k);
        for (; i < sizes[h]; i++)
            add_powers(values[i] * factor, sums, 0);
        squares[h] = add_lanes(sums[0]), fourths[h] = add_lanes(sums[2]);
        second += squares[h], third += add_lanes(sums[1]);
    }
    const double back = largest > 0 ? unit / largest : 0;
    return (bj_powers){isfinite(second) ? largest : NAN, second * back * back,
                       third * back * back * back};
}

bj_expansion bj_satterthwaite(const double *squares, const double *fourths, const int64_t *sizes,
                              int64_t n_strata) {
    double plain = 0, variance = 0, of_variance = 0;
    for (int64_t h = 0; h < n_strata; h++) {
        const double n = (double)sizes[h], spare = fmax(n - 1, 1), lost = n / spare;
        const double square = squares[h] * squares[h];
        plain += squares[h], variance += squares[h] * lost;
        of_variance += fmax(fourths[h] - square / n, 2 * square / spare) * (lost * lost);
    }
    return (bj_expansion){sqrt(variance / plain), 2 * (variance * variance) / of_variance};
}
