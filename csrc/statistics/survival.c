#include "survival.h"

#include <math.h>
#include <string.h>

/* Both curves add up the rows at risk from the far end, so that none is found by subtraction, and
 * return their total weight. */
static double product_limit(const double *table, int64_t steps, int64_t needed, double *curve) {
    double at_risk = 0;
    for (int64_t j = steps - 1; j >= needed; j--)
        at_risk += table[2 * j] + table[2 * j + 1];
    for (int64_t j = needed - 1; j >= 0; j--) {
        const double survivors = at_risk + table[2 * j];
        at_risk += table[2 * j] + table[2 * j + 1];
        curve[j] = at_risk > 0 ? survivors / at_risk : 1;
    }
    for (int64_t j = 1; j < needed; j++)
        curve[j] *= curve[j - 1];
    return at_risk;
}

static double power_of_share(const double *table, int64_t steps, int64_t needed, double *curve) {
    double total = 0, events = 0;
    for (int64_t j = steps - 1; j >= 0; j--) {
        curve[j] = total;
        total += table[2 * j] + table[2 * j + 1];
        events += table[2 * j + 1];
    }
    for (int64_t j = 0; j < needed; j++)
        curve[j] = pow(curve[j] / total, events / total);
    return total;
}

static double survival_quantile(const double *curve, const double *times, int64_t steps,
                                double level) {
    int64_t low = 1, high = steps;
    while (low < high) {
        const int64_t middle = low + (high - low) / 2;
        if (curve[middle] <= level)
            high = middle;
        else
            low = middle + 1;
    }
    return low < steps ? times[low] : INFINITY;
}

void bj_survival(const bj_lifetimes *data, const bj_readings *wanted, const int32_t *counts,
                 const double *weights, double *scratch, double *out, int64_t stride) {
    const int64_t steps = data->steps, needed = wanted->needed;
    const double *times = data->times;
    double *table = scratch, *curve = scratch + 2 * steps;
    memset(table, 0, 2 * (size_t)steps * sizeof *table);
    for (int64_t i = 0; i < data->rows; i++)
        table[data->cells[i]] += counts ? counts[i] : weights[i];
    const double total = data->proportional ? power_of_share(table, steps, needed, curve)
                                            : product_limit(table, steps, needed, curve);
    double *restricted_means = table;
    if (wanted->reading == BJ_RESTRICTED_MEAN) {
        restricted_means[0] = 0;
        for (int64_t j = 1; j < needed; j++)
            restricted_means[j] =
                restricted_means[j - 1] + curve[j - 1] * (times[j] - times[j - 1]);
    }
    for (int64_t k = 0; k < wanted->count; k++) {
        const int64_t j = wanted->places[k];
        const double point = wanted->points[k];
        if (!(total > 0))
            out[k * stride] = NAN;
        else if (wanted->reading == BJ_SURVIVAL_PROBABILITY)
            out[k * stride] = curve[j];
        else if (wanted->reading == BJ_RESTRICTED_MEAN)
            out[k * stride] = fmin(restricted_means[j] + curve[j] * (point - times[j]), point);
        else
            out[k * stride] = survival_quantile(curve, times, needed, point);
    }
}
