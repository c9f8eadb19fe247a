/* The residual and wild bootstraps of least squares. Each back end compiles this anew. */
#include "algebra.h"
#include "effects.h"
#include "fits.h"
#include "random/variates.h"

#define ROOT_5 2.23606797749978969641
#define ROOT_HALF 0.70710678118654752440
#define ROOT_3_HALVES 1.22474487139158904910

static const double four_signs[16][4] = {
    {1, 1, 1, 1},   {-1, 1, 1, 1},   {1, -1, 1, 1},   {-1, -1, 1, 1},
    {1, 1, -1, 1},  {-1, 1, -1, 1},  {1, -1, -1, 1},  {-1, -1, -1, 1},
    {1, 1, 1, -1},  {-1, 1, 1, -1},  {1, -1, 1, -1},  {-1, -1, 1, -1},
    {1, 1, -1, -1}, {-1, 1, -1, -1}, {1, -1, -1, -1}, {-1, -1, -1, -1}};

static void flip(uint64_t bits, const double *restrict residuals, int64_t n, double *restrict out) {
    for (; n >= 4; n -= 4, out += 4, residuals += 4, bits >>= 4)
        for (int p = 0; p < 4; p++)
            out[p] = four_signs[bits & 15][p] * residuals[p];
    for (int64_t i = 0; i < n; i++, bits >>= 1)
        out[i] = four_signs[bits & 1][0] * residuals[i];
}

static void disturb(int distribution, const bj_stream *stream, uint64_t replicate,
                    const double *residuals, int64_t n, double *out) {
    static const double mammen[2] = {(1 + ROOT_5) / 2, (1 - ROOT_5) / 2};
    static const double webb[6] = {-ROOT_3_HALVES, -1, -ROOT_HALF, ROOT_HALF, 1, ROOT_3_HALVES};
    bj_rng rng = bj_seed(stream, replicate);
    if (distribution == BJ_RADEMACHER || distribution == BJ_SIGNS)
        for (int64_t i = 0; i < n; i += 64)
            flip(distribution == BJ_SIGNS ? replicate : bj_next(&rng), residuals + i,
                 n - i < 64 ? n - i : 64, out + i);
    else if (distribution == BJ_MAMMEN)
        for (int64_t i = 0; i < n; i++)
            out[i] = residuals[i] * mammen[bj_uniform(&rng) < (ROOT_5 + 1) / (2 * ROOT_5)];
    else if (distribution == BJ_WEBB)
        for (int64_t i = 0; i < n; i++)
            out[i] = residuals[i] * webb[bj_below(&rng, 6)];
    else if (distribution == BJ_RESAMPLED)
        for (int64_t i = 0; i < n; i++)
            out[i] = residuals[bj_below(&rng, (uint32_t)n)];
    else {
        /* A copy, so that the other distributions' generator can stay in registers. */
        bj_rng copy = rng;
        for (int64_t i = 0; i < n; i++)
            out[i] = residuals[i] * bj_normal(&copy);
    }
}

static void refit(const bj_fixed_design *design, const bj_stream *stream, uint64_t replicate,
                  double *work, double *values, double *standard_errors) {
    const int64_t n = design->n, k = design->k, m = design->m;
    double *u = work, *scores = u + n, *move = scores + n;
    disturb(design->distribution, stream, replicate, design->residuals, n, u);
    for (int64_t j = 0; j < k; j++)
        move[j] = dot(design->basis + j * n, u, n);
    for (int64_t j = 0; j < m; j++)
        values[j] = dot(design->maps + j * k, move, k);
    if (!standard_errors)
        return;
    if (design->feedback) {
        for (int64_t j = 0; j < m; j++) {
            const double *loadings = design->loadings + j * n;
            for (int64_t i = 0; i < n; i++)
                scores[i] = loadings[i] * u[i];
            combine(design->feedback + j * k * n, move, k, n, -1, scores);
            standard_errors[j] = sqrt(dot(scores, scores, n));
        }
        return;
    }
    combine(design->basis, move, k, n, -1, u);
    if (design->effects)
        sweep(design->effects, design->effects->roots, design->state, u, u, move + k);
    for (int64_t i = 0; i < n; i++)
        u[i] *= u[i];
    for (int64_t j = 0; j < m; j++)
        standard_errors[j] = sqrt(dot(design->loadings + j * n, u, n));
}
