/* A bound that `depth` of the classes' minima do not pass has at least `depth` ratios within it,
 * and seldom a third more. */
#include "extremes.h"

#include <math.h>

#define BISECTIONS 10

/* A number that at least `depth` of `x` do not exceed, and if it is found soon, few more. */
static double bound(const double *x, int64_t size, int64_t depth) {
    double low = x[0], high = x[0];
    for (int64_t i = 1; i < size; i++)
        low = x[i] < low ? x[i] : low, high = x[i] > high ? x[i] : high;
    int64_t held = size;
    for (int step = 0; step < BISECTIONS && 4 * held > 5 * depth; step++) {
        const double middle = low / 2 + high / 2;
        int64_t within = 0;
        for (int64_t i = 0; i < size; i++)
            within += x[i] <= middle;
        if (within >= depth)
            high = middle, held = within;
        else
            low = middle;
    }
    return high;
}

static void deal(const double *values, double centre, const double *errors, int64_t size,
                 double *restrict least, double *restrict negated, double *restrict out) {
    for (int64_t i = 0; i < size; i++) {
        const double ratio = out[i] = (values[i] - centre) / errors[i];
        least[i] = least[i] < ratio ? least[i] : ratio;
        negated[i] = negated[i] < -ratio ? negated[i] : -ratio;
    }
}

int64_t bj_extreme_ratios(const double *values, double centre, const double *errors, int64_t count,
                          int64_t depth, double *scratch, double *restrict out, double *between) {
    const int64_t classes = bj_extreme_classes(depth);
    double *ratios = scratch + 2 * classes;
    for (int64_t i = 0; i < 2 * classes; i++)
        scratch[i] = INFINITY;
    for (int64_t at = 0; at < count; at += classes)
        deal(values + at, centre, errors + at, count - at < classes ? count - at : classes, scratch,
             scratch + classes, ratios + at);
    const double low = bound(scratch, classes, depth);
    const double high = -bound(scratch + classes, classes, depth);
    /* Rounding keeps order, so one comparison serves both sides. A branch could not be predicted.
     */
    const double middle = low / 2 + high / 2, reach = fmin(middle - low, high - middle);
    int64_t kept = 0;
    for (int64_t i = 0; i < count; i++) {
        out[kept] = ratios[i];
        kept += !(fabs(ratios[i] - middle) < reach);
    }
    *between = low;
    return kept;
}
