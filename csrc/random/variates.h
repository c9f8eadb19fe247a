/* Random variates from a replicate's generator. Every distribution is exact up to rounding. */
#ifndef BJ_VARIATES_H
#define BJ_VARIATES_H

#include "stream.h"

/* Successes in `trials` >= 0 trials of chance 0 <= p <= 1, in O(1) expected time. */
int64_t bj_binomial(bj_rng *rng, int64_t trials, double p);

double bj_normal(bj_rng *rng);
double bj_exponential(bj_rng *rng);
/* The same, once its first word has been drawn. */
double bj_exponential_from(bj_rng *rng, uint64_t word);

/* Unit scale; shape >= 1. */
double bj_gamma(bj_rng *rng, double shape);

#endif
