/* Autoregressions: series driven by resampled residuals, and least-squares fits to them. */
#ifndef BJ_AUTOREGRESSION_H
#define BJ_AUTOREGRESSION_H

#include "random/stream.h"

/* Row t is a random row of `shocks`, plus `weights` times the `order` rows before it. */
typedef struct {
    int64_t columns, order;
    const double *weights; /* [column][earlier row, oldest first][its column] */
    const double *shocks;  /* [n_shocks][columns] */
    uint32_t n_shocks;
} bj_recursion;

/* Continues each series[b], of `rows` >= order rows, from the first `order` that it holds. */
void bj_recur(const bj_recursion *model, const bj_stream *stream, uint64_t start,
              int64_t replicates, int64_t rows, double *series);

/* Fits each series[b], of n >= 2 order + 2 values, about its own mean. out[b] is the coefficients
 * from lag 1 on, then their classical standard errors; NaN where the lags are collinear.
 * `work` has room for n + (order + 1)(order + 2) numbers. */
void bj_fit_lags(const double *series, int64_t replicates, int64_t n, int64_t order, double *work,
                 double *out);

#endif
