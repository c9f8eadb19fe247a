/* The kernels of lanes.h, written once over a back end's vectors.
 *
 * A back end defines WIDTH, the types `words`, `reals` and `mask`, and the operations that
 * portable.c documents. Then it includes this file, having defined LANE_KERNELS as the name that
 * the table in dispatch.c gives its kernels.
 *
 * Draws come in rounds of four, from one 64-bit word. Each half h, the lower first, gives the two
 * base-`rows` digits of floor(h rows^2 / 2^32). They are exactly uniform and independent if the
 * word is rejected whenever (h rows^2) mod 2^32 < 2^32 mod rows^2 (Lemire 2019; Brackett-Rozinsky
 * and Lemire 2024). A round is summed as (first + second) + (third + fourth).
 */

typedef struct {
    words a, b, c, counter;
} generator;

typedef struct {
    words rows, threshold;
} bound;

/* How many draws each lane wants; every lane wants the first `common`, a multiple of 4. */
typedef struct {
    words draws;
    uint64_t common, most;
} demand;

INLINE void threefry_round(words x[4], int round, const uint64_t key[5]) {
    const int p = round % 2 ? 3 : 1, q = 4 - p;
    x[0] = w_add(x[0], x[p]);
    x[p] = w_xor(w_rotate(x[p], bj_threefry_rotations[round % 8][0]), x[0]);
    x[2] = w_add(x[2], x[q]);
    x[q] = w_xor(w_rotate(x[q], bj_threefry_rotations[round % 8][1]), x[2]);
    if (round % 4 == 3) {
        const int injection = round / 4 + 1;
        BJ_UNROLL
        for (int j = 0; j < 4; j++)
            x[j] =
                w_add(x[j], w_set(key[(injection + j) % 5] + (j == 3 ? (uint64_t)injection : 0)));
    }
}

