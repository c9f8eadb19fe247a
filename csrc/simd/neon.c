/* The NEON back end, two lanes wide. See portable.c for the operations. */
#include "lanes.h"
#include "platform.h"

#ifdef BJ_ARM
#include <arm_neon.h>

#define WIDTH 2
typedef uint64x2_t words;
typedef float64x2_t reals;
typedef uint64x2_t mask;

INLINE words w_load(const uint64_t *p) { return vld1q_u64(p); }
INLINE void w_store(uint64_t *p, words a) { vst1q_u64(p, a); }
INLINE words w_set(uint64_t a) { return vdupq_n_u64(a); }
INLINE words w_add(words a, words b) { return vaddq_u64(a, b); }
INLINE words w_and(words a, words b) { return vandq_u64(a, b); }
INLINE words w_or(words a, words b) { return vorrq_u64(a, b); }
INLINE words w_xor(words a, words b) { return veorq_u64(a, b); }
INLINE words w_left(words a, int bits) { return vshlq_u64(a, vdupq_n_s64(bits)); }
INLINE words w_right(words a, int bits) { return vshlq_u64(a, vdupq_n_s64(-bits)); }
INLINE words w_rotate(words a, int bits) {
    return vorrq_u64(w_left(a, bits), w_right(a, 64 - bits));
}
INLINE words w_multiply(words a, words b) { return vmull_u32(vmovn_u64(a), vmovn_u64(b)); }
INLINE words w_uppers(words a, words b) {
    return vreinterpretq_u64_u32(vtrn2q_u32(vreinterpretq_u32_u64(a), vreinterpretq_u32_u64(b)));
}
INLINE words w_select(mask m, words yes, words no) { return vbslq_u64(m, yes, no); }

INLINE mask m_less(words a, words b) { return vcltq_u64(a, b); }
INLINE mask m_either_low(words a, words b, words limit) {
    return m_less(vmovl_u32(vmin_u32(vmovn_u64(a), vmovn_u64(b))), limit);
}
INLINE mask m_and(mask a, mask b) { return vandq_u64(a, b); }
INLINE int m_any(mask m) { return vmaxvq_u32(vreinterpretq_u32_u64(m)) != 0; }

INLINE reals r_zero(void) { return vdupq_n_f64(0); }
INLINE reals r_load(const double *p) { return vld1q_f64(p); }
INLINE reals r_load_some(const double *p, int count) { return (void)count, r_load(p); }
INLINE void r_store(double *p, reals a) { vst1q_f64(p, a); }
INLINE reals r_gather(const double *p, const uint64_t *at, int side) {
    return vcombine_f64(vld1_f64(p + half(at[0], side)), vld1_f64(p + half(at[1], side)));
}
INLINE void r_gather_pairs(const double *p, uint64_t step, const uint64_t *at, int side, reals *x,
                           reals *y) {
    const reals first = vld1q_f64(p + step * half(at[0], side)),
                second = vld1q_f64(p + step * half(at[1], side));
    *x = vzip1q_f64(first, second);
    *y = vzip2q_f64(first, second);
}
INLINE reals r_of_bits(words a) { return vreinterpretq_f64_u64(a); }
INLINE mask m_at_least(reals a, reals b) { return vcgeq_f64(a, b); }
INLINE reals r_select(mask m, reals yes, reals no) { return vbslq_f64(m, yes, no); }
INLINE reals r_set(double a) { return vdupq_n_f64(a); }
INLINE reals r_subtract(reals a, reals b) { return vsubq_f64(a, b); }
INLINE reals r_divide(reals a, reals b) { return vdivq_f64(a, b); }
INLINE reals r_max(reals a, reals b) { return vmaxq_f64(a, b); }
INLINE reals r_widen(const uint8_t *p) {
    return vcvtq_f64_u64(vcombine_u64(vcreate_u64(p[0]), vcreate_u64(p[1])));
}
INLINE void store_widened(int32_t *out, const uint8_t *p) { out[0] = p[0], out[1] = p[1]; }
INLINE reals r_add(reals a, reals b) { return vaddq_f64(a, b); }
INLINE reals r_multiply(reals a, reals b) { return vmulq_f64(a, b); }
INLINE double r_fold(const reals v[4]) {
    return vaddvq_f64(r_add(r_add(v[0], v[2]), r_add(v[1], v[3])));
}
INLINE void r_scatter_pairs(double *const rows[WIDTH], int64_t at, reals a, reals b) {
    vst1q_f64(rows[0] + at, vzip1q_f64(a, b));
    vst1q_f64(rows[1] + at, vzip2q_f64(a, b));
}
INLINE reals r_keep(mask m, reals a) {
    return vreinterpretq_f64_u64(vandq_u64(m, vreinterpretq_u64_f64(a)));
}

INLINE void store_halves(int64_t *p, const uint64_t *word) {
    vst1q_s64(p, vreinterpretq_s64_u64(vmovl_u32(vreinterpret_u32_u64(vld1_u64(word)))));
}

#define LANE_KERNELS bj_lanes_neon
#include "generic.h"
#define SCAN_KERNELS bj_scans_neon
#include "scans.h"
#endif
