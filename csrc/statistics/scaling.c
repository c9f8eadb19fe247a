#include "scaling.h"

#include <math.h>

static double power_of_two(double size) {
    int exponent;
    frexp(size, &exponent);
    return ldexp(0.5, exponent);
}

/* Copies the column, and finds its extremes and its mean absolute value. */
static double copy(const double *column, int64_t stride, int64_t n, double *out, double *low,
                   double *high) {
    const double share = 1 / (double)n;
    double typical = 0, least = column[0], greatest = column[0];
    for (int64_t i = 0; i < n; i++) {
        const double x = out[i] = column[i * stride];
        least = x < least ? x : least, greatest = x > greatest ? x : greatest;
        typical += fabs(x) * share;
    }
    *low = least, *high = greatest;
    return typical;
}

bj_scaling bj_scale_for_sums(const double *column, int64_t stride, int64_t n, double *base) {
    double low, high;
    const double typical = copy(column, stride, n, base, &low, &high);
    /* Values within a factor of two subtract exactly (Sterbenz). */
    const double centre = high / 2 <= low || low / 2 >= high ? base[0] : 0;
    double scale = power_of_two(fmax(high - centre, centre - low));
    /* Ordinary sizes stay as they are, lest scaling push the smallest values out of range. */
    if (scale > 0x1p-200 && scale < 0x1p200)
        scale = 1;
    if (centre != 0 || scale != 1)
        for (int64_t i = 0; i < n; i++)
            base[i] = (base[i] - centre) / scale;
    return (bj_scaling){centre, scale, typical, 0};
}

bj_scaling bj_scale_for_powers(const double *column, int64_t stride, int64_t n, double smallest,
                               double *base) {
    double low, high, mean = 0, distance = INFINITY;
    const double typical = copy(column, stride, n, base, &low, &high);
    const double scale = power_of_two(fmax(high, -low));
    for (int64_t i = 0; i < n; i++)
        base[i] /= scale;
    /* About the first value, so that the sum's rounding stays below the spread. */
    for (int64_t i = 0; i < n; i++)
        mean += base[i] - base[0];
    mean = base[0] + mean / (double)n;
    int64_t nearest = 0;
    for (int64_t i = 0; i < n; i++)
        if (fabs(base[i] - mean) < distance)
            distance = fabs(base[i] - mean), nearest = i;
    const double shift = base[nearest], centre = shift * scale;
    int tiny = 0;
    for (int64_t i = 0; i < n; i++) {
        base[i] -= shift;
        /* Scaling itself may have flushed a difference to zero. */
        tiny |= fabs(base[i]) < smallest && column[i * stride] != centre;
    }
    return (bj_scaling){centre, scale, typical, tiny};
}
