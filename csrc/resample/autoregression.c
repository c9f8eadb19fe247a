#include "autoregression.h"

#include <math.h>

/* A lag that keeps less of its sum of squares than this would leave a fit under six digits. */
#define LEAST_PIVOT 1e-10

void bj_recur(const bj_recursion *model, const bj_stream *stream, uint64_t start,
              int64_t replicates, int64_t rows, double *series) {
    const int64_t columns = model->columns, reach = model->order * columns;
    for (int64_t b = 0; b < replicates; b++) {
        bj_rng rng = bj_seed(stream, start + (uint64_t)b);
        double *past = series + b * rows * columns;
        for (int64_t t = model->order; t < rows; t++, past += columns) {
            const double *shock = model->shocks + bj_below(&rng, model->n_shocks) * columns;
            for (int64_t c = 0; c < columns; c++) {
                double value = shock[c];
                for (int64_t i = 0; i < reach; i++)
                    value += model->weights[c * reach + i] * past[i];
                past[reach + c] = value;
            }
        }
    }
}

static double dot(const double *x, const double *y, int64_t n) {
    double sums[4] = {0, 0, 0, 0};
    int64_t i = 0;
    for (; i + 4 <= n; i += 4)
        for (int lane = 0; lane < 4; lane++)
            sums[lane] += x[i + lane] * y[i + lane];
    for (; i < n; i++)
        sums[0] += x[i] * y[i];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

/* Centres, and scales so that no square leaves the range. */
static void standardize(const double *x, int64_t n, double *z) {
    double sum = 0, largest = 0, unit = 1;
    for (int pass = 0; pass < 2; pass++) {
        sum = largest = 0;
        for (int64_t t = 0; t < n; t++) {
            sum += z[t] = x[t] * unit - x[0] * unit;
            largest = fabs(z[t]) > largest ? fabs(z[t]) : largest;
        }
        /* Near either end of the range, the sum or the reciprocal would overflow. */
        if (largest > 0x1p-900 && largest < 0x1p900)
            break;
        unit = largest < 1 ? 0x1p200 : 0x1p-200;
    }
    const double mean = sum / (double)n, scale = 1 / largest;
    for (int64_t t = 0; t < n; t++)
        z[t] = (z[t] - mean) * scale;
}

/* The lower triangle of the products of the columns z[i .. i + n - p), for i from 0 to p. Entries
 * of one diagonal share all but p of their terms. */
static void products(const double *z, int64_t n, int64_t p, double *gram) {
    for (int64_t gap = 0; gap <= p; gap++) {
        const double shared = dot(z + p, z + p + gap, n - 2 * p);
        for (int64_t i = 0; i + gap <= p; i++)
            gram[(i + gap) * (p + 1) + i] =
                shared + dot(z + i, z + i + gap, p - i) + dot(z + n - p, z + n - p + gap, i);
    }
}

/* Cholesky's factor, in place, but for the last entry, which becomes the residual sum of squares.
 * Returns whether the first p columns are independent. */
static int factor(double *gram, int64_t p) {
    for (int64_t i = 0; i <= p; i++) {
        double *row = gram + i * (p + 1);
        for (int64_t j = 0; j < i; j++)
            row[j] = (row[j] - dot(row, gram + j * (p + 1), j)) / gram[j * (p + 2)];
        const double rest = row[i] - dot(row, row, i);
        if (i < p && !(rest > LEAST_PIVOT * row[i]))
            return 0;
        row[i] = i < p ? sqrt(rest) : rest > 0 ? rest : 0;
    }
    return 1;
}

void bj_fit_lags(const double *series, int64_t replicates, int64_t n, int64_t p, double *work,
                 double *out) {
    double *gram = work + n, *column = gram + (p + 1) * (p + 1);
    const double *last = gram + p * (p + 1);
    for (int64_t b = 0; b < replicates; b++, out += 2 * p) {
        standardize(series + b * n, n, work);
        products(work, n, p, gram);
        if (!factor(gram, p)) {
            for (int64_t i = 0; i < 2 * p; i++)
                out[i] = NAN;
            continue;
        }
        const double variance = last[p] / (double)(n - 2 * p - 1);
        /* Column j of the factor's inverse gives the coefficient of lag p - j, and its variance. */
        for (int64_t j = 0; j < p; j++) {
            for (int64_t i = j; i < p; i++)
                column[i] =
                    ((i == j) - dot(gram + i * (p + 1) + j, column + j, i - j)) / gram[i * (p + 2)];
            out[p - 1 - j] = dot(column + j, last + j, p - j);
            out[2 * p - 1 - j] = sqrt(variance * dot(column + j, column + j, p - j));
        }
    }
}
