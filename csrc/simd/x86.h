/* The loads and stores that the AVX2 and AVX-512 back ends share. */

INLINE __m256d first_and_third_pair(const double *p, uint64_t step, const uint64_t *at, int side) {
    return _mm256_loadu2_m128d(p + step * half(at[2], side), p + step * half(at[0], side));
}

INLINE void scatter_four_pairs(double *const rows[4], int64_t at, __m256d a, __m256d b) {
    _mm256_storeu2_m128d(rows[2] + at, rows[0] + at, _mm256_unpacklo_pd(a, b));
    _mm256_storeu2_m128d(rows[3] + at, rows[1] + at, _mm256_unpackhi_pd(a, b));
}

INLINE double fold_four(__m256d a) {
    const __m128d two = _mm_add_pd(_mm256_castpd256_pd128(a), _mm256_extractf128_pd(a, 1));
    return _mm_cvtsd_f64(_mm_add_sd(two, _mm_unpackhi_pd(two, two)));
}

INLINE void store_halves(int64_t *p, const uint64_t *word) {
    _mm_storeu_si128((__m128i *)p, _mm_cvtepu32_epi64(_mm_loadl_epi64((const __m128i *)word)));
}
