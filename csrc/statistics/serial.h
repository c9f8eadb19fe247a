/* Whether the neighbours in a centred series of n values are alike. */
#ifndef BJ_SERIAL_H
#define BJ_SERIAL_H

#include <stdint.h>

/* The series in units of its mean absolute value, held within `limit` and centred again. */
void bj_draw_in(const double *series, int64_t n, double limit, double *out);

typedef struct {
    double value, standard_error;
} bj_autocorrelation;

/* The sum of the first `lags` autocorrelations, less what centring alone would make it. */
bj_autocorrelation bj_autocorrelate(const double *series, int64_t n, int64_t lags);

#endif
