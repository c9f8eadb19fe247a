/* One loop, as the compiler vectorises it for each instruction set. */
#include "feistel.h"

#include "simd/platform.h"

/* Up to this size a float's 24 bits make an even step, and vectorise better than wide products. */
#define FLOAT_SIZES (1u << 18)

/* The multipliers are those of MurmurHash3's finaliser (Appleby). */
INLINE uint32_t hash(uint32_t x, uint64_t key) {
    x = (x ^ (uint32_t)key) * 0x85EBCA6Bu;
    return ((x ^ (x >> 15)) + (uint32_t)(key >> 32)) * 0xC2B2AE35u;
}

/* For x < size and step <= size. */
INLINE uint32_t add_modulo(uint32_t x, uint32_t step, uint32_t size) {
    const uint32_t sum = x + step, less = sum - size;
    return less < sum ? less : sum;
}

INLINE void shift(uint32_t *restrict moved, const uint32_t *restrict other, int64_t count,
                  uint32_t size, uint64_t key) {
    if (size > FLOAT_SIZES) {
        for (int64_t i = 0; i < count; i++) {
            const uint64_t product = (uint64_t)hash(other[i], key) * size;
            moved[i] = add_modulo(moved[i], (uint32_t)(product >> 32), size);
        }
        return;
    }
    const float scale = (float)size * 0x1p-24f;
    for (int64_t i = 0; i < count; i++) {
        const float step = (float)(int32_t)(hash(other[i], key) >> 8) * scale;
        moved[i] = add_modulo(moved[i], (uint32_t)(int32_t)step, size);
    }
}

INLINE void permute(const bj_network *net, uint32_t *unit, uint32_t *copy, int64_t count) {
    for (int r = 0; r < net->pairs; r++) {
        shift(copy, unit, count, net->copies, net->keys[r][0]);
        shift(unit, copy, count, net->units, net->keys[r][1]);
    }
}

static void permute_portable(const bj_network *net, uint32_t *unit, uint32_t *copy, int64_t count) {
    permute(net, unit, copy, count);
}

const bj_feistel bj_feistel_portable = {permute_portable};

#ifdef BJ_X86
/* Other compilers cannot aim one function at an instruction set, and repeat the portable code. */
#ifdef __GNUC__
#define TARGET(set) __attribute__((target(set)))
#else
#define TARGET(set)
#endif

TARGET("avx2")
static void permute_avx2(const bj_network *net, uint32_t *unit, uint32_t *copy, int64_t count) {
    permute(net, unit, copy, count);
}

TARGET("avx512f")
static void permute_avx512(const bj_network *net, uint32_t *unit, uint32_t *copy, int64_t count) {
    permute(net, unit, copy, count);
}

const bj_feistel bj_feistel_avx2 = {permute_avx2}, bj_feistel_avx512 = {permute_avx512};
#endif
