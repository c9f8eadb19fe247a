/* Grids in plain C. It documents the operations that the other back end mirrors. */
#include <math.h>

#include "grid.h"
#include "simd/platform.h"

typedef struct {
    double a, b, c, d;
} quad;
/* One bit a lane. */
typedef int flags;

INLINE quad q_set(double x) { return (quad){x, x, x, x}; }
INLINE quad q_load(const double *p) { return (quad){p[0], p[1], p[2], p[3]}; }
INLINE void q_store(double *p, quad x) { p[0] = x.a, p[1] = x.b, p[2] = x.c, p[3] = x.d; }
INLINE quad q_add(quad x, quad y) { return (quad){x.a + y.a, x.b + y.b, x.c + y.c, x.d + y.d}; }
INLINE quad q_subtract(quad x, quad y) {
    return (quad){x.a - y.a, x.b - y.b, x.c - y.c, x.d - y.d};
}
INLINE quad q_multiply(quad x, quad y) {
    return (quad){x.a * y.a, x.b * y.b, x.c * y.c, x.d * y.d};
}
INLINE quad q_divide(quad x, quad y) { return (quad){x.a / y.a, x.b / y.b, x.c / y.c, x.d / y.d}; }
INLINE quad q_sqrt(quad x) { return (quad){sqrt(x.a), sqrt(x.b), sqrt(x.c), sqrt(x.d)}; }

/* Both give `y` where either is NaN. */
INLINE quad q_min(quad x, quad y) {
    return (quad){x.a < y.a ? x.a : y.a, x.b < y.b ? x.b : y.b, x.c < y.c ? x.c : y.c,
                  x.d < y.d ? x.d : y.d};
}
INLINE quad q_max(quad x, quad y) {
    return (quad){x.a > y.a ? x.a : y.a, x.b > y.b ? x.b : y.b, x.c > y.c ? x.c : y.c,
                  x.d > y.d ? x.d : y.d};
}

INLINE flags q_less(quad x, quad y) {
    return (x.a < y.a) | (x.b < y.b) << 1 | (x.c < y.c) << 2 | (x.d < y.d) << 3;
}
/* Zero outside the flags, for finite numbers. */
INLINE quad q_keep(flags f, quad x) {
    return q_multiply(x, (quad){f & 1, f >> 1 & 1, f >> 2 & 1, f >> 3 & 1});
}
/* NaN inside them. */
INLINE quad q_nan_where(flags f, quad x) {
    if (UNLIKELY(f))
        return (quad){f & 1 ? NAN : x.a, f & 2 ? NAN : x.b, f & 4 ? NAN : x.c, f & 8 ? NAN : x.d};
    return x;
}
INLINE flags f_none(void) { return 0; }
INLINE flags f_or(flags f, flags g) { return f | g; }
INLINE int f_bits(flags f) { return f; }

#include "formulas.h"
#include "reductions.h"

const bj_grids bj_grids_portable = {evaluate, summarize, window};
