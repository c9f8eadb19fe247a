#include "scaling.h"

#include <math.h>

/* Separate running values, so that no row waits for the one before. */
#define LANES 4

static double power_of_two(double size) {
    int exponent;
    frexp(size, &exponent);
    return ldexp(0.5, exponent);
}

static inline void take(double x, double share, double *least, double *greatest, double *typical) {
    *least = *least < x ? *least : x, *greatest = *greatest > x ? *greatest : x;
    *typical += fabs(x) * share;
}

/* Finds the extremes of the column, and its mean absolute value. */
static double survey(const double *column, int64_t stride, int64_t n, double *low, double *high) {
    const double share = 1 / (double)n;
    double typical[LANES] = {0}, least[LANES], greatest[LANES];
    for (int k = 0; k < LANES; k++)
        least[k] = greatest[k] = column[0];
    int64_t i = 0;
    for (; i + LANES <= n; i += LANES)
        for (int k = 0; k < LANES; k++)
            take(column[(i + k) * stride], share, least + k, greatest + k, typical + k);
    for (; i < n; i++)
        take(column[i * stride], share, least, greatest, typical);
    *low = fmin(fmin(least[0], least[1]), fmin(least[2], least[3]));
    *high = fmax(fmax(greatest[0], greatest[1]), fmax(greatest[2], greatest[3]));
    return (typical[0] + typical[1]) + (typical[2] + typical[3]);
}

bj_scaling bj_scaling_for_sums(const double *column, int64_t stride, int64_t n) {
    double low, high;
    const double typical = survey(column, stride, n, &low, &high);
    /* Values within a factor of two subtract exactly (Sterbenz). */
    const double centre = high / 2 <= low || low / 2 >= high ? column[0] : 0;
    const double scale = power_of_two(fmax(high - centre, centre - low));
    /* Ordinary sizes stay as they are, lest scaling push the smallest values out of range. */
    return (bj_scaling){centre, scale > 0x1p-200 && scale < 0x1p200 ? 1 : scale, typical, 0};
}

void bj_rescale(const double *column, int64_t stride, int64_t n, double centre, double scale,
                double *base) {
    if (scale == 1)
        for (int64_t i = 0; i < n; i++)
            base[i] = column[i * stride] - centre;
    else
        for (int64_t i = 0; i < n; i++)
            base[i] = (column[i * stride] - centre) / scale;
}

bj_scaling bj_scale_for_powers(const double *column, int64_t stride, int64_t n, double smallest,
                               double *base) {
    double low, high, mean = 0, distance = INFINITY;
    const double typical = survey(column, stride, n, &low, &high);
    const double scale = power_of_two(fmax(high, -low));
    bj_rescale(column, stride, n, 0, scale, base);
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
