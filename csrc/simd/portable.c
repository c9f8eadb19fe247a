/* The back end in plain C, one lane wide. It documents the operations that the others mirror. */
#include "lanes.h"
#include "platform.h"

#define WIDTH 1
typedef uint64_t words;
typedef double reals;
typedef int mask;

INLINE words w_load(const uint64_t *p) { return *p; }
INLINE void w_store(uint64_t *p, words a) { *p = a; }
INLINE words w_set(uint64_t a) { return a; }
INLINE words w_add(words a, words b) { return a + b; }
INLINE words w_and(words a, words b) { return a & b; }
INLINE words w_or(words a, words b) { return a | b; }
INLINE words w_xor(words a, words b) { return a ^ b; }
INLINE words w_left(words a, int bits) { return a << bits; }
INLINE words w_right(words a, int bits) { return a >> bits; }
INLINE words w_rotate(words a, int bits) { return bj_rotate(a, bits); }
/* The full product of the lower halves. */
INLINE words w_multiply(words a, words b) { return (uint64_t)(uint32_t)a * (uint32_t)b; }
/* The upper half of `a`, below that of `b`. */
INLINE words w_uppers(words a, words b) { return a >> 32 | (b >> 32 << 32); }
INLINE words w_select(mask m, words yes, words no) { return m ? yes : no; }

/* For numbers below 2^63. */
INLINE mask m_less(words a, words b) { return a < b; }
/* Whether the lower half of `a` or of `b` is below `limit`, which is below 2^32. */
INLINE mask m_either_low(words a, words b, words limit) {
    return (uint32_t)a < (uint32_t)limit || (uint32_t)b < (uint32_t)limit;
}
INLINE mask m_and(mask a, mask b) { return a & b; }
INLINE int m_any(mask m) { return m; }

INLINE reals r_zero(void) { return 0; }
INLINE reals r_load(const double *p) { return *p; }
/* As r_load, but reading no more than `count` >= 4 numbers. */
INLINE reals r_load_some(const double *p, int count) { return (void)count, *p; }
INLINE void r_store(double *p, reals a) { *p = a; }
/* One value a lane, at the index in one half of that lane's word. */
INLINE reals r_gather(const double *p, const uint64_t *at, int side) {
    return p[half(at[0], side)];
}
/* Two neighbours a lane, the first at `step` times the index. */
INLINE void r_gather_pairs(const double *p, uint64_t step, const uint64_t *at, int side, reals *x,
                           reals *y) {
    *x = p[step * half(at[0], side)];
    *y = p[step * half(at[0], side) + 1];
}
/* The doubles that have these bits. */
INLINE reals r_of_bits(words a) {
    double real;
    memcpy(&real, &a, sizeof real);
    return real;
}
INLINE mask m_at_least(reals a, reals b) { return a >= b; }
INLINE reals r_select(mask m, reals yes, reals no) { return m ? yes : no; }
INLINE reals r_set(double a) { return a; }
INLINE reals r_subtract(reals a, reals b) { return a - b; }
INLINE reals r_divide(reals a, reals b) { return a / b; }
/* For numbers that are not NaN. */
INLINE reals r_max(reals a, reals b) { return a > b ? a : b; }
/* One byte a lane. */
INLINE reals r_widen(const uint8_t *p) { return *p; }
INLINE void store_widened(int32_t *out, const uint8_t *p) { *out = *p; }
INLINE reals r_add(reals a, reals b) { return a + b; }
INLINE reals r_multiply(reals a, reals b) { return a * b; }
/* The sum of eight numbers, by adding the upper half to the lower three times. */
INLINE double r_fold(const reals v[8 / WIDTH]) {
    return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]));
}
/* Lane i's values of `a` and `b` go to rows[i][at] and the place after it. */
INLINE void r_scatter_pairs(double *const rows[WIDTH], int64_t at, reals a, reals b) {
    rows[0][at] = a, rows[0][at + 1] = b;
}
/* Zero outside the mask. */
INLINE reals r_keep(mask m, reals a) { return m ? a : 0; }

/* Widens the halves of one word, the lower first. */
INLINE void store_halves(int64_t *p, const uint64_t *word) {
    const uint64_t both = *word;
    p[0] = (int64_t)half(both, 0), p[1] = (int64_t)half(both, 1);
}

#define LANE_KERNELS bj_lanes_portable
#include "generic.h"
#define SCAN_KERNELS bj_scans_portable
#include "scans.h"
