/* Weighted means of a symmetric kernel over pairs of rows. */
#ifndef BJ_QUADRATIC_H
#define BJ_QUADRATIC_H

#include <stdint.h>

/* The mean of matrix[codes[i], codes[j]] over i and j below n, with weight w[i] w[j] where i and j
 * differ and w[i] (square w[i] - linear) where they do not; NaN if no pair has weight. `matrix` is
 * (d, d), and only its lower triangle is read, at the codes that have weight. `scratch` holds 2 d
 * values, and `drawn` d. */
double bj_pair_mean(const double *matrix, int64_t d, const int64_t *codes, const double *w,
                    int64_t n, double square, double linear, double *scratch, int64_t *drawn);

#endif
