/* The weighted sums of statistics/interleaved.h: a matrix product, weights by features.
 *
 * A few features are summed with a replicate in each lane. Many are summed with a feature in each
 * lane, which lets a replicate skip the third of the rows that it does not draw.
 */

/* Short partial sums keep rounding from growing with the number of rows. */
enum { SPAN_OF_ROWS = 256, FEATURES_AT_ONCE = 4 };

/* Adds a constant `count` of features, and after them the weight itself if `totalled`. */
INLINE void add_features(const bj_weights *group, size_t start, size_t stop, const double *features,
                         size_t count, int totalled, double (*out)[BJ_GROUP]) {
    line sum[FEATURES_AT_ONCE];
    for (size_t j = 0; j < FEATURES_AT_ONCE; j++)
        sum[j] = l_set(0);
    for (size_t row = start; row < stop; row++) {
        const line weights = weights_of(group, row);
        for (size_t j = 0; j < count; j++)
            sum[j] = l_add_product(sum[j], weights, l_set(features[j * group->rows + row]));
        if (totalled)
            sum[count] = l_add(sum[count], weights);
    }
    for (size_t j = 0; j < count + (size_t)totalled; j++)
        l_store(out[j], l_add(l_load(out[j]), sum[j]));
}

static void group_sums(const bj_weights *given, const double *features, size_t n_features,
                       double (*out)[BJ_GROUP]) {
    const bj_weights group = *given;
    const size_t rest = n_features % FEATURES_AT_ONCE, most = n_features - rest;
    const double *last = features + most * group.rows;
    memset(out, 0, (n_features + 1) * sizeof *out);
    for (size_t start = 0, stop; start < group.rows; start = stop) {
        stop = group.rows - start < SPAN_OF_ROWS ? group.rows : start + SPAN_OF_ROWS;
        for (size_t j = 0; j < most; j += FEATURES_AT_ONCE)
            add_features(&group, start, stop, features + j * group.rows, FEATURES_AT_ONCE, 0,
                         out + j);
        if (rest == 0)
            add_features(&group, start, stop, last, 0, 1, out + most);
        else if (rest == 1)
            add_features(&group, start, stop, last, 1, 1, out + most);
        else if (rest == 2)
            add_features(&group, start, stop, last, 2, 1, out + most);
        else
            add_features(&group, start, stop, last, 3, 1, out + most);
    }
}

/* Lists each replicate's rows that have weight, among `rows` from `start` on. */
static void list_rows(const bj_weights *given, size_t start, size_t rows, bj_listed *lists) {
    const bj_weights group = *given;
    _Alignas(64) double weights[BJ_TILE][BJ_GROUP];
    for (size_t i = 0; i < rows; i++)
        l_store(weights[i], weights_of(&group, start + i));
    /* Each entry's place waits for the one before, so four lists grow side by side. */
    for (size_t lane = 0; lane < group.replicates; lane += 4) {
        size_t size[4] = {0};
        for (size_t i = 0; i < rows; i++) {
            uint64_t bits[4];
            BJ_UNROLL
            for (size_t k = 0; k < 4; k++)
                memcpy(bits + k, &weights[i][lane + k], sizeof *bits);
            BJ_UNROLL
            for (size_t k = 0; k < 4; k++) {
                memcpy(lists[lane + k].weights + size[k], bits + k, sizeof *bits);
                lists[lane + k].offsets[size[k]] = (uint16_t)(i * BJ_STRIP);
                size[k] += bits[k] != 0;
            }
        }
        for (size_t k = 0; k < 4; k++)
            lists[lane + k].size = size[k];
    }
}

/* How many vectors of sums can stay in registers. */
enum { MOST_HELD = 12 };

/* Adds the first `span` features of a strip, where that is a constant multiple of 8. */
INLINE void add_listed(const bj_listed *list, const double *strip, int span, double *sums) {
    const int held = span / WIDTH <= MOST_HELD ? span / WIDTH : 8;
    for (int column = 0; column < span; column += held * WIDTH) {
        reals total[MOST_HELD];
        BJ_UNROLL
        for (int k = 0; k < held; k++)
            total[k] = r_zero();
        for (size_t i = 0; i < list->size; i++) {
            const double *row = strip + column + list->offsets[i];
            const reals weight = r_set(list->weights[i]);
            BJ_UNROLL
            for (int k = 0; k < held; k++)
                total[k] = r_add(total[k], r_multiply(weight, r_load(row + k * WIDTH)));
        }
        BJ_UNROLL
        for (int k = 0; k < held; k++)
            r_store(sums + column + k * WIDTH, r_add(r_load(sums + column + k * WIDTH), total[k]));
    }
}

/* Turns `rows` of `width` features, which start `n` apart, into a strip padded with zeros. */
INLINE void fill_strip(const double *features, size_t n, size_t rows, size_t width,
                       double strip[][BJ_STRIP]) {
    size_t j = 0;
    if (width < BJ_STRIP)
        memset(strip, 0, rows * sizeof *strip);
    for (; j + 4 <= width; j += 4)
        for (size_t i = 0; i < rows; i++)
            for (size_t k = j; k < j + 4; k++)
                strip[i][k] = features[k * n + i];
    for (; j < width; j++)
        for (size_t i = 0; i < rows; i++)
            strip[i][j] = features[j * n + i];
}

static void strip_sums(const bj_weights *weights, const double *features, size_t n_features,
                       bj_listed *lists, double *out) {
    const size_t replicates = weights->replicates, n = weights->rows;
    _Alignas(64) double strip[BJ_TILE][BJ_STRIP];
    for (size_t start = 0; start < n; start += BJ_TILE) {
        const size_t rows = n - start < BJ_TILE ? n - start : BJ_TILE;
        for (size_t first = 0; first < replicates; first += BJ_GROUP) {
            const bj_weights group = bj_group(*weights, first);
            list_rows(&group, start, rows, lists + first);
        }
        double *sums = out;
        for (size_t j = 0; j < n_features; j += BJ_STRIP) {
            const size_t left = n_features - j, width = left < BJ_STRIP ? left : BJ_STRIP;
            fill_strip(features + j * n + start, n, rows, width, strip);
            /* The next strip is too scattered for the processor to foresee. */
            const size_t next = left > width ? j + width : 0, later = next ? start : start + rows;
            for (size_t r = 0; r < replicates; r++, sums += BJ_STRIP) {
                if (r < BJ_STRIP && next + r < n_features)
                    for (size_t i = later; i <= later + BJ_TILE && i < n; i += 8)
                        PREFETCH(features + (next + r) * n + i);
                if (width > 32)
                    add_listed(lists + r, &strip[0][0], BJ_STRIP, sums);
                else if (width > 24)
                    add_listed(lists + r, &strip[0][0], 32, sums);
                else if (width > 16)
                    add_listed(lists + r, &strip[0][0], 24, sums);
                else
                    add_listed(lists + r, &strip[0][0], 16, sums);
            }
        }
    }
}
