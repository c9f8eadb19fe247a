/* Small dense algebra, written so that vectorising it changes no order of addition. */
#ifndef BJ_ALGEBRA_H
#define BJ_ALGEBRA_H

#include <math.h>
#include <stdint.h>

#define PARTS 16
/* Rows taken at once: they stay in the first-level cache, and rounding does not grow with n. */
#define SPAN 512

static inline double short_dot(const double *a, const double *b, int64_t n) {
    double part[PARTS] = {0}, rest = 0;
    for (int64_t left = n / PARTS; left > 0; left--, a += PARTS, b += PARTS)
        for (int p = 0; p < PARTS; p++)
            part[p] += a[p] * b[p];
    for (int64_t i = 0; i < n % PARTS; i++)
        rest += a[i] * b[i];
    if (n < PARTS)
        return rest;
    for (int p = 0; p < 4; p++)
        part[p] = (part[p] + part[p + 8]) + (part[p + 4] + part[p + 12]);
    return (part[0] + part[2]) + (part[1] + part[3]) + rest;
}

static double dot(const double *a, const double *b, int64_t n) {
    double sum = 0;
    for (int64_t i = 0; i < n; i += 2 * SPAN)
        sum += short_dot(a + i, b + i, n - i < 2 * SPAN ? n - i : 2 * SPAN);
    return sum;
}

static void fill(double *out, int64_t n, double value) {
    for (int64_t i = 0; i < n; i++)
        out[i] = value;
}

/* out += factor * (the k rows of `matrix`, combined by `by`). */
static void combine(const double *restrict matrix, const double *by, int64_t k, int64_t n,
                    double factor, double *restrict out) {
    int64_t j = 0;
    for (; j + 2 <= k; j += 2) {
        const double a = factor * by[j], b = factor * by[j + 1], *row = matrix + j * n,
                     *next = row + n;
        for (int64_t i = 0; i < n; i++)
            out[i] += a * row[i] + b * next[i];
    }
    if (j < k) {
        const double a = factor * by[j], *row = matrix + j * n;
        for (int64_t i = 0; i < n; i++)
            out[i] += a * row[i];
    }
}

/* The lower triangle of the weighted products of the k rows of `matrix`. */
static void gram(const double *matrix, const double *weights, int64_t k, int64_t n, double *out) {
    double weighted[SPAN];
    fill(out, k * k, 0);
    for (int64_t first = 0; first < n; first += SPAN) {
        const int64_t size = n - first < SPAN ? n - first : SPAN;
        for (int64_t j = 0; j < k; j++) {
            const double *span_weights = weights + first, *row = matrix + j * n + first;
            for (int64_t i = 0; i < size; i++)
                weighted[i] = span_weights[i] * row[i];
            for (int64_t l = 0; l <= j; l++)
                out[j * k + l] += short_dot(weighted, matrix + l * n + first, size);
        }
    }
}

/* Cholesky's factor in place; fails at a pivot within `tolerance` of the largest diagonal,
 * or of `largest` if that is more. */
static int factor(double *a, int64_t k, double tolerance, double largest) {
    for (int64_t j = 0; j < k; j++)
        largest = a[j * k + j] > largest ? a[j * k + j] : largest;
    for (int64_t j = 0; j < k; j++) {
        double *row = a + j * k;
        for (int64_t l = 0; l < j; l++)
            row[l] = (row[l] - short_dot(row, a + l * k, l)) / a[l * k + l];
        const double pivot = row[j] - short_dot(row, row, j);
        if (!(pivot > tolerance * largest))
            return 0;
        row[j] = sqrt(pivot);
    }
    return 1;
}

static void solve(const double *lower, int64_t k, double *x) {
    for (int64_t j = 0; j < k; j++)
        x[j] = (x[j] - short_dot(lower + j * k, x, j)) / lower[j * k + j];
    for (int64_t j = k - 1; j >= 0; j--) {
        x[j] /= lower[j * k + j];
        for (int64_t l = 0; l < j; l++)
            x[l] -= lower[j * k + l] * x[j];
    }
}

#endif
