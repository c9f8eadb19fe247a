#include "errors.h"

#include <math.h>

/* Smaller terms may have underflowed, where the features hold an outlier. */
#define SMALLEST 1e-250

/* 0 or NaN, to be added: a choice between constants is one that compilers vectorise. */
static inline double doubt(double squares, double size, double least) {
    return (squares > least * size) & (size > SMALLEST) ? 0 : (double)NAN;
}

static inline double slope(bj_mean part) {
    return fabs(part.factor) * sqrt(part.draws / (part.draws - 1)) / part.divisor * part.scale;
}

/* Callers pass a constant for `two`. */
static inline void of_means(bj_mean a, bj_mean b, int two, int64_t count, double least,
                            double *restrict values, double *restrict errors) {
    const double unit = fmax(slope(a), slope(b)), over_a = 1 / a.draws, over_b = 1 / b.draws;
    const double of_a = slope(a) / unit, of_b = slope(b) / unit;
    const double share_a = of_a * of_a, share_b = of_b * of_b;
    for (int64_t i = 0; i < count; i++) {
        double value = a.factor * (a.centre + a.sums[i] / a.divisor * a.scale);
        double size = a.squares[i], squares = size - a.sums[i] * a.sums[i] * over_a;
        if (two) {
            const double others = b.squares[i] - b.sums[i] * b.sums[i] * over_b;
            value += b.factor * (b.centre + b.sums[i] / b.divisor * b.scale);
            size = share_a * size + share_b * b.squares[i];
            squares = share_a * squares + share_b * others;
        }
        values[i] = value;
        errors[i] = sqrt(squares + doubt(squares, size, least)) * unit;
    }
}

void bj_errors_of_means(const bj_mean *parts, int n_parts, int64_t count, double least,
                        double *values, double *errors) {
    if (n_parts == 1)
        of_means(parts[0], parts[0], 0, count, least, values, errors);
    else
        of_means(parts[0], parts[1], 1, count, least, values, errors);
}

/* A row's score is y - 2 ratio mean(x) x. Callers pass a constant for `root`. */
static inline void of_spread(bj_spread s, int root, int64_t count, double least,
                             double *restrict values, double *restrict errors) {
    const double over = 1 / s.draws, factor = s.factor * over, ratio = s.ratio * over;
    const double inflation = s.draws / (s.draws - 1);
    const double unit = root ? sqrt(inflation) * factor / 2 : sqrt(inflation) * factor;
    for (int64_t i = 0; i < count; i++) {
        const double pull = ratio * s.x[i], shift = pull * s.x[i], total = s.y[i] - 2 * shift;
        const double size = s.yy[i] + 4 * pull * pull * s.xx[i];
        const double squares = size - 4 * pull * s.xy[i] - total * total * over;
        const double variance = factor * (s.y[i] - shift);
        const double lost = shift > s.reach * s.y[i] ? (double)NAN : 0;
        const double error = sqrt(squares + doubt(squares, size, least) + lost) * unit;
        const double deviation = root ? sqrt(variance) : 0;
        values[i] = (root ? deviation : variance * s.scale) * s.scale;
        errors[i] = (root ? error / deviation : error * s.scale) * s.scale;
    }
}

void bj_errors_of_spread(bj_spread spread, int64_t count, double least, double *values,
                         double *errors) {
    if (spread.root)
        of_spread(spread, 1, count, least, values, errors);
    else
        of_spread(spread, 0, count, least, values, errors);
}
