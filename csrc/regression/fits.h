/* Regression on one resample, in a basis that is orthonormal on the data.
 *
 * Matrices are row-major, with the data's rows along their last axis. A fit is reported through
 * `maps`, m linear functions of its k coordinates. Every back end gives the same bits.
 */
#ifndef BJ_FITS_H
#define BJ_FITS_H

#include "random/stream.h"

/* BJ_SIGNS takes Rademacher's signs from the bits of the replicate's number, to list them all. */
enum { BJ_RADEMACHER, BJ_MAMMEN, BJ_WEBB, BJ_NORMAL, BJ_SIGNS, BJ_RESAMPLED };
enum { BJ_FITTED, BJ_ILL_CONDITIONED, BJ_SEPARATED };

/* Fixed effects. The levels of all factors but the first are numbered on from one to the next. A
 * cell is a level of the first factor with one of those; cells are sorted by the two in turn. */
typedef struct {
    int64_t n, factors, first, rest; /* the last two count levels */
    const int32_t *codes;            /* factors x n: each row's levels */
    const int32_t *cells;            /* (factors - 1) x n: each row's cells */
    const int32_t *starts;           /* first + 1: each level's first cell */
    const int32_t *levels;           /* each cell's other level */
    const double *roots;             /* n, or NULL for ones: what a dummy holds in each row */
} bj_effects;

/* A fixed design, whose n units (rows or clusters) get new errors u. The fit moves by basis u. */
typedef struct {
    int distribution;
    int64_t n, k, m;
    const double *residuals; /* n: what the multipliers multiply, or what is resampled */
    const double *basis;     /* k x n */
    const double *maps;      /* m x k */
    /* m x n. Without `feedback`, a variance is the sum of these times the squared residuals. */
    const double *loadings;
    /* m x k x n, or NULL. With it, a unit's score is its loading times u, less this times the
     * move, and a variance is the sum of the squared scores. */
    const double *feedback;
    /* Or NULL. Without `feedback` the residuals are swept of these, as `weigh` left them. */
    const bj_effects *effects;
    const double *state;
} bj_fixed_design;

/* Rows that get weights. */
typedef struct {
    int logistic;
    int64_t n, k, m, n_clusters;
    const double *basis;     /* k x n */
    const double *response;  /* n */
    const double *maps;      /* m x k */
    const double *guess;     /* k: where Newton's method starts */
    const int64_t *clusters; /* n, or NULL; the rows of a cluster have one weight */
    const double *scales;    /* n, or NULL: sampling weights, which multiply a row's score */
    double least;            /* pivots are judged against no smaller a diagonal than this */
} bj_weighted_design;

typedef struct bj_fits {
    /* Writes n new errors. */
    void (*disturb)(int distribution, const bj_stream *stream, uint64_t replicate,
                    const double *residuals, int64_t n, double *out);
    /* Writes m values, and m standard errors unless that is NULL. `work` holds 2n + k numbers,
     * and one for each level. */
    void (*refit)(const bj_fixed_design *design, const bj_stream *stream, uint64_t replicate,
                  double *work, double *values, double *standard_errors);
    /* Likewise, with sandwich standard errors, if it returns BJ_FITTED.
     * `work` holds 5n + 2k(k + 1) + (k + 1) n_clusters numbers. After a logistic fit that fails,
     * it begins with the k coordinates at which Newton's method stopped, and then its last step. */
    int (*reweigh)(const bj_weighted_design *design, const double *weights, double *work,
                   double *values, double *standard_errors);
    /* Factors the effects under `weights`, which here and below are already multiplied by `roots`.
     * `state` gets the inverse of each first level's weight, each cell's weight, and a Cholesky
     * factor of rest x rest whose diagonal is inverted. `work` holds a number for each level. */
    void (*weigh)(const bj_effects *effects, const double *weights, double *state, double *work);
    /* Writes x less its least-squares fit by the effects. `weights` may be NULL for ones. */
    void (*sweep)(const bj_effects *effects, const double *weights, const double *state,
                  const double *x, double *out, double *work);
} bj_fits;

#endif
