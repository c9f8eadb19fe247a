#include "tails.h"

#include <math.h>

/* Slopes that are tried, and the factors that share a logarithm: each lies within 1e+-19. */
enum { GRID = 40, FACTORS = 16 };

bj_peak bj_about_median(double *sorted, int64_t n) {
    const double middle = sorted[n / 2], range = sorted[n - 1] - sorted[0];
    double squares = 0, fourths = 0;
    int64_t apart = 0;
    for (int64_t i = 0; i < n; i++) {
        const double x = sorted[i] = (sorted[i] - middle) / range, square = x * x;
        apart += fabs(x) > 1e-9;
        squares += square, fourths += square * square;
    }
    return (bj_peak){(double)apart, (double)n * fourths / (squares * squares)};
}

/* The mean of log(1 + slope x), for each of `count` slopes. */
static inline void shapes_at(const double *slopes, int count, const double *x, int64_t n,
                             double *shapes) {
    for (int g = 0; g < count; g++)
        shapes[g] = 0;
    for (int64_t begin = 0; begin < n; begin += FACTORS) {
        double products[GRID];
        for (int g = 0; g < count; g++)
            products[g] = 1;
        for (int64_t i = begin; i < begin + FACTORS && i < n; i++)
            for (int g = 0; g < count; g++)
                products[g] *= 1 + slopes[g] * x[i];
        for (int g = 0; g < count; g++)
            shapes[g] += log(products[g]) / (double)n;
    }
}

double bj_pareto_shape(const double *excesses, int64_t count) {
    while (count > 0 && excesses[0] == 0)
        excesses++, count--;
    if (count == 0)
        return NAN;
    const double quartile = excesses[count < 2 ? 0 : (count + 2) / 4 - 1];
    double slopes[GRID], shapes[GRID], likelihoods[GRID], best = -INFINITY;
    for (int g = 0; g < GRID; g++)
        slopes[g] = (sqrt(GRID / (g + 0.5)) - 1) / (3 * quartile) - 1 / excesses[count - 1];
    shapes_at(slopes, GRID, excesses, count, shapes);
    for (int g = 0; g < GRID; g++) {
        const double likelihood = (double)count * (log(slopes[g] / shapes[g]) - shapes[g]);
        /* Where the slope is lost in rounding, so is its ratio to the shape. */
        const int lost = isnan(likelihood) || fabs(shapes[g]) < 1e-10;
        likelihoods[g] = lost ? -INFINITY : likelihood;
        best = fmax(best, likelihoods[g]);
    }
    double slope = 0, total = 0;
    for (int g = 0; g < GRID; g++) {
        const double weight = exp(likelihoods[g] - best);
        slope += slopes[g] * weight, total += weight;
    }
    slope /= total;
    shapes_at(&slope, 1, excesses, count, shapes);
    return shapes[0];
}
