#include "summaries.h"

#include <float.h>
#include <math.h>

/* Partial sums of this many terms keep rounding from growing with the count. */
#define SPAN 1024

/* How many of the sorted values are less than `x`, or if `inclusive` no greater. */
static int64_t rank_of(const double *sorted, int64_t count, double x, int inclusive) {
    int64_t low = 0;
    while (low < count) {
        const int64_t middle = low + (count - low) / 2;
        if (inclusive ? sorted[middle] <= x : sorted[middle] < x)
            low = middle + 1;
        else
            count = middle;
    }
    return low;
}

bj_standing bj_locate(const double *sorted, int64_t count, double estimate, double rounding_scale) {
    const int64_t defined = rank_of(sorted, count, INFINITY, 1), last = defined - 1;
    if (defined == 0)
        return (bj_standing){0, 0, NAN, NAN, NAN};
    /* Rounding scales with the numbers that were added up. A callable does not show them, but the
     * spread of its replicates does; the nearer decile is safe from outliers. */
    const double spread =
        fmin(fabs(sorted[last / 10] - estimate), fabs(sorted[last - last / 10] - estimate));
    const double tolerance =
        (isfinite(spread) ? 1e-9 * spread : 0) + 16 * DBL_EPSILON * rounding_scale;
    const int64_t below = rank_of(sorted, defined, estimate - tolerance, 0);
    const int64_t above = defined - rank_of(sorted, defined, estimate + tolerance, 1);
    const double total = (double)defined;
    return (bj_standing){total, tolerance, (double)below / total, (double)above / total,
                         sorted[last] == sorted[0] ? 0 : sorted[last] - sorted[0]};
}

double bj_quantile(const double *sorted, int64_t defined, double level) {
    if (defined == 0 || isnan(level))
        return NAN;
    /* Rounded, lest 0.025 * 1000 miss 25 and draw on the neighbouring replicate. */
    const double wanted = rint((double)(defined + 1) * level * 0x1p24) * 0x1p-24 - 1;
    const double place = fmax(fmin(wanted, (double)(defined - 1)), 0);
    const int64_t lower = (int64_t)place;
    const double fraction = place - (double)lower;
    if (fraction == 0 || sorted[lower] == sorted[lower + 1])
        return sorted[lower];
    return sorted[lower] * (1 - fraction) + sorted[lower + 1] * fraction;
}

double bj_unit_of(double size) {
    int exponent;
    frexp(size, &exponent);
    return ldexp(0.5, exponent < -1000 ? -1000 : exponent);
}

/* The sum over finite values of (value * factor - shift), or of its square. */
static inline double add_up(const double *values, int64_t count, double factor, double shift,
                            int squared) {
    double total = 0;
    for (int64_t begin = 0; begin < count; begin += SPAN) {
        const int64_t end = count - begin < SPAN ? count : begin + SPAN;
        double part = 0;
        for (int64_t i = begin; i < end; i++) {
            const double term = isfinite(values[i]) ? values[i] * factor - shift : 0;
            part += squared ? term * term : term;
        }
        total += part;
    }
    return total;
}

void bj_mean_and_standard_deviation(const double *values, int64_t count, double origin,
                                    double *mean, double *standard_deviation) {
    double finite = 0, largest = 0, anchor = NAN;
    for (int64_t i = 0; i < count; i++)
        if (isfinite(values[i])) {
            finite += 1, anchor = values[i];
            largest = fabs(anchor) > largest ? fabs(anchor) : largest;
        }
    /* Starting from one of the values makes constant replicates exact. */
    const double unit = bj_unit_of(largest), factor = 1 / unit, start = anchor * factor;
    const double offset = add_up(values, count, factor, start, 0) / finite;
    const double squares = add_up(values, count, factor, start + offset, 1);
    *mean = (anchor - origin) + offset * unit;
    /* Both terms can overflow where their sum does not. */
    if (!isfinite(*mean))
        *mean = ((start - origin * factor) + offset) * unit;
    *standard_deviation = finite > 1 ? sqrt(squares / (finite - 1)) * unit : NAN;
}
