/* The fits, as the compiler vectorises them for AVX2. */
#include <math.h>

#include "fits.h"
#include "simd/platform.h"

#ifdef BJ_X86
#if defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx2"))), apply_to = function)
#elif defined(__GNUC__)
#pragma GCC target("avx2")
#endif

#include "fixed.h"
#include "weighted.h"

const bj_fits bj_fits_avx2 = {disturb, refit, reweigh, weigh, sweep};

#if defined(__clang__)
#pragma clang attribute pop
#endif
#endif
