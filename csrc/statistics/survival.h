/* Survival curves of weighted, right-censored rows, and what is read from them. */
#ifndef BJ_SURVIVAL_H
#define BJ_SURVIVAL_H

#include <stdint.h>

/* A curve is 1 from times[0], which is 0, and may step at times[1] to times[steps - 1]. Row i is at
 * risk up to step cells[i] / 2; its cell is odd if it ends in an event. */
typedef struct {
    const int64_t *cells;
    int64_t rows;
    const double *times;
    int64_t steps;
    /* 0 for the product-limit curve; else the share of rows that outlast a step, raised to the
     * share of events. */
    int proportional;
} bj_lifetimes;

typedef enum { BJ_SURVIVAL_PROBABILITY, BJ_SURVIVAL_QUANTILE, BJ_RESTRICTED_MEAN } bj_reading;

/* For each of `count` points: the survival probability on step places[k]; the survival quantile,
 * which is the first time at which the curve is at most points[k], or infinity; or the restricted
 * mean, which is the area under it up to the time points[k], on step places[k]. Only the first
 * `needed` steps are read. */
typedef struct {
    bj_reading reading;
    const double *points;
    const int64_t *places;
    int64_t count, needed;
} bj_readings;

/* Read the curve of one set of weights, which are `counts` unless that is NULL. Reading k goes to
 * out[k * stride], and is NaN if all weights are 0. `scratch` holds 3 * steps values. */
void bj_survival(const bj_lifetimes *data, const bj_readings *wanted, const int32_t *counts,
                 const double *weights, double *scratch, double *out, int64_t stride);

#endif
