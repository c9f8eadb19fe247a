#include "distances.h"

#include <math.h>
#include <string.h>

double bj_running_gap(const int32_t *marks, const int64_t *order, const double *expected,
                      const double *weights, int64_t n, int largest) {
    double result = 0;
    for (int64_t i = 0, count = 0; i < n; i++) {
        count += marks[order[i]];
        const double gap = fabs((double)count - expected[i]), weighted = weights[i] * gap;
        if (largest)
            result = weighted > result ? weighted : result;
        else
            result += weighted * gap;
    }
    return result;
}

double bj_paired_products(const int64_t *order, const double *x, const double *y, int64_t n) {
    double part[4] = {0};
    int64_t i = 0;
    for (; i + 4 <= n; i += 4)
        for (int k = 0; k < 4; k++)
            part[k] += x[i + k] * y[order[i + k]];
    for (; i < n; i++)
        part[0] += x[i] * y[order[i]];
    return (part[0] + part[1]) + (part[2] + part[3]);
}

double bj_paired_matrices(const int64_t *order, const double *a, const double *b, int64_t n) {
    double sum = 0;
    for (int64_t i = 1; i < n; i++)
        sum += bj_paired_products(order, a + i * n, b + order[i] * n, i);
    return sum;
}

/* Both trees are Fenwick's (1994): node k covers the k & -k places that end at k. */
double bj_concordant_products(const int64_t *order, const double *x, const double *y, int64_t n,
                              double *tree) {
    memset(tree, 0, 4 * (size_t)(n + 1) * sizeof *tree);
    double sum = 0;
    for (int64_t i = 0; i < n; i++) {
        const double terms[4] = {1, x[i], y[order[i]], x[i] * y[order[i]]};
        double below[4] = {0};
        for (int64_t k = order[i]; k > 0; k &= k - 1)
            for (int j = 0; j < 4; j++)
                below[j] += tree[4 * k + j];
        sum += terms[3] * below[0] - terms[2] * below[1] - terms[1] * below[2] + below[3];
        for (int64_t k = order[i] + 1; k <= n; k += k & -k)
            for (int j = 0; j < 4; j++)
                tree[4 * k + j] += terms[j];
    }
    return sum;
}

double bj_joint_gap(const int64_t *order, const int64_t *x_through, const int64_t *y_through,
                    int64_t n, double *tree) {
    memset(tree, 0, (size_t)(n + 1) * sizeof *tree);
    double sum = 0;
    for (int64_t i = 0, entered = 0; i < n; i++) {
        for (; entered < x_through[i]; entered++)
            for (int64_t k = order[entered] + 1; k <= n; k += k & -k)
                tree[k] += 1;
        const int64_t through = y_through[order[i]];
        double joint = 0;
        for (int64_t k = through; k > 0; k &= k - 1)
            joint += tree[k];
        const double gap = joint - (double)(x_through[i] * through) / (double)n;
        sum += gap * gap;
    }
    return sum;
}
