#include "generators.h"

#include <math.h>

#include "random/variates.h"

/* A gamma of shape s is one of shape s + 1 times U^(1/s) (Stuart 1962). */
static double gamma_variate(bj_rng *rng, double shape) {
    if (shape >= 1)
        return bj_gamma(rng, shape);
    const double larger = bj_gamma(rng, shape + 1);
    return larger * exp(-bj_exponential(rng) / shape);
}

/* Its logarithm, which does not underflow at small shapes. */
static double log_gamma_variate(bj_rng *rng, double shape) {
    const double larger = log(bj_gamma(rng, shape + 1));
    return larger - bj_exponential(rng) / shape;
}

static double beta_variate(bj_rng *rng, double a, double b) {
    if (a < 1 || b < 1) {
        const double first = log_gamma_variate(rng, a);
        return 1 / (1 + exp(log_gamma_variate(rng, b) - first));
    }
    const double first = bj_gamma(rng, a);
    return first / (first + bj_gamma(rng, b));
}

/* Leap to a late arrival of the process, then count the rest (Ahrens and Dieter 1974). */
static double poisson_variate(bj_rng *rng, double mean) {
    if (!(mean < 0x1p53))
        return mean; /* beyond the counts that a double can hold */
    double count = 0;
    while (mean > 16) {
        const double leap = floor(mean - sqrt(mean)), time = bj_gamma(rng, leap);
        if (time >= mean)
            return count + (double)bj_binomial(rng, (int64_t)leap - 1, mean / time);
        count += leap, mean -= time;
    }
    for (double time = bj_exponential(rng); time < mean; time += bj_exponential(rng))
        count++;
    return count;
}

static inline double variate(bj_rng *rng, bj_family family, double a, double b) {
    double first;
    switch (family) {
    case BJ_NORMAL:
        return bj_normal(rng);
    case BJ_UNIFORM:
        return bj_uniform(rng);
    case BJ_GAMMA:
        return gamma_variate(rng, a);
    case BJ_LOGNORMAL:
        return exp(a * bj_normal(rng));
    case BJ_WEIBULL:
        return pow(bj_exponential(rng), 1 / a);
    case BJ_PARETO:
        return exp(bj_exponential(rng) / a);
    case BJ_BETA:
        return beta_variate(rng, a, b);
    case BJ_STUDENT:
        first = bj_normal(rng);
        return first * sqrt(a / 2 / gamma_variate(rng, a / 2));
    case BJ_LAPLACE:
        first = bj_exponential(rng);
        return first - bj_exponential(rng);
    case BJ_LOGISTIC:
        first = bj_uniform(rng);
        return log(first / (1 - first));
    case BJ_GUMBEL:
        return -log(bj_exponential(rng));
    case BJ_POISSON:
        return poisson_variate(rng, a);
    case BJ_BINOMIAL:
        return (double)bj_binomial(rng, (int64_t)a, b);
    case BJ_NEGATIVE_BINOMIAL:
        return poisson_variate(rng, gamma_variate(rng, a) * (1 - b) / b);
    default:
        return NAN;
    }
}

void bj_family_values(const bj_stream *stream, uint64_t start, int64_t replicates, bj_family family,
                      const double *parameters, const int64_t *sizes, int64_t n_strata,
                      double *out) {
    for (int64_t b = 0; b < replicates; b++) {
        bj_rng rng = bj_seed(stream, start + (uint64_t)b);
        for (int64_t h = 0; h < n_strata; h++) {
            const double *row = parameters + 4 * h;
            for (int64_t i = 0; i < sizes[h]; i++)
                *out++ = row[2] + row[3] * variate(&rng, family, row[0], row[1]);
        }
    }
}

static inline void mixture_rows(bj_rng *rng, const double *table, int64_t columns, uint32_t choices,
                                int64_t rows, const double *root, double *normals, double *out) {
    for (int64_t i = 0; i < rows; i++) {
        const double *row = choices == 1 ? table : table + bj_below(rng, choices) * columns;
        for (int64_t k = 0; root && k < columns; k++)
            normals[k] = bj_normal(rng);
        for (int64_t j = 0; j < columns; j++) {
            double shift = 0;
            for (int64_t k = 0; root && k < columns; k++)
                shift += root[j * columns + k] * normals[k];
            *out++ = row[j] + shift;
        }
    }
}

void bj_mixture_values(const bj_stream *stream, uint64_t start, int64_t replicates,
                       const double *table, int64_t columns, const int64_t *choices,
                       const int64_t *sizes, int64_t n_strata, const double *roots, double *normals,
                       double *out) {
    for (int64_t b = 0; b < replicates; b++) {
        bj_rng rng = bj_seed(stream, start + (uint64_t)b);
        const double *stratum = table;
        for (int64_t h = 0; h < n_strata; h++) {
            const double *root = roots ? roots + h * columns * columns : roots;
            /* With a constant width the loops over columns vanish. */
            if (columns == 1)
                mixture_rows(&rng, stratum, 1, (uint32_t)choices[h], sizes[h], root, normals, out);
            else
                mixture_rows(&rng, stratum, columns, (uint32_t)choices[h], sizes[h], root, normals,
                             out);
            stratum += choices[h] * columns, out += sizes[h] * columns;
        }
    }
}