static void seed(bj_team *team, const bj_stream *stream, uint64_t first) {
    static const uint64_t lane[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    const uint64_t key[5] = {stream->key[0], stream->key[1], 0, 0,
                             stream->key[0] ^ stream->key[1] ^ BJ_THREEFRY_PARITY};
    /* The cipher is one long chain, so two vectors go through it side by side. */
    for (int i = 0; i < team->size; i += 2 * WIDTH) {
        words x[2][4];
        BJ_UNROLL
        for (int k = 0; k < 2; k++) {
            x[k][0] = w_add(w_set(first + (uint64_t)(i + k * WIDTH) + key[0]), w_load(lane));
            x[k][1] = w_set(stream->sample + key[1]);
            x[k][2] = w_set(stream->parent);
            x[k][3] = w_set(stream->purpose);
        }
        BJ_UNROLL
        for (int round = 0; round < BJ_THREEFRY_ROUNDS; round++) {
            threefry_round(x[0], round, key);
            threefry_round(x[1], round, key);
        }
        BJ_UNROLL
        for (int k = 0; k < 2; k++) {
            w_store(team->a + i + k * WIDTH, x[k][0]);
            w_store(team->b + i + k * WIDTH, x[k][1]);
            w_store(team->c + i + k * WIDTH, x[k][2]);
            w_store(team->counter + i + k * WIDTH, x[k][3]);
        }
    }
}

INLINE generator load_generator(const bj_team *team, int i) {
    return (generator){w_load(team->a + i), w_load(team->b + i), w_load(team->c + i),
                       w_load(team->counter + i)};
}

INLINE void store_generator(bj_team *team, int i, const generator *g) {
    w_store(team->a + i, g->a);
    w_store(team->b + i, g->b);
    w_store(team->c + i, g->c);
    w_store(team->counter + i, g->counter);
}

INLINE words next(generator *g) {
    const words word = w_add(w_add(g->a, g->b), g->counter);
    g->counter = w_add(g->counter, w_set(1));
    g->a = w_xor(g->b, w_right(g->b, 11));
    g->b = w_add(g->c, w_left(g->c, 3));
    g->c = w_add(w_rotate(g->c, 24), word);
    return word;
}

INLINE void advance_where(mask chosen, generator *g, const generator *later) {
    g->a = w_select(chosen, later->a, g->a);
    g->b = w_select(chosen, later->b, g->b);
    g->c = w_select(chosen, later->c, g->c);
    g->counter = w_select(chosen, later->counter, g->counter);
}

INLINE bound make_bound(uint32_t rows) {
    const uint32_t pairs = rows * rows;
    return (bound){w_set(rows), w_set((0u - pairs) % pairs)};
}

INLINE demand make_demand(const bj_team *team, int first) {
    demand d = {w_load(team->draws + first), UINT64_MAX, 0};
    /* Most often all lanes agree, and with few rows the search below would be a large cost. */
    const words same = w_set(team->draws[first]);
    if (!m_any(m_less(w_set(0), w_xor(d.draws, same))))
        return (demand){same, team->draws[first] / 4 * 4, team->draws[first]};
    for (int i = first; i < first + WIDTH && i < team->size; i++) {
        d.common = team->draws[i] < d.common ? team->draws[i] : d.common;
        d.most = team->draws[i] > d.most ? team->draws[i] : d.most;
    }
    d.common -= d.common % 4;
    return d;
}

/* Leaves the indices in the upper halves of `products`, and returns the lanes to reject. */
INLINE mask split(words word, const bound *limit, words products[4]) {
    products[0] = w_multiply(word, limit->rows);
    products[1] = w_multiply(products[0], limit->rows);
    products[2] = w_multiply(w_right(word, 32), limit->rows);
    products[3] = w_multiply(products[2], limit->rows);
    return m_either_low(products[1], products[3], limit->threshold);
}

INLINE void draw_round(generator *g, const bound *limit, words indices[4]) {
    words word = next(g);
    mask rejected = split(word, limit, indices);
    while (UNLIKELY(m_any(rejected))) {
        generator later = *g;
        word = w_select(rejected, next(&later), word);
        advance_where(rejected, g, &later);
        rejected = split(word, limit, indices);
    }
}

/* The round after `done` draws, in which lanes that have had enough stand still. */
INLINE void draw_late_round(generator *g, const bound *limit, const demand *d, uint64_t done,
                            words indices[4]) {
    generator later = *g;
    draw_round(&later, limit, indices);
    advance_where(m_less(w_set(done), d->draws), g, &later);
}

typedef uint64_t round_of_draws[2][WIDTH];

/* Indices reach the loads through memory: gather instructions are several times slower than
 * scalar loads on processors with the microcode against Downfall (2.0 against 0.6 ns a value).
 * Two share a word, because the number of loads is what limits the speed. */
INLINE void stage(const words indices[4], round_of_draws out) {
    w_store(out[0], w_uppers(indices[0], indices[1]));
    w_store(out[1], w_uppers(indices[2], indices[3]));
    if (WIDTH > 1)
        KEEP_IN_MEMORY(out);
}

INLINE void draw_and_stage(generator *g, const bound *limit, round_of_draws out) {
    words indices[4];
    draw_round(g, limit, indices);
    stage(indices, out);
}

INLINE reals add_four(const reals v[4]) { return r_add(r_add(v[0], v[1]), r_add(v[2], v[3])); }

INLINE void multiply_four(const reals a[4], const reals b[4], reals out[4]) {
    BJ_UNROLL
    for (int j = 0; j < 4; j++)
        out[j] = r_multiply(a[j], b[j]);
}

/* Adds the first `count` powers of x, or if `paired` the 5 sums of `products`. In a `late` round,
 * draws that a lane does not want read as zero, and so do their powers and products. */
INLINE void add_round(const double *x, int paired, int count, round_of_draws drawn, const demand *d,
                      uint64_t done, int late, reals total[]) {
    reals u[4], v[4], term[4];
    BJ_UNROLL
    for (int j = 0; j < 4; j++) {
        if (paired)
            r_gather_pairs(x, 2, drawn[j / 2], j % 2, &u[j], &v[j]);
        else
            v[j] = u[j] = r_gather(x, drawn[j / 2], j % 2);
        if (late) {
            const mask wanted = m_less(w_set(done + (uint64_t)j), d->draws);
            u[j] = r_keep(wanted, u[j]);
            v[j] = r_keep(wanted, v[j]);
        }
    }
    total[0] = r_add(total[0], add_four(u));
    if (paired) {
        total[1] = r_add(total[1], add_four(v));
        multiply_four(u, u, term);
        total[2] = r_add(total[2], add_four(term));
        multiply_four(v, v, term);
        total[3] = r_add(total[3], add_four(term));
        multiply_four(u, v, term);
        total[4] = r_add(total[4], add_four(term));
        return;
    }
    BJ_UNROLL
    for (int p = 1; p < count; p++) {
        /* The fourth power is the square's square, as in the products of x and x^2. */
        if (p == 1)
            multiply_four(u, u, v);
        multiply_four(p == 1 ? u : p == 3 ? v : term, p == 3 ? v : u, term);
        total[p] = r_add(total[p], add_four(term));
    }
}

/* Rounds are drawn this far ahead, so that their stores have landed when their loads begin: four
 * are a sixth faster than one on Zen 5. A lone lane keeps its indices in registers. */
static const uint64_t AHEAD = WIDTH > 1 ? 4 : 0;
enum { RING = WIDTH > 1 ? 8 : 1 };

/* Callers pass constants for `paired` and `count`, so that the totals stay in registers. */
INLINE void fused_sums(bj_team *team, const double *x, uint32_t rows, int paired, int count,
                       double (*sums)[BJ_TEAM]) {
    const bound limit = make_bound(rows);
    for (int i = 0; i < team->size; i += WIDTH) {
        const demand d = make_demand(team, i);
        generator g = load_generator(team, i);
        words indices[4];
        _Alignas(64) round_of_draws drawn[RING];
        reals total[BJ_MAX_POWER];
        BJ_UNROLL
        for (int p = 0; p < BJ_MAX_POWER; p++)
            total[p] = r_zero();
        const uint64_t rounds = d.common / 4, lead = rounds < AHEAD ? rounds : AHEAD;
        for (uint64_t r = 0; r < lead; r++)
            draw_and_stage(&g, &limit, drawn[r]);
        for (uint64_t r = lead; r < rounds; r++) {
            draw_and_stage(&g, &limit, drawn[r % RING]);
            add_round(x, paired, count, drawn[(r - AHEAD) % RING], &d, 0, 0, total);
        }
        for (uint64_t r = rounds - lead; r < rounds; r++)
            add_round(x, paired, count, drawn[r % RING], &d, 0, 0, total);
        for (uint64_t done = d.common; done < d.most; done += 4) {
            draw_late_round(&g, &limit, &d, done, indices);
            stage(indices, drawn[0]);
            add_round(x, paired, count, drawn[0], &d, done, 1, total);
        }
        store_generator(team, i, &g);
        BJ_UNROLL
        for (int p = 0; p < count; p++)
            r_store(sums[p] + i, r_add(r_load(sums[p] + i), total[p]));
    }
}

static void powers(bj_team *team, const double *x, uint32_t rows, int order,
                   double (*sums)[BJ_TEAM]) {
    if (order == 1)
        fused_sums(team, x, rows, 0, 1, sums);
    else if (order == 2)
        fused_sums(team, x, rows, 0, 2, sums);
    else if (order <= 4)
        fused_sums(team, x, rows, 0, 4, sums);
    else
        fused_sums(team, x, rows, 0, BJ_MAX_POWER, sums);
}

static void products(bj_team *team, const double *x, uint32_t rows, double (*sums)[BJ_TEAM]) {
    fused_sums(team, x, rows, 1, 5, sums);
}

/* Counts a round in `size` neighbouring lanes. In a `late` one, draws not wanted count 0. */
INLINE void count_round(round_of_draws drawn, int size, const uint64_t *draws, uint64_t done,
                        int late, uint8_t *counts, size_t lanes) {
    BJ_UNROLL
    for (int k = 0; k < WIDTH; k++) {
        if (k == size)
            break;
        BJ_UNROLL
        for (int j = 0; j < 4; j++) {
            uint8_t *count = counts + half(drawn[j / 2][k], j % 2) * lanes + k;
            *count = (uint8_t)(*count + (!late || done + (uint64_t)j < draws[k]));
        }
    }
}

INLINE void tally_lanes(bj_team *team, uint32_t rows, uint8_t *counts, size_t lanes,
                        size_t stride) {
    const bound limit = make_bound(rows);
    for (int i = 0; i < team->size; i += WIDTH) {
        const demand d = make_demand(team, i);
        uint8_t *own = counts + (size_t)(i / BJ_GROUP) * stride + i % BJ_GROUP;
        generator g = load_generator(team, i);
        words indices[4];
        _Alignas(64) round_of_draws drawn[RING];
        const uint64_t rounds = i + WIDTH <= team->size ? d.common / 4 : 0;
        const uint64_t lead = rounds < AHEAD ? rounds : AHEAD;
        for (uint64_t r = 0; r < lead; r++)
            draw_and_stage(&g, &limit, drawn[r]);
        for (uint64_t r = lead; r < rounds; r++) {
            draw_and_stage(&g, &limit, drawn[r % RING]);
            count_round(drawn[(r - AHEAD) % RING], WIDTH, NULL, 0, 0, own, lanes);
        }
        for (uint64_t r = rounds - lead; r < rounds; r++)
            count_round(drawn[r % RING], WIDTH, NULL, 0, 0, own, lanes);
        for (uint64_t done = 4 * rounds; done < d.most; done += 4) {
            draw_late_round(&g, &limit, &d, done, indices);
            stage(indices, drawn[0]);
            count_round(drawn[0], team->size - i, team->draws + i, done, 1, own, lanes);
        }
        store_generator(team, i, &g);
    }
}

static void tally(bj_team *team, uint32_t rows, uint8_t *counts, size_t lanes, size_t stride) {
    if (lanes == BJ_GROUP)
        tally_lanes(team, rows, counts, BJ_GROUP, stride);
    else
        tally_lanes(team, rows, counts, lanes, stride);
}

static double floor_loop(const double *x, const uint64_t *indices, int64_t passes) {
    reals total = r_zero(), v[4];
    for (int64_t pass = 0; pass < passes; pass++)
        for (int i = 0; i < BJ_BLOCK / 2; i += 2 * WIDTH) {
            BJ_UNROLL
            for (int j = 0; j < 4; j++)
                v[j] = r_gather(x, indices + i + j / 2 * WIDTH, j % 2);
            total = r_add(total, add_four(v));
        }
    double lanes[WIDTH], sum = 0;
    r_store(lanes, total);
    for (int i = 0; i < WIDTH; i++)
        sum += lanes[i];
    return sum;
}

#include "dots.h"
#include "tiles.h"
#include "weights.h"

const bj_lanes LANE_KERNELS = {seed,    powers,       products, table, counts,    tally,
                               indices, exponentials, poissons, dots,  floor_loop};
