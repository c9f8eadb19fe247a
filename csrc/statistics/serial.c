#include "serial.h"

#include <math.h>

#define LANES 4

/* The mean, or that of the absolute values. */
static inline double mean_of(const double *values, int64_t n, int absolute) {
    double part[LANES] = {0};
    int64_t i = 0;
    for (; i + LANES <= n; i += LANES)
        for (int k = 0; k < LANES; k++)
            part[k] += absolute ? fabs(values[i + k]) : values[i + k];
    for (; i < n; i++)
        part[0] += absolute ? fabs(values[i]) : values[i];
    return ((part[0] + part[2]) + (part[1] + part[3])) / (double)n;
}

void bj_draw_in(const double *series, int64_t n, double limit, double *out) {
    const double unit = mean_of(series, n, 1), least = -limit;
    for (int64_t i = 0; i < n; i++) {
        const double x = series[i] / unit, capped = limit < x ? limit : x;
        out[i] = least > capped ? least : capped;
    }
    const double mean = mean_of(out, n, 0);
    for (int64_t i = 0; i < n; i++)
        out[i] -= mean;
}

bj_autocorrelation bj_autocorrelate(const double *series, int64_t n, int64_t lags) {
    double before = 0, squares = 0, products = 0, spread = 0;
    for (int64_t i = 0; i < n; i++) {
        const double product = series[i] * before;
        squares += series[i] * series[i], products += product, spread += product * product;
        before += i < lags ? series[i] : series[i] - series[i - lags];
    }
    /* Centring makes each correlation -1/n. The products' own spread guards against a chance
     * meeting of two outliers. */
    const double share = (double)lags / (double)n, own = spread / (squares * squares);
    return (bj_autocorrelation){products / squares + share, sqrt(own < share ? share : own)};
}
