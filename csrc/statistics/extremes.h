/* Selection of both tails of some ratios, in about two passes. */
#ifndef BJ_EXTREMES_H
#define BJ_EXTREMES_H

#include <stdint.h>

/* The classes that the ratios are dealt into. They must not outnumber them. */
static inline int64_t bj_extreme_classes(int64_t depth) { return (5 * depth + 1) / 2; }

/* Of the ratios (values - centre) / errors, put a few at the start of `out`, in no order, and
 * return how many. They include any that is NaN, or else the `depth` least and the `depth`
 * greatest. Copies of `*between` may be added to them without changing that. `out` has room for
 * all, and `scratch` for all and two numbers a class. */
int64_t bj_extreme_ratios(const double *values, double centre, const double *errors, int64_t count,
                          int64_t depth, double *scratch, double *out, double *between);

#endif
