/* The loads and stores that the AVX2 and AVX-512 back ends share. */

INLINE __m256d gather_four(const double *p, const uint64_t *at, int side) {
    const __m256d low = _mm256_blend_pd(_mm256_set1_pd(p[half(at[0], side)]),
                                        _mm256_set1_pd(p[half(at[1], side)]), 2);
    const __m256d high = _mm256_blend_pd(_mm256_set1_pd(p[half(at[2], side)]),
                                         _mm256_set1_pd(p[half(at[3], side)]), 8);
    return _mm256_blend_pd(low, high, 12);
}

INLINE __m256d first_and_third_pair(const double *p, const uint64_t *at, int side) {
    return _mm256_loadu2_m128d(p + 2 * half(at[2], side), p + 2 * half(at[0], side));
}

INLINE void store_halves(int64_t *p, const uint64_t *word) {
    _mm_storeu_si128((__m128i *)p, _mm_cvtepu32_epi64(_mm_loadl_epi64((const __m128i *)word)));
}
