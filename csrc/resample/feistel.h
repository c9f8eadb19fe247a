/* The keyed permutation of balanced.h, on the pairs (unit, copy). */
#ifndef BJ_FEISTEL_H
#define BJ_FEISTEL_H

#include <stdint.h>

/* Two draws that agree in one coordinate still do so after a pair of rounds with a chance of one
 * in that coordinate's size. Pairs of rounds are added until that chance is 2^-BJ_MIXING_BITS. */
#define BJ_MIXING_BITS 18

typedef struct {
    uint32_t units, copies;
    int pairs;
    uint64_t keys[BJ_MIXING_BITS + 1][2];
} bj_network;

typedef struct bj_feistel {
    /* Replaces each of the `count` pairs (unit[i], copy[i]) by its image. */
    void (*permute)(const bj_network *net, uint32_t *unit, uint32_t *copy, int64_t count);
} bj_feistel;

#endif
