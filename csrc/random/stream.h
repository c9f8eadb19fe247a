/* The keyed random stream.
 *
 * Every replicate owns a generator. Its state is a block cipher's image of the replicate's
 * number, so it depends on nothing that was drawn before, and any replicate can be replayed alone.
 */
#ifndef BJ_STREAM_H
#define BJ_STREAM_H

#include <stdint.h>

/* Unrolls the next loop, whose length must be a constant of at most 16. */
#if defined(__clang__)
#define BJ_UNROLL _Pragma("unroll")
#elif defined(__GNUC__)
#define BJ_UNROLL _Pragma("GCC unroll 16")
#else
#define BJ_UNROLL
#endif

/* A family of replicates. The last three words keep the users of one key apart. */
typedef struct {
    uint64_t key[2];
    uint64_t sample;  /* which of several independent samples */
    uint64_t parent;  /* 0, or one more than the outer replicate of a nested bootstrap */
    uint64_t purpose; /* 0 for the resample itself, others for further draws that go with it */
} bj_stream;

/* SFC64 (Doty-Humphrey, PractRand): no multiplication, so it vectorises on every back end. */
typedef struct {
    uint64_t a, b, c, counter;
} bj_rng;

/* Threefry-4x64 (Salmon, Moraes, Dror and Shaw 2011); the constants are Threefish's. */
#define BJ_THREEFRY_ROUNDS 13
#define BJ_THREEFRY_PARITY UINT64_C(0x1BD11BDAA9FC1A22)
static const int bj_threefry_rotations[8][2] = {{14, 16}, {52, 57}, {23, 40}, {5, 37},
                                                {25, 33}, {46, 12}, {58, 22}, {32, 32}};

static inline uint64_t bj_rotate(uint64_t x, int bits) { return (x << bits) | (x >> (64 - bits)); }

static inline bj_rng bj_seed(const bj_stream *stream, uint64_t replicate) {
    const uint64_t key[5] = {stream->key[0], stream->key[1], 0, 0,
                             stream->key[0] ^ stream->key[1] ^ BJ_THREEFRY_PARITY};
    uint64_t x[4] = {replicate + key[0], stream->sample + key[1], stream->parent, stream->purpose};
    BJ_UNROLL
    for (int round = 0; round < BJ_THREEFRY_ROUNDS; round++) {
        const int p = round % 2 ? 3 : 1, q = 4 - p;
        x[0] += x[p];
        x[p] = bj_rotate(x[p], bj_threefry_rotations[round % 8][0]) ^ x[0];
        x[2] += x[q];
        x[q] = bj_rotate(x[q], bj_threefry_rotations[round % 8][1]) ^ x[2];
        if (round % 4 == 3) {
            const int injection = round / 4 + 1;
            for (int i = 0; i < 4; i++)
                x[i] += key[(injection + i) % 5];
            x[3] += (uint64_t)injection;
        }
    }
    return (bj_rng){x[0], x[1], x[2], x[3]};
}

static inline uint64_t bj_next(bj_rng *rng) {
    const uint64_t word = rng->a + rng->b + rng->counter++;
    rng->a = rng->b ^ (rng->b >> 11);
    rng->b = rng->c + (rng->c << 3);
    rng->c = bj_rotate(rng->c, 24) + word;
    return word;
}

/* Uniform on the open interval (0, 1), so that its logarithm is finite. */
static inline double bj_uniform_of(uint64_t word) {
    return ((double)(int64_t)(word >> 12) + 0.5) * 0x1p-52;
}

static inline double bj_uniform(bj_rng *rng) { return bj_uniform_of(bj_next(rng)); }

/* Exactly uniform on 0 .. n - 1, for n >= 1, by multiplication and rejection (Lemire 2019). */
static inline uint32_t bj_below(bj_rng *rng, uint32_t n) {
    uint64_t product = (bj_next(rng) >> 32) * n;
    if ((uint32_t)product < n) {
        const uint32_t threshold = (0u - n) % n;
        while ((uint32_t)product < threshold)
            product = (bj_next(rng) >> 32) * n;
    }
    return (uint32_t)(product >> 32);
}

#endif
