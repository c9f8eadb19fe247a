/* What is kept of a grid's values, in the vector operations of the file that includes this. */

/* Values that are summed plainly, and read twice while they are in the first-level cache. */
#define RUN 2048

typedef struct {
    const double *values, *weights;
    int64_t count;
} run;

static inline run run_at(const bj_grid *grid, int64_t i, int64_t j) {
    const int64_t left = grid->columns - j;
    return (run){grid->values + i * grid->columns + j, grid->column_weights + j,
                 left < RUN ? left : RUN};
}

/* Lanes past the end repeat the last value, with no weight. */
INLINE void read_run(run r, int64_t j, quad *value, quad *weight) {
    if (UNLIKELY(j + BJ_GRID_LANES > r.count)) {
        double values[BJ_GRID_LANES], weights[BJ_GRID_LANES];
        for (int k = 0; k < BJ_GRID_LANES; k++) {
            values[k] = r.values[j + k < r.count ? j + k : r.count - 1];
            weights[k] = j + k < r.count ? r.weights[j + k] : 0;
        }
        *value = q_load(values), *weight = q_load(weights);
    } else {
        *value = q_load(r.values + j), *weight = q_load(r.weights + j);
    }
}

INLINE double total_of(quad a) {
    double lanes[BJ_GRID_LANES];
    q_store(lanes, a);
    return (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]);
}

/* Returns 0 if a value is not finite. */
static int summarize_finite(run r, double origin, double tolerance, bj_summary *out) {
    const quad zero = q_set(0), low = q_set(origin - tolerance), high = q_set(origin + tolerance);
    quad value, weight, mass = zero, sum = zero, below = zero, above = zero;
    quad least = q_set(INFINITY), greatest = q_set(-INFINITY);
    for (int64_t j = 0; j < r.count; j += BJ_GRID_LANES) {
        read_run(r, j, &value, &weight);
        mass = q_add(mass, weight);
        sum = q_add(sum, q_multiply(weight, value));
        below = q_add(below, q_keep(q_less(value, low), weight));
        above = q_add(above, q_keep(q_less(high, value), weight));
        least = q_min(value, least), greatest = q_max(value, greatest);
    }
    double lows[BJ_GRID_LANES], highs[BJ_GRID_LANES];
    q_store(lows, least), q_store(highs, greatest);
    for (int k = 1; k < BJ_GRID_LANES; k++) {
        lows[0] = lows[k] < lows[0] ? lows[k] : lows[0];
        highs[0] = highs[k] > highs[0] ? highs[k] : highs[0];
    }
    if (isnan(total_of(sum)) || isinf(lows[0]) || isinf(highs[0]))
        return 0;
    *out = (bj_summary){.finite = total_of(mass),
                        .least = lows[0],
                        .greatest = highs[0],
                        .below = total_of(below),
                        .above = total_of(above)};
    if (out->finite == 0)
        return 1;

    /* The corrected two-pass algorithm, in a unit that keeps the squares in range. */
    const double first_mean = fmin(fmax(total_of(sum) / out->finite, out->least), out->greatest);
    int exponent;
    frexp(out->greatest / 2 - out->least / 2, &exponent);
    const double scale = ldexp(1, exponent > -1000 ? -exponent : 1000);
    const quad factor = q_set(scale), middle = q_set(first_mean * scale);
    quad first = zero, second = zero;
    for (int64_t j = 0; j < r.count; j += BJ_GRID_LANES) {
        read_run(r, j, &value, &weight);
        value = q_subtract(q_multiply(value, factor), middle);
        weight = q_multiply(weight, value);
        first = q_add(first, weight), second = q_add(second, q_multiply(weight, value));
    }
    const double rest = total_of(first) / out->finite;
    out->mean = (first_mean - origin) + rest / scale;
    out->standard_deviation = sqrt(fmax(total_of(second) / out->finite - rest * rest, 0)) / scale;
    return 1;
}

static bj_summary summarize_mixed(run r, double origin, double tolerance) {
    double values[RUN], weights[RUN], undefined = 0, minus = 0, plus = 0;
    int64_t kept = 0;
    for (int64_t j = 0; j < r.count; j++) {
        const double value = r.values[j], weight = r.weights[j];
        if (isfinite(value))
            values[kept] = value, weights[kept++] = weight;
        else
            *(isnan(value) ? &undefined : value < 0 ? &minus : &plus) += weight;
    }
    bj_summary out = {.least = INFINITY, .greatest = -INFINITY};
    if (kept)
        summarize_finite((run){values, weights, kept}, origin, tolerance, &out);
    out.undefined = undefined, out.minus_infinite = minus, out.plus_infinite = plus;
    out.below += minus, out.above += plus;
    return out;
}

static void summarize(const bj_grid *grid, double origin, double tolerance, bj_summary *summary) {
    bj_summary part, all = {.least = INFINITY, .greatest = -INFINITY};
    for (int64_t i = 0; i < grid->rows; i++)
        for (int64_t j = 0; j < grid->columns; j += RUN) {
            const double weight = grid->row_weights[i];
            if (!summarize_finite(run_at(grid, i, j), origin, tolerance, &part))
                part = summarize_mixed(run_at(grid, i, j), origin, tolerance);
            part.finite *= weight, part.below *= weight, part.above *= weight;
            part.undefined *= weight, part.minus_infinite *= weight, part.plus_infinite *= weight;
            bj_merge_summaries(&all, &part);
        }
    bj_merge_summaries(summary, &all);
}

static double window(const bj_grid *grid, double low, double high, bj_bin *bins, int64_t n_bins) {
    const double half = isinf(high - low) ? 0.5 : 1;
    const double width = high > low ? high * half - low * half : 1;
    const quad lows = q_set(low), highs = q_set(high);
    double mass = 0;
    for (int64_t i = 0; i < grid->rows; i++)
        for (int64_t start = 0; start < grid->columns; start += RUN) {
            const run r = run_at(grid, i, start);
            /* Noting the vectors that hit the window takes no branch that could be mispredicted. */
            int32_t hits[RUN / BJ_GRID_LANES], n_hits = 0;
            quad value, weight, below = q_set(0);
            for (int32_t j = 0; j < r.count; j += BJ_GRID_LANES) {
                read_run(r, j, &value, &weight);
                const flags under = q_less(value, lows);
                below = q_add(below, q_keep(under, weight));
                hits[n_hits] = j;
                n_hits += f_bits(f_or(under, q_less(highs, value))) != 15;
            }
            mass += grid->row_weights[i] * total_of(below);
            for (int32_t h = 0; h < n_hits; h++)
                for (int32_t j = hits[h]; j < hits[h] + BJ_GRID_LANES && j < r.count; j++) {
                    const double x = r.values[j];
                    if (!((x >= low) & (x <= high)))
                        continue;
                    const double share = (x * half - low * half) / width;
                    bj_bin *bin = bins + (int64_t)(share * (double)(n_bins - 1));
                    bin->mass += grid->row_weights[i] * r.weights[j];
                    bin->least = x < bin->least ? x : bin->least;
                    bin->greatest = x > bin->greatest ? x : bin->greatest;
                }
        }
    return mass;
}
