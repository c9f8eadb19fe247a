/* The distribution function of a Poisson count of mean 1, times 256.
 *
 * Step k is the largest double whose quantile is k, if that is found by subtracting one mass after
 * another in doubles. tests/kernels/test_random_weights.py recomputes the table.
 */
#ifndef BJ_POISSON_H
#define BJ_POISSON_H

static const double bj_poisson_steps[] = {
    94.17713693988924,
    188.35427387977848,
    235.4428423497231,
    251.13903183970461,
    255.0630792122,
    255.8478886866991,
    255.97869026578226,
    255.99737620565128,
    255.99971194813492,
    255.99997147507753,
    255.9999974277718,
    255.99999978710764,
    255.99999998371896,
    255.99999999884292,
    255.9999999999232,
    255.99999999999523,
    255.99999999999972,
    255.99999999999997,
    256.0,
};

#endif
