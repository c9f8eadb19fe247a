/* The matrix product of lanes.h, as dot products in blocks whose sums stay in registers.
 *
 * The vectors lie along the rows, so that one replicate is as quick as many. On every back end a
 * dot product has PARTS interleaved partial sums, and one more for the numbers left over.
 */

enum { PARTS = 8, PART_VECTORS = PARTS / WIDTH };
/* A block's rows of `a` and of `b`. Its sums take 12 of AVX2's 16 registers. Compilers vectorise
 * portable code only if it is one dot product. */
enum { BLOCK_A = WIDTH == 8 ? 4 : WIDTH == 1 ? 1 : 2, BLOCK_B = WIDTH == 1 ? 1 : 3 };

INLINE void dot_block(const double *a, int64_t a_stride, int a_rows, const double *b,
                      int64_t b_stride, int b_rows, int64_t n, double *sums, int64_t stride) {
    reals total[BLOCK_B][BLOCK_A][PART_VECTORS];
    BJ_UNROLL
    for (int j = 0; j < b_rows; j++) {
        BJ_UNROLL
        for (int k = 0; k < a_rows * PART_VECTORS; k++)
            total[j][k / PART_VECTORS][k % PART_VECTORS] = r_zero();
    }
    for (; n >= PARTS; n -= PARTS, a += PARTS, b += PARTS) {
        BJ_UNROLL
        for (int k = 0; k < PART_VECTORS; k++) {
            reals left[BLOCK_A];
            BJ_UNROLL
            for (int i = 0; i < a_rows; i++)
                left[i] = r_load(a + i * a_stride + k * WIDTH);
            BJ_UNROLL
            for (int j = 0; j < b_rows; j++) {
                const reals right = r_load(b + j * b_stride + k * WIDTH);
                BJ_UNROLL
                for (int i = 0; i < a_rows; i++)
                    total[j][i][k] = r_add(total[j][i][k], r_multiply(left[i], right));
            }
        }
    }
    double rest[BLOCK_B][BLOCK_A] = {{0}};
    for (int t = 0; t < (int)(n % PARTS); t++) {
        BJ_UNROLL
        for (int k = 0; k < a_rows * b_rows; k++)
            rest[k / a_rows][k % a_rows] +=
                a[k % a_rows * a_stride + t] * b[k / a_rows * b_stride + t];
    }
    BJ_UNROLL
    for (int j = 0; j < b_rows; j++) {
        BJ_UNROLL
        for (int i = 0; i < a_rows; i++)
            sums[j * stride + i] += r_fold(total[j][i]) + rest[j][i];
    }
}

INLINE void dot_strip(bj_rows a, const double *b, int64_t b_stride, int b_rows, int64_t n,
                      double *sums, int64_t stride) {
    int64_t i = 0;
    for (; i + BLOCK_A <= a.count; i += BLOCK_A)
        dot_block(a.first + i * a.stride, a.stride, BLOCK_A, b, b_stride, b_rows, n, sums + i,
                  stride);
    for (; BLOCK_A > 1 && i < a.count; i++)
        dot_block(a.first + i * a.stride, a.stride, 1, b, b_stride, b_rows, n, sums + i, stride);
}

static void dots(bj_rows a, bj_rows b, int64_t n, double *sums, int64_t stride) {
    _Alignas(64) double aligned[BLOCK_B * BJ_SPAN];
    for (int64_t j = 0; j < b.count; j += BLOCK_B) {
        const double *rows = b.first + j * b.stride;
        const int64_t count = b.count - j < BLOCK_B ? b.count - j : BLOCK_B;
        int64_t step = b.stride;
        /* Loads that straddle cache lines cost a third more, so much-read rows are copied. */
        if (WIDTH > 2 && a.count >= 16 && n >= 64) {
            for (int64_t k = 0; k < count; k++)
                memcpy(aligned + k * BJ_SPAN, rows + k * step, (size_t)n * sizeof *rows);
            rows = aligned, step = BJ_SPAN;
        }
        if (count == 1)
            dot_strip(a, rows, step, 1, n, sums + j * stride, stride);
        else if (count < BLOCK_B)
            dot_strip(a, rows, step, BLOCK_B - 1, n, sums + j * stride, stride);
        else
            dot_strip(a, rows, step, BLOCK_B, n, sums + j * stride, stride);
    }
}
