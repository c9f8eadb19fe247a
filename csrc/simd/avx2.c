/* The AVX2 back end, four lanes wide. See portable.c for the operations. */
#include "lanes.h"
#include "platform.h"

#ifdef BJ_X86
#include <immintrin.h>

#if defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx2"))), apply_to = function)
#elif defined(__GNUC__)
#pragma GCC target("avx2")
#endif

#include "x86.h"

#define WIDTH 4
typedef __m256i words;
typedef __m256d reals;
typedef __m256d mask;

INLINE words w_load(const uint64_t *p) { return _mm256_loadu_si256((const __m256i *)p); }
INLINE void w_store(uint64_t *p, words a) { _mm256_storeu_si256((__m256i *)p, a); }
INLINE words w_set(uint64_t a) { return _mm256_set1_epi64x((long long)a); }
INLINE words w_add(words a, words b) { return _mm256_add_epi64(a, b); }
INLINE words w_and(words a, words b) { return _mm256_and_si256(a, b); }
INLINE words w_or(words a, words b) { return _mm256_or_si256(a, b); }
INLINE words w_xor(words a, words b) { return _mm256_xor_si256(a, b); }
INLINE words w_left(words a, int bits) { return _mm256_slli_epi64(a, bits); }
INLINE words w_right(words a, int bits) { return _mm256_srli_epi64(a, bits); }
INLINE words w_rotate(words a, int bits) {
    /* The generator rotates by three bytes, which is one shuffle. */
    const long long low = 0x0403020100070605, high = 0x0C0B0A09080F0E0D;
    if (bits == 24)
        return _mm256_shuffle_epi8(a, _mm256_set_epi64x(high, low, high, low));
    return _mm256_or_si256(w_left(a, bits), w_right(a, 64 - bits));
}
INLINE words w_multiply(words a, words b) { return _mm256_mul_epu32(a, b); }
INLINE words w_uppers(words a, words b) { return _mm256_blend_epi32(w_right(a, 32), b, 0xAA); }
INLINE words w_select(mask m, words yes, words no) {
    return _mm256_blendv_epi8(no, yes, _mm256_castpd_si256(m));
}

INLINE mask m_less(words a, words b) { return _mm256_castsi256_pd(_mm256_cmpgt_epi64(b, a)); }
INLINE mask m_either_low(words a, words b, words limit) {
    /* The upper halves of `limit` are zero, so the minimum with it clears them. */
    return m_less(_mm256_min_epu32(_mm256_min_epu32(a, b), limit), limit);
}
INLINE mask m_and(mask a, mask b) { return _mm256_and_pd(a, b); }
INLINE int m_any(mask m) { return _mm256_movemask_pd(m); }

INLINE reals r_zero(void) { return _mm256_setzero_pd(); }
INLINE reals r_load(const double *p) { return _mm256_loadu_pd(p); }
INLINE reals r_load_some(const double *p, int count) { return (void)count, r_load(p); }
INLINE void r_store(double *p, reals a) { _mm256_storeu_pd(p, a); }
/* The number of instructions limits the sums, and this takes fewer than broadcasts and blends. */
INLINE __m128d gather_two(const double *p, const uint64_t *at, int side) {
    return _mm_loadh_pd(_mm_load_sd(p + half(at[0], side)), p + half(at[1], side));
}
INLINE reals r_gather(const double *p, const uint64_t *at, int side) {
    return _mm256_set_m128d(gather_two(p, at + 2, side), gather_two(p, at, side));
}
INLINE void r_gather_pairs(const double *p, uint64_t step, const uint64_t *at, int side, reals *x,
                           reals *y) {
    const reals even = first_and_third_pair(p, step, at, side);
    const reals odd = first_and_third_pair(p, step, at + 1, side);
    *x = _mm256_unpacklo_pd(even, odd);
    *y = _mm256_unpackhi_pd(even, odd);
}
INLINE reals r_of_bits(words a) { return _mm256_castsi256_pd(a); }
INLINE mask m_at_least(reals a, reals b) { return _mm256_cmp_pd(a, b, _CMP_GE_OQ); }
INLINE reals r_select(mask m, reals yes, reals no) { return _mm256_blendv_pd(no, yes, m); }
INLINE reals r_set(double a) { return _mm256_set1_pd(a); }
INLINE reals r_subtract(reals a, reals b) { return _mm256_sub_pd(a, b); }
INLINE reals r_divide(reals a, reals b) { return _mm256_div_pd(a, b); }
INLINE reals r_max(reals a, reals b) { return _mm256_max_pd(a, b); }
INLINE reals r_widen(const uint8_t *p) {
    int32_t four;
    memcpy(&four, p, sizeof four);
    return _mm256_cvtepi32_pd(_mm_cvtepu8_epi32(_mm_cvtsi32_si128(four)));
}
INLINE void store_widened(int32_t *out, const uint8_t *p) {
    int32_t four;
    memcpy(&four, p, sizeof four);
    _mm_storeu_si128((__m128i *)out, _mm_cvtepu8_epi32(_mm_cvtsi32_si128(four)));
}
INLINE reals r_add(reals a, reals b) { return _mm256_add_pd(a, b); }
INLINE reals r_multiply(reals a, reals b) { return _mm256_mul_pd(a, b); }
INLINE double r_fold(const reals v[2]) { return fold_four(r_add(v[0], v[1])); }
INLINE void r_scatter_pairs(double *const rows[WIDTH], int64_t at, reals a, reals b) {
    scatter_four_pairs(rows, at, a, b);
}
INLINE reals r_keep(mask m, reals a) { return _mm256_and_pd(m, a); }

#define LANE_KERNELS bj_lanes_avx2
#include "generic.h"
#define SCAN_KERNELS bj_scans_avx2
#include "scans.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
