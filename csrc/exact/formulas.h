/* The built-in statistics on a grid, in the vector operations of the file that includes this. */

/* Columns whose sums stay in the first-level cache while the rows go by. */
#define STRIP 512
#ifdef __GNUC__
#define UNROLLED _Pragma("GCC unroll 8")
#else
#define UNROLLED
#endif

/* Keeps `value`, or makes it NaN and sets `gave_up`, where the mean is too far from zero. */
INLINE quad guard(quad value, quad squared_mean, quad mean_square, quad reach, flags *gave_up) {
    const flags far = q_less(q_multiply(mean_square, reach), squared_mean);
    *gave_up = f_or(*gave_up, far);
    return q_nan_where(far, value);
}

INLINE quad of_products(int kind, const quad *sums, quad total, quad reach, flags *gave_up) {
    const quad xx = q_multiply(sums[2], total), x2 = q_multiply(sums[0], sums[0]);
    const quad yy = q_multiply(sums[3], total), y2 = q_multiply(sums[1], sums[1]);
    quad value = q_subtract(q_multiply(sums[4], total), q_multiply(sums[0], sums[1]));
    if (kind == BJ_CORR) {
        value = q_divide(value, q_sqrt(q_multiply(q_subtract(xx, x2), q_subtract(yy, y2))));
        value = q_max(q_set(-1), q_min(q_set(1), value));
    }
    return guard(guard(value, x2, xx, reach, gave_up), y2, yy, reach, gave_up);
}

/* Turns the sums of powers in mu[0..order) into the mean and the central moments. */
INLINE void centre(int order, quad *mu, quad inverse, quad reach, flags *gave_up) {
    UNROLLED for (int p = 0; p < order; p++) mu[p] = q_multiply(mu[p], inverse);
    const quad mean = guard(mu[0], q_multiply(mu[0], mu[0]), mu[1], reach, gave_up);
    /* Each sweep turns one more factor z of z^p into z - mean. */
    UNROLLED for (int sweep = 0; sweep < order; sweep++) {
        UNROLLED for (int p = order - 1; p >= sweep; p--) {
            mu[p] = q_subtract(mu[p], p ? q_multiply(mean, mu[p - 1]) : mean);
        }
    }
    mu[0] = mean;
}

/* `kind` and `order`, the number of sums, are constants wherever this is inlined. */
INLINE int fill(int kind, int order, const bj_formula *formula, bj_sums rows, bj_sums columns,
                double *out) {
    const quad total = q_set(formula->total), inverse = q_set(1 / formula->total);
    const quad shift = q_set(formula->shift), factor = q_set(formula->factor);
    const quad reach = q_set(formula->reach);
    const int64_t width = columns.count, last = width - BJ_GRID_LANES;
    const int outputs = kind == BJ_MOMENTS ? order : 1;
    flags gave_up = f_none();
    for (int64_t strip = 0; strip < width; strip += STRIP) {
        const int64_t end = strip + STRIP < width ? strip + STRIP : width;
        for (int64_t i = 0; i < rows.count; i++) {
            quad row_sums[BJ_GRID_MAX_ORDER], s[BJ_GRID_MAX_ORDER], value;
            UNROLLED for (int p = 0; p < order; p++) {
                row_sums[p] = q_set(rows.at[p * rows.stride + i]);
            }
            for (int64_t next = strip; next < end; next += BJ_GRID_LANES) {
                const int64_t j = next < last ? next : last; /* the last vector may overlap */
                double *place = out + i * width + j;
                UNROLLED for (int p = 0; p < order; p++) {
                    s[p] = q_add(row_sums[p], q_load(columns.at + p * columns.stride + j));
                }
                if (kind == BJ_MEAN) {
                    value = q_divide(s[0], total);
                } else if (kind == BJ_COV || kind == BJ_CORR) {
                    value = of_products(kind, s, total, reach, &gave_up);
                } else {
                    centre(order, s, inverse, reach, &gave_up);
                    value = s[kind == BJ_MOMENTS ? 0 : order - 1];
                }
                if (kind == BJ_STD)
                    value = q_sqrt(value);
                if (kind == BJ_SKEW)
                    value = q_divide(value, q_multiply(s[1], q_sqrt(s[1])));
                if (kind == BJ_KURTOSIS)
                    value = q_divide(value, q_multiply(s[1], s[1]));
                q_store(place, kind == BJ_CORR ? value : q_add(shift, q_multiply(value, factor)));
                quad unit = factor;
                UNROLLED for (int p = 1; p < outputs; p++) {
                    unit = q_multiply(unit, factor);
                    q_store(place + p * rows.count * width, q_multiply(s[p], unit));
                }
            }
        }
    }
    return f_bits(gave_up) != 0;
}

INLINE int fill_moments(int order, const bj_formula *f, bj_sums rows, bj_sums columns,
                        double *out) {
    return f->kind == BJ_MOMENT ? fill(BJ_MOMENT, order, f, rows, columns, out)
                                : fill(BJ_MOMENTS, order, f, rows, columns, out);
}

static int evaluate(const bj_formula *f, bj_sums rows, bj_sums columns, double *out) {
    switch (f->kind) {
    case BJ_MEAN:
        return fill(BJ_MEAN, 1, f, rows, columns, out);
    case BJ_STD:
        return fill(BJ_STD, 2, f, rows, columns, out);
    case BJ_SKEW:
        return fill(BJ_SKEW, 3, f, rows, columns, out);
    case BJ_KURTOSIS:
        return fill(BJ_KURTOSIS, 4, f, rows, columns, out);
    case BJ_COV:
        return fill(BJ_COV, 5, f, rows, columns, out);
    case BJ_CORR:
        return fill(BJ_CORR, 5, f, rows, columns, out);
    }
    switch (f->order) {
    case 2:
        return fill_moments(2, f, rows, columns, out);
    case 3:
        return fill_moments(3, f, rows, columns, out);
    case 4:
        return fill_moments(4, f, rows, columns, out);
    case 5:
        return fill_moments(5, f, rows, columns, out);
    case 6:
        return fill_moments(6, f, rows, columns, out);
    case 7:
        return fill_moments(7, f, rows, columns, out);
    default:
        return fill_moments(8, f, rows, columns, out);
    }
}
