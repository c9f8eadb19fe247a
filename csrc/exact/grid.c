/* The parts of grid.h that need no vectors. */
#include "grid.h"

#include <math.h>

/* Chan, Golub and LeVeque (1983), on standard deviations rather than variances, which might
 * overflow. */
void bj_merge_summaries(bj_summary *into, const bj_summary *other) {
    if (other->finite > 0) {
        const double mass = into->finite + other->finite, gap = other->mean - into->mean;
        const double old = sqrt(into->finite / mass), added = sqrt(other->finite / mass);
        into->standard_deviation =
            hypot(hypot(old * into->standard_deviation, added * other->standard_deviation),
                  old * added * gap);
        into->mean = old > added ? into->mean + other->finite / mass * gap
                                 : other->mean - into->finite / mass * gap;
        into->finite = mass;
    }
    into->least = fmin(into->least, other->least);
    into->greatest = fmax(into->greatest, other->greatest);
    into->below += other->below;
    into->above += other->above;
    into->undefined += other->undefined;
    into->minus_infinite += other->minus_infinite;
    into->plus_infinite += other->plus_infinite;
}

void bj_grid_tally(const bj_grid *grid, const double *edges, int64_t n_edges, double *masses) {
    for (int64_t i = 0; i < grid->rows; i++)
        for (int64_t j = 0; j < grid->columns; j++) {
            const double value = grid->values[i * grid->columns + j];
            int64_t place = 0;
            for (int64_t span = n_edges + 1; span > 1; span -= span / 2)
                place += (edges[place + span / 2 - 1] < value) * (span / 2);
            if (!isnan(value))
                masses[place] += grid->row_weights[i] * grid->column_weights[j];
        }
}
