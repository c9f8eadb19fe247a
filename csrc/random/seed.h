/* From a user's seed to a key. */
#ifndef BJ_SEED_H
#define BJ_SEED_H

#include <stdint.h>

/* The first two words of numpy's PCG64(seed), whose stream numpy promises never to change. */
void bj_key_of_seed(uint64_t seed, uint64_t key[2]);

#endif
