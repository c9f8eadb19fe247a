/* Resamples that are new values. Row i of `out` is replicate `start + i`. */
#ifndef BJ_GENERATORS_H
#define BJ_GENERATORS_H

#include "random/stream.h"

/* Standard forms, whose shapes a and b mean what they do in scipy.stats. */
typedef enum {
    BJ_NORMAL,
    BJ_UNIFORM,
    BJ_GAMMA,
    BJ_LOGNORMAL,
    BJ_WEIBULL,
    BJ_PARETO,
    BJ_BETA,
    BJ_STUDENT,
    BJ_LAPLACE,
    BJ_LOGISTIC,
    BJ_GUMBEL,
    BJ_POISSON,
    BJ_BINOMIAL,
    BJ_NEGATIVE_BINOMIAL,
    BJ_FAMILIES
} bj_family;

/* `sizes[h]` values of each stratum, whose row of `parameters` is a, b, location and scale. */
void bj_family_values(const bj_stream *stream, uint64_t start, int64_t replicates, bj_family family,
                      const double *parameters, const int64_t *sizes, int64_t n_strata,
                      double *out);

/* `sizes[h]` rows drawn from each stratum's `choices[h]` rows of `table`. Unless `roots` is null,
 * each gains the stratum's (columns, columns) root times normals, drawn into `normals`. */
void bj_mixture_values(const bj_stream *stream, uint64_t start, int64_t replicates,
                       const double *table, int64_t columns, const int64_t *choices,
                       const int64_t *sizes, int64_t n_strata, const double *roots, double *normals,
                       double *out);

#endif
