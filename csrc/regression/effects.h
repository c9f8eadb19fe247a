/* Fixed effects, swept out without dummies. Each back end compiles this anew.
 *
 * The first factor goes by its levels' means. What it leaves of the other factors' dummies goes by
 * their normal equations, so nothing iterates.
 */
#ifndef BJ_EFFECTS_H
#define BJ_EFFECTS_H

#include <stddef.h>

#include "algebra.h"
#include "fits.h"

/* A level with no more than this share of its weight left is implied by those before it. */
#define IMPLIED 1e-10

/* sums[codes] += by * x. Neighbouring rows often share a level, and each addition to a level waits
 * for the last, so four distant rows take turns. */
static void scatter(const int32_t *restrict codes, const double *restrict by,
                    const double *restrict x, int64_t n, double *restrict sums) {
    const int64_t quarter = n / 4;
    if (by)
        for (int64_t i = 0; i < quarter; i++)
            for (int64_t p = 0, at = i; p < 4; p++, at += quarter)
                sums[codes[at]] += by[at] * x[at];
    else
        for (int64_t i = 0; i < quarter; i++)
            for (int64_t p = 0, at = i; p < 4; p++, at += quarter)
                sums[codes[at]] += x[at];
    for (int64_t i = 4 * quarter; i < n; i++)
        sums[codes[i]] += by ? by[i] * x[i] : x[i];
}

/* out = x - by * effects[codes], where `out` may be `x`. */
static void deduct(const int32_t *restrict codes, const double *restrict by,
                   const double *restrict effects, const double *x, int64_t n, double *out) {
    if (by)
        for (int64_t i = 0; i < n; i++)
            out[i] = x[i] - by[i] * effects[codes[i]];
    else
        for (int64_t i = 0; i < n; i++)
            out[i] = x[i] - effects[codes[i]];
}

/* Cholesky's factor in place, with the inverse of each pivot, or 0 for a level that is implied. */
static void factor_levels(double *a, const double *totals, int64_t k) {
    for (int64_t j = 0; j < k; j++) {
        double *row = a + j * k;
        for (int64_t l = 0; l < j; l++)
            row[l] = (row[l] - short_dot(row, a + l * k, l)) * a[l * k + l];
        const double pivot = row[j] - short_dot(row, row, j);
        row[j] = pivot > IMPLIED * totals[j] ? 1 / sqrt(pivot) : 0;
    }
}

static void weigh(const bj_effects *e, const double *weights, double *state, double *work) {
    const int64_t n = e->n, rest = e->rest, cells = e->starts[e->first];
    double *inverses = state, *masses = state + e->first, *lower = masses + cells;
    fill(state, e->first + cells + rest * rest, 0);
    scatter(e->codes, e->roots, weights, n, inverses);
    for (int64_t l = 0; l < e->first; l++)
        inverses[l] = (inverses[l] > 0) / (inverses[l] + (inverses[l] <= 0));
    if (!rest)
        return;
    for (int64_t f = 1; f < e->factors; f++) {
        scatter(e->cells + (f - 1) * n, e->roots, weights, n, masses);
        for (int64_t g = 1; g < f; g++)
            for (int64_t i = 0; i < n; i++)
                lower[e->codes[f * n + i] * rest + e->codes[g * n + i]] +=
                    e->roots ? e->roots[i] * weights[i] : weights[i];
    }
    fill(work, rest, 0);
    scatter(e->levels, NULL, masses, cells, work);
    for (int64_t j = 0; j < rest; j++)
        lower[j * rest + j] = work[j];
    for (int64_t l = 0; l < e->first; l++) {
        const int64_t start = e->starts[l], size = e->starts[l + 1] - start;
        for (int64_t c = 0; c < size && inverses[l] > 0; c++) {
            double *restrict row = lower + e->levels[start + c] * rest;
            const double share = masses[start + c] * inverses[l];
            for (int64_t d = 0; d <= c; d++)
                row[e->levels[start + d]] -= share * masses[start + d];
        }
    }
    factor_levels(lower, work, rest);
}

static void sweep(const bj_effects *e, const double *weights, const double *state, const double *x,
                  double *out, double *work) {
    const int64_t n = e->n, rest = e->rest, cells = e->starts[e->first];
    const double *inverses = state, *masses = state + e->first, *lower = masses + cells;
    double *means = work, *others = work + e->first;
    fill(work, e->first + rest, 0);
    for (int64_t f = 0; f < e->factors; f++)
        scatter(e->codes + f * n, weights, x, n, f ? others : means);
    for (int64_t l = 0; l < e->first; l++)
        means[l] *= inverses[l];
    if (rest) {
        for (int64_t l = 0; l < e->first; l++) {
            const double mean = means[l];
            for (int64_t c = e->starts[l]; c < e->starts[l + 1]; c++)
                others[e->levels[c]] -= masses[c] * mean;
        }
        for (int64_t j = 0; j < rest; j++)
            others[j] = (others[j] - short_dot(lower + j * rest, others, j)) * lower[j * rest + j];
        for (int64_t j = rest - 1; j >= 0; j--) {
            const double effect = others[j] *= lower[j * rest + j];
            combine(lower + j * rest, &effect, 1, j, -1, others);
        }
        for (int64_t l = 0; l < e->first; l++) {
            double sum = 0;
            for (int64_t c = e->starts[l]; c < e->starts[l + 1]; c++)
                sum += masses[c] * others[e->levels[c]];
            means[l] -= sum * inverses[l];
        }
    }
    for (int64_t f = 0; f < e->factors; f++)
        deduct(e->codes + f * n, e->roots, f ? others : means, f ? out : x, n, out);
}

#endif
