/* Grids in AVX2. See portable.c for the operations. */
#include <math.h>

#include "grid.h"
#include "simd/platform.h"

#ifdef BJ_X86
#include <immintrin.h>

#if defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx2"))), apply_to = function)
#elif defined(__GNUC__)
#pragma GCC target("avx2")
#endif

typedef __m256d quad;
typedef __m256d flags;

INLINE quad q_set(double x) { return _mm256_set1_pd(x); }
INLINE quad q_load(const double *p) { return _mm256_loadu_pd(p); }
INLINE void q_store(double *p, quad x) { _mm256_storeu_pd(p, x); }
INLINE quad q_add(quad x, quad y) { return _mm256_add_pd(x, y); }
INLINE quad q_subtract(quad x, quad y) { return _mm256_sub_pd(x, y); }
INLINE quad q_multiply(quad x, quad y) { return _mm256_mul_pd(x, y); }
INLINE quad q_divide(quad x, quad y) { return _mm256_div_pd(x, y); }
INLINE quad q_sqrt(quad x) { return _mm256_sqrt_pd(x); }
INLINE quad q_min(quad x, quad y) { return _mm256_min_pd(x, y); }
INLINE quad q_max(quad x, quad y) { return _mm256_max_pd(x, y); }
INLINE flags q_less(quad x, quad y) { return _mm256_cmp_pd(x, y, _CMP_LT_OQ); }
INLINE quad q_keep(flags f, quad x) { return _mm256_and_pd(f, x); }
/* A lane of ones is a NaN. */
INLINE quad q_nan_where(flags f, quad x) { return _mm256_or_pd(f, x); }
INLINE flags f_none(void) { return _mm256_setzero_pd(); }
INLINE flags f_or(flags f, flags g) { return _mm256_or_pd(f, g); }
INLINE int f_bits(flags f) { return _mm256_movemask_pd(f); }

#include "formulas.h"
#include "reductions.h"

const bj_grids bj_grids_avx2 = {evaluate, summarize, window};

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
