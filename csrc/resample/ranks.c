/* A draw is row floor(n U) for a uniform U, which keeps order, so the draw of rank r comes from the
 * uniform of rank r. Sorted uniforms are S(1) / S(m + 1), ..., S(m) / S(m + 1), where S(k) sums k
 * exponentials; the sum between two wanted ranks is one gamma variate.
 */
#include "ranks.h"

#include "random/variates.h"

/* Replicates advance in groups, so that the processor overlaps their independent work. */
#define GROUP 64

void bj_order_statistics(const bj_stream *stream, uint64_t start, ptrdiff_t replicates,
                         const double *sorted, ptrdiff_t n, int64_t m, const ptrdiff_t *ranks,
                         ptrdiff_t n_ranks, double *out) {
    for (ptrdiff_t first = 0; first < replicates; first += GROUP) {
        const ptrdiff_t size = replicates - first < GROUP ? replicates - first : GROUP;
        bj_rng rng[GROUP];
        double sum[GROUP] = {0}, scale[GROUP];
        for (ptrdiff_t i = 0; i < size; i++)
            rng[i] = bj_seed(stream, start + (uint64_t)(first + i));

        /* `out` holds the partial sums until their total is known. */
        int64_t previous = -1;
        for (ptrdiff_t j = 0; j < n_ranks; j++) {
            double *row = out + j * replicates + first;
            const double gap = (double)(ranks[j] - previous);
            for (ptrdiff_t i = 0; i < size; i++)
                row[i] = sum[i] += bj_gamma(&rng[i], gap);
            previous = ranks[j];
        }
        for (ptrdiff_t i = 0; i < size; i++)
            scale[i] = (double)n / (sum[i] + bj_gamma(&rng[i], (double)(m - previous)));

        for (ptrdiff_t j = 0; j < n_ranks; j++) {
            double *row = out + j * replicates + first;
            for (ptrdiff_t i = 0; i < size; i++) {
                const double position = row[i] * scale[i]; /* may round up to n */
                row[i] = sorted[position < (double)n ? (ptrdiff_t)position : n - 1];
            }
        }
    }
}
