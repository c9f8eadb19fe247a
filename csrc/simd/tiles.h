/* The kernels that serve one replicate at a time, from a tile of draws made for all lanes.
 *
 * A table's columns are summed tile by tile: whole rounds first, then the odd draws one by one.
 */

#define TILE_ROUNDS 32
/* How many vectors of sums stay in registers. */
#define MOST_VECTORS 8

typedef round_of_draws tile[TILE_ROUNDS];

typedef enum { TO_TABLE, TO_COUNTS, TO_INDICES } use;

/* A lane's j-th draw from `lane` on. */
INLINE int64_t drawn_row(const uint64_t *lane, int j) {
    return (int64_t)half(lane[j / 2 * WIDTH], j % 2);
}

static void fill_tile(bj_team *team, int first, const bound *limit, const demand *d, uint64_t done,
                      tile out) {
    generator g = load_generator(team, first);
    words indices[4];
    int round = 0;
    for (; round < TILE_ROUNDS && done < d->common; round++, done += 4)
        draw_and_stage(&g, limit, out[round]);
    for (; round < TILE_ROUNDS && done < d->most; round++, done += 4) {
        draw_late_round(&g, limit, d, done, indices);
        stage(indices, out[round]);
    }
    store_generator(team, first, &g);
}

/* Adds `span` columns of the drawn rows, for a constant `span` that fits in MOST_VECTORS. */
INLINE void add_rows(const uint64_t *lane, int64_t draws, const double *columns, int64_t width,
                     int span, double *sums) {
    const int vectors = (span + WIDTH - 1) / WIDTH;
    reals total[MOST_VECTORS], v[4];
    BJ_UNROLL
    for (int k = 0; k < vectors; k++)
        total[k] = r_zero();
    for (; draws >= 4; draws -= 4, lane += 2 * WIDTH) {
        BJ_UNROLL
        for (int k = 0; k < vectors; k++) {
            BJ_UNROLL
            for (int j = 0; j < 4; j++)
                v[j] = r_load_some(columns + drawn_row(lane, j) * width + k * WIDTH, span);
            total[k] = r_add(total[k], add_four(v));
        }
    }
    double lanes[MOST_VECTORS * WIDTH];
    BJ_UNROLL
    for (int k = 0; k < vectors; k++) {
        for (int j = 0; j < draws; j++)
            total[k] = r_add(total[k],
                             r_load_some(columns + drawn_row(lane, j) * width + k * WIDTH, span));
        r_store(lanes + k * WIDTH, total[k]);
    }
    for (int k = 0; k < span; k++)
        sums[k] += lanes[k];
}

INLINE void add_table(const uint64_t *lane, int64_t draws, const double *values, int64_t width,
                      double *sums) {
    if (width == 4)
        add_rows(lane, draws, values, 4, 4, sums);
    else if (width == BJ_TABLE_STEP)
        add_rows(lane, draws, values, BJ_TABLE_STEP, BJ_TABLE_STEP, sums);
    else {
        /* The wider a pass, the fewer times each row's address is found. */
        int64_t k = 0;
        for (; MOST_VECTORS * WIDTH >= 24 && k + 24 <= width; k += 24)
            add_rows(lane, draws, values + k, width, 24, sums + k);
        for (; MOST_VECTORS * WIDTH >= 16 && k + 16 <= width; k += 16)
            add_rows(lane, draws, values + k, width, 16, sums + k);
        for (; k < width; k += BJ_TABLE_STEP)
            add_rows(lane, draws, values + k, width, BJ_TABLE_STEP, sums + k);
    }
}

INLINE void add_counts(const uint64_t *lane, int64_t draws, int32_t *out) {
    for (; draws >= 4; draws -= 4, lane += 2 * WIDTH) {
        BJ_UNROLL
        for (int j = 0; j < 4; j++)
            out[drawn_row(lane, j)]++;
    }
    for (int j = 0; j < draws; j++)
        out[drawn_row(lane, j)]++;
}

INLINE void write_indices(const uint64_t *lane, int64_t draws, int64_t *out) {
    for (; draws >= 4; draws -= 4, lane += 2 * WIDTH, out += 4) {
        store_halves(out, lane);
        store_halves(out + 2, lane + WIDTH);
    }
    for (int j = 0; j < draws; j++)
        out[j] = drawn_row(lane, j);
}

INLINE void serve(use to, bj_team *team, uint32_t rows, const double *values, void *out,
                  int64_t stride) {
    const bound limit = make_bound(rows);
    _Alignas(64) tile drawn;
    for (int first = 0; first < team->size; first += WIDTH) {
        const demand d = make_demand(team, first);
        for (uint64_t done = 0; done < d.most; done += 4 * TILE_ROUNDS) {
            fill_tile(team, first, &limit, &d, done, drawn);
            for (int i = first; i < first + WIDTH; i++) {
                if (team->draws[i] <= done)
                    continue;
                const uint64_t *lane = &drawn[0][0][0] + (i - first), left = team->draws[i] - done;
                const int64_t draws = left < 4 * TILE_ROUNDS ? (int64_t)left : 4 * TILE_ROUNDS;
                if (to == TO_TABLE)
                    add_table(lane, draws, values, stride, (double *)out + i * stride);
                else if (to == TO_COUNTS)
                    add_counts(lane, draws, (int32_t *)out + i * stride);
                else
                    write_indices(lane, draws, (int64_t *)out + i * stride + done);
            }
        }
    }
}

static void table(bj_team *team, const double *values, uint32_t rows, int64_t width, double *sums) {
    serve(TO_TABLE, team, rows, values, sums, width);
}

static void counts(bj_team *team, uint32_t rows, int32_t *out, int64_t stride) {
    serve(TO_COUNTS, team, rows, NULL, out, stride);
}

static void indices(bj_team *team, uint32_t rows, int64_t *out, int64_t stride) {
    serve(TO_INDICES, team, rows, NULL, out, stride);
}
