/* The AVX-512 back end, eight lanes wide. See portable.c for the operations. */
#include "lanes.h"
#include "platform.h"

#ifdef BJ_X86
#include <immintrin.h>

#if defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx512f"))), apply_to = function)
#elif defined(__GNUC__)
#pragma GCC target("avx512f")
#endif

#include "x86.h"

#define WIDTH 8
typedef __m512i words;
typedef __m512d reals;
typedef __mmask8 mask;

INLINE words w_load(const uint64_t *p) { return _mm512_loadu_si512(p); }
INLINE void w_store(uint64_t *p, words a) { _mm512_storeu_si512(p, a); }
INLINE words w_set(uint64_t a) { return _mm512_set1_epi64((long long)a); }
INLINE words w_add(words a, words b) { return _mm512_add_epi64(a, b); }
INLINE words w_and(words a, words b) { return _mm512_and_si512(a, b); }
INLINE words w_or(words a, words b) { return _mm512_or_si512(a, b); }
INLINE words w_xor(words a, words b) { return _mm512_xor_si512(a, b); }
INLINE words w_left(words a, int bits) { return _mm512_slli_epi64(a, (unsigned)bits); }
INLINE words w_right(words a, int bits) { return _mm512_srli_epi64(a, (unsigned)bits); }
INLINE words w_rotate(words a, int bits) { return _mm512_rolv_epi64(a, _mm512_set1_epi64(bits)); }
INLINE words w_multiply(words a, words b) { return _mm512_mul_epu32(a, b); }
INLINE words w_uppers(words a, words b) {
    return _mm512_mask_blend_epi32(0xAAAA, w_right(a, 32), b);
}
INLINE words w_select(mask m, words yes, words no) { return _mm512_mask_blend_epi64(m, no, yes); }

INLINE mask m_less(words a, words b) { return _mm512_cmpgt_epi64_mask(b, a); }
INLINE mask m_either_low(words a, words b, words limit) {
    /* The masked minimum clears the upper halves. */
    return m_less(_mm512_maskz_min_epu32(0x5555, a, b), limit);
}
INLINE mask m_and(mask a, mask b) { return a & b; }
INLINE int m_any(mask m) { return m != 0; }

INLINE reals r_zero(void) { return _mm512_setzero_pd(); }
INLINE reals r_load(const double *p) { return _mm512_loadu_pd(p); }
INLINE reals r_load_some(const double *p, int count) {
    return count < WIDTH ? _mm512_zextpd256_pd512(_mm256_loadu_pd(p)) : r_load(p);
}
INLINE void r_store(double *p, reals a) { _mm512_storeu_pd(p, a); }
INLINE __m256d gather_four(const double *p, const uint64_t *at, int side) {
    const __m256d low = _mm256_blend_pd(_mm256_set1_pd(p[half(at[0], side)]),
                                        _mm256_set1_pd(p[half(at[1], side)]), 2);
    const __m256d high = _mm256_blend_pd(_mm256_set1_pd(p[half(at[2], side)]),
                                         _mm256_set1_pd(p[half(at[3], side)]), 8);
    return _mm256_blend_pd(low, high, 12);
}

/* Vectors are put together from halves, as a chain of masked loads is slower. */
INLINE reals join(__m256d low, __m256d high) {
    return _mm512_insertf64x4(_mm512_castpd256_pd512(low), high, 1);
}
INLINE reals r_gather(const double *p, const uint64_t *at, int side) {
    return join(gather_four(p, at, side), gather_four(p, at + 4, side));
}
INLINE reals every_other_pair(const double *p, uint64_t step, const uint64_t *at, int side) {
    return join(first_and_third_pair(p, step, at, side),
                first_and_third_pair(p, step, at + 4, side));
}
INLINE void r_gather_pairs(const double *p, uint64_t step, const uint64_t *at, int side, reals *x,
                           reals *y) {
    const reals even = every_other_pair(p, step, at, side),
                odd = every_other_pair(p, step, at + 1, side);
    *x = _mm512_unpacklo_pd(even, odd);
    *y = _mm512_unpackhi_pd(even, odd);
}
INLINE reals r_of_bits(words a) { return _mm512_castsi512_pd(a); }
INLINE mask m_at_least(reals a, reals b) { return _mm512_cmp_pd_mask(a, b, _CMP_GE_OQ); }
INLINE reals r_select(mask m, reals yes, reals no) { return _mm512_mask_blend_pd(m, no, yes); }
INLINE reals r_set(double a) { return _mm512_set1_pd(a); }
INLINE reals r_subtract(reals a, reals b) { return _mm512_sub_pd(a, b); }
INLINE reals r_divide(reals a, reals b) { return _mm512_div_pd(a, b); }
INLINE reals r_max(reals a, reals b) { return _mm512_max_pd(a, b); }
INLINE reals r_widen(const uint8_t *p) {
    return _mm512_cvtepi32_pd(_mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)p)));
}
INLINE void store_widened(int32_t *out, const uint8_t *p) {
    _mm256_storeu_si256((__m256i *)out, _mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)p)));
}
INLINE reals r_add(reals a, reals b) { return _mm512_add_pd(a, b); }
INLINE reals r_multiply(reals a, reals b) { return _mm512_mul_pd(a, b); }
INLINE __m256d lower(reals a) { return _mm512_castpd512_pd256(a); }
INLINE __m256d upper(reals a) { return _mm512_extractf64x4_pd(a, 1); }
INLINE double r_fold(const reals v[1]) {
    return fold_four(_mm256_add_pd(lower(v[0]), upper(v[0])));
}
INLINE void r_scatter_pairs(double *const rows[WIDTH], int64_t at, reals a, reals b) {
    scatter_four_pairs(rows, at, lower(a), lower(b));
    scatter_four_pairs(rows + 4, at, upper(a), upper(b));
}
INLINE reals r_keep(mask m, reals a) { return _mm512_maskz_mov_pd(m, a); }

#define LANE_KERNELS bj_lanes_avx512
#include "generic.h"
#define SCAN_KERNELS bj_scans_avx512
#include "scans.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
