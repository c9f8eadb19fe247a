#include "seed.h"

typedef struct {
    uint64_t high, low;
} wide;

static uint32_t hash(uint32_t value, uint32_t *constant, uint32_t multiplier) {
    value ^= *constant;
    value *= *constant *= multiplier;
    return value ^ value >> 16;
}

/* The first four words of SeedSequence(seed). */
static void expand(uint64_t seed, uint64_t words[4]) {
    uint32_t pool[4] = {(uint32_t)seed, (uint32_t)(seed >> 32), 0, 0}, constant = 0x43b0d7e5;
    for (int i = 0; i < 4; i++)
        pool[i] = hash(pool[i], &constant, 0x931e8875);
    for (int from = 0; from < 4; from++)
        for (int to = 0; to < 4; to++)
            if (from != to) {
                const uint32_t other = hash(pool[from], &constant, 0x931e8875);
                pool[to] = 0xca01f9dd * pool[to] - 0x4973f715u * other;
                pool[to] ^= pool[to] >> 16;
            }
    constant = 0x8b51f9dd;
    for (int i = 0; i < 4; i++) {
        words[i] = hash(pool[2 * i % 4], &constant, 0x58f38ded);
        words[i] |= (uint64_t)hash(pool[2 * i % 4 + 1], &constant, 0x58f38ded) << 32;
    }
}

static wide add(wide a, wide b) {
    return (wide){a.high + b.high + (a.low + b.low < a.low), a.low + b.low};
}

static wide step(wide state, wide increment) {
    const wide by = {0x2360ed051fc65da4, 0x4385df649fccf645};
    const uint64_t a = state.low >> 32, b = (uint32_t)state.low;
    const uint64_t c = by.low >> 32, d = (uint32_t)by.low, middle = a * d + (b * d >> 32);
    const uint64_t carry = a * c + (middle >> 32) + ((b * c + (uint32_t)middle) >> 32);
    const wide product = {carry + state.high * by.low + state.low * by.high, state.low * by.low};
    return add(product, increment);
}

void bj_key_of_seed(uint64_t seed, uint64_t key[2]) {
    uint64_t words[4];
    expand(seed, words);
    const wide increment = {words[2] << 1 | words[3] >> 63, words[3] << 1 | 1};
    wide state = step(add(increment, (wide){words[0], words[1]}), increment);
    for (int i = 0; i < 2; i++) {
        state = step(state, increment);
        const uint64_t folded = state.high ^ state.low, turn = state.high >> 58;
        key[i] = folded >> turn | folded << ((64 - turn) & 63);
    }
}
