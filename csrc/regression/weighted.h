/* Least squares and logistic regression under weights. Each back end compiles this anew. */
#include <stddef.h>
#include <string.h>

#include "algebra.h"
#include "fits.h"

/* Normal equations with a smaller pivot would keep under ten digits. Newton's method mends its
 * own rounding, and can go further. */
#define LINEAR_PIVOT 1e-6
#define LOGISTIC_PIVOT 1e-11
#define MOST_STEPS 100
/* In log odds. Convergence is quadratic, so a step this short leaves only rounding. */
#define CONVERGED 1e-7
/* The loss's third derivative is bounded by its second, so such a step is sure to descend. */
#define SAFE_STEP 1.5

typedef struct {
    double *residuals, *scratch, *odds, *change; /* n each */
    double *lower, *meat;                        /* k x k */
    double *fit, *step;                          /* k */
    double *scores;                              /* (k + 1) x clusters */
} space;

static void project(const bj_weighted_design *d, const double *weights, const double *residuals,
                    const space *s) {
    for (int64_t i = 0; i < d->n; i++)
        s->scratch[i] = weights[i] * residuals[i];
    for (int64_t j = 0; j < d->k; j++)
        s->step[j] = dot(d->basis + j * d->n, s->scratch, d->n);
    solve(s->lower, d->k, s->step);
}

static int least_squares(const bj_weighted_design *d, const double *weights, const space *s) {
    gram(d->basis, weights, d->k, d->n, s->lower);
    if (!factor(s->lower, d->k, LINEAR_PIVOT, d->least))
        return BJ_ILL_CONDITIONED;
    project(d, weights, d->response, s);
    for (int64_t j = 0; j < d->k; j++)
        s->fit[j] = s->step[j];
    return BJ_FITTED;
}

static double loss(const bj_weighted_design *d, const double *weights, const space *s, double t) {
    double sum = 0;
    for (int64_t i = 0; i < d->n; i++)
        if (weights[i] > 0) {
            const double wrong = (1 - 2 * d->response[i]) * (s->odds[i] + t * s->change[i]);
            sum += weights[i] * ((wrong > 0 ? wrong : 0) + log1p(exp(-fabs(wrong))));
        }
    return sum;
}

/* Sets the residuals and the curvatures; returns whether some row is not on its own side. */
static int linearise(const bj_weighted_design *d, const double *weights, const space *s) {
    int overlap = 0;
    for (int64_t i = 0; i < d->n; i++) {
        const double sign = 2 * d->response[i] - 1, right = sign * s->odds[i];
        const double small = exp(-fabs(right)), large = 1 / (1 + small);
        const double missed[2] = {large, small * large};
        s->residuals[i] = sign * missed[right > 0];
        s->scratch[i] = weights[i] * missed[0] * missed[1];
        overlap |= (weights[i] > 0) & (right <= CONVERGED);
    }
    return overlap;
}

static int logistic(const bj_weighted_design *d, const double *weights, const space *s) {
    const int64_t n = d->n, k = d->k;
    for (int64_t j = 0; j < k; j++)
        s->fit[j] = d->guess[j];
    fill(s->step, k, 0);
    fill(s->odds, n, 0);
    combine(d->basis, s->fit, k, n, 1, s->odds);
    for (int steps = 0; steps < MOST_STEPS; steps++) {
        if (!linearise(d, weights, s))
            return BJ_SEPARATED;
        gram(d->basis, s->scratch, k, n, s->lower);
        if (!factor(s->lower, k, LOGISTIC_PIVOT, d->least))
            break;
        project(d, weights, s->residuals, s);
        fill(s->change, n, 0);
        combine(d->basis, s->step, k, n, 1, s->change);
        double longest = 0, t = 1;
        for (int64_t i = 0; i < n; i++) {
            const double length = fabs(s->change[i]) * (weights[i] > 0);
            longest = length > longest ? length : longest;
        }
        if (longest > SAFE_STEP) {
            const double before = loss(d, weights, s, 0);
            while (t * longest > SAFE_STEP && !(loss(d, weights, s, t) <= before))
                t /= 2;
        }
        for (int64_t j = 0; j < k; j++)
            s->fit[j] += t * s->step[j];
        for (int64_t i = 0; i < n; i++)
            s->odds[i] += t * s->change[i];
        if (longest <= CONVERGED)
            return BJ_FITTED;
    }
    return BJ_ILL_CONDITIONED;
}

static void sandwich(const bj_weighted_design *d, const double *weights, const space *s,
                     double *standard_errors) {
    const int64_t n = d->n, k = d->k, groups = d->n_clusters;
    if (d->clusters) {
        double *copies = s->scores + k * groups;
        fill(s->scores, (k + 1) * groups, 0);
        for (int64_t i = 0; i < n; i++) {
            copies[d->clusters[i]] = weights[i];
            for (int64_t j = 0; j < k; j++)
                s->scores[j * groups + d->clusters[i]] += d->basis[j * n + i] * s->residuals[i];
        }
        gram(s->scores, copies, k, groups, s->meat);
    } else {
        for (int64_t i = 0; i < n; i++)
            s->scratch[i] = weights[i] * s->residuals[i] * s->residuals[i];
        gram(d->basis, s->scratch, k, n, s->meat);
    }
    for (int64_t c = 0; c < d->m; c++) {
        /* Squares are taken in the map's own unit, where they cannot overflow. */
        double unit = 0, variance = 0, *x = s->step;
        for (int64_t j = 0; j < k; j++)
            unit = fmax(unit, fabs(d->maps[c * k + j]));
        for (int64_t j = 0; j < k; j++)
            x[j] = d->maps[c * k + j] / unit;
        solve(s->lower, k, x);
        for (int64_t j = 0; j < k; j++)
            variance += x[j] * (x[j] * s->meat[j * k + j] + 2 * dot(s->meat + j * k, x, j));
        standard_errors[c] = variance < 0 ? 0 : unit * sqrt(variance);
    }
}

static int reweigh(const bj_weighted_design *d, const double *weights, double *work, double *values,
                   double *standard_errors) {
    const int64_t n = d->n, k = d->k;
    double *scaled = work + 4 * n, *small = scaled + n, *vectors = small + 2 * k * k;
    const space s = {work,          work + n, work + 2 * n, work + 3 * n,   small,
                     small + k * k, vectors,  vectors + k,  vectors + 2 * k};
    for (int64_t i = 0; d->scales && i < n; i++)
        scaled[i] = weights[i] * d->scales[i];
    const double *masses = d->scales ? scaled : weights;
    const int status = d->logistic ? logistic(d, masses, &s) : least_squares(d, masses, &s);
    if (status != BJ_FITTED) {
        if (d->logistic)
            memmove(work, vectors, 2 * (size_t)k * sizeof *work);
        return status;
    }
    for (int64_t j = 0; j < d->m; j++)
        values[j] = dot(d->maps + j * k, s.fit, k);
    if (standard_errors && !d->logistic) {
        for (int64_t i = 0; i < n; i++)
            s.residuals[i] = d->response[i];
        combine(d->basis, s.fit, k, n, -1, s.residuals);
    }
    for (int64_t i = 0; standard_errors && d->scales && i < n; i++)
        s.residuals[i] *= d->scales[i];
    if (standard_errors)
        sandwich(d, weights, &s, standard_errors);
    return status;
}
