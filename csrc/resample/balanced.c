#include "balanced.h"

#include "simd/lanes.h"
#include "simd/platform.h"

/* Two draws that agree in one coordinate still do so after a pair of rounds with a chance of one
 * in that coordinate's size. Pairs of rounds are added until that chance is 2^-MIXING_BITS. */
#define MIXING_BITS 18
#define LEAST_PAIRS 3
/* Up to this size a float's 24 bits make an even step, and vectorise better than wide products. */
#define FLOAT_SIZES (1u << 18)

typedef struct {
    uint32_t units, copies;
    int pairs;
    uint64_t keys[MIXING_BITS + 1][2];
} network;

static void make_network(network *net, bj_rng rng, int64_t units, int64_t copies) {
    int bits = 1;
    while ((units < copies ? units : copies) >> (bits + 1))
        bits++;
    const int pairs = 1 + (MIXING_BITS + bits - 1) / bits;
    net->units = (uint32_t)units, net->copies = (uint32_t)copies;
    net->pairs = units == 1 ? 0 : pairs < LEAST_PAIRS ? LEAST_PAIRS : pairs;
    for (int r = 0; r < net->pairs; r++)
        for (int side = 0; side < 2; side++)
            net->keys[r][side] = bj_next(&rng);
}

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

INLINE void permute(const network *net, uint32_t *unit, uint32_t *copy, int64_t count) {
    for (int r = 0; r < net->pairs; r++) {
        shift(copy, unit, count, net->copies, net->keys[r][0]);
        shift(unit, copy, count, net->units, net->keys[r][1]);
    }
}

/* The compiler vectorises the same loop for each instruction set. */
typedef void permuter(const network *net, uint32_t *unit, uint32_t *copy, int64_t count);

static void permute_portable(const network *net, uint32_t *unit, uint32_t *copy, int64_t count) {
    permute(net, unit, copy, count);
}

#if defined(BJ_X86) && defined(__GNUC__)
__attribute__((target("avx2"))) static void permute_avx2(const network *net, uint32_t *unit,
                                                         uint32_t *copy, int64_t count) {
    permute(net, unit, copy, count);
}

__attribute__((target("avx512f"))) static void permute_avx512(const network *net, uint32_t *unit,
                                                              uint32_t *copy, int64_t count) {
    permute(net, unit, copy, count);
}

static permuter *choose(int backend) {
    return backend == BJ_AVX512 ? permute_avx512
           : backend == BJ_AVX2 ? permute_avx2
                                : permute_portable;
}
#else
static permuter *choose(int backend) {
    (void)backend;
    return permute_portable;
}
#endif

void bj_balanced(int backend, const bj_stream *stream, const int64_t *sizes, int64_t strata,
                 int64_t total, int64_t start, int64_t replicates, const bj_sink *sink) {
    permuter *const apply = choose(backend);
    _Alignas(64) uint32_t unit[BJ_PIECE], copy[BJ_PIECE];
    network net;
    for (int64_t h = 0, first = 0; h < strata; first += sizes[h++]) {
        /* A small stratum fills the buffer with several replicates. */
        const int64_t size = sizes[h], most = size < BJ_PIECE ? BJ_PIECE / size : 1;
        make_network(&net, bj_seed(stream, (uint64_t)h), size, total);
        for (int64_t row = 0; row < replicates; row += most)
            for (int64_t place = 0; place < size; place += BJ_PIECE) {
                const int64_t rows = replicates - row < most ? replicates - row : most;
                const int64_t count = size - place < BJ_PIECE ? size - place : BJ_PIECE;
                for (int64_t b = 0; b < rows; b++)
                    for (int64_t i = 0; i < count; i++) {
                        unit[b * count + i] = (uint32_t)place + (uint32_t)i;
                        copy[b * count + i] = (uint32_t)(start + row + b);
                    }
                apply(&net, unit, copy, rows * count);
                for (int64_t b = 0; b < rows; b++)
                    bj_pour(sink, row + b, first, place, unit + b * count, count);
            }
    }
}
