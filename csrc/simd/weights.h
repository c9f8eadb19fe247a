/* Exponential and Poisson weights, drawn with a replicate in each lane. */
#include "random/poisson.h"
#include "random/variates.h"
#include "random/ziggurat.h"

extern const bj_lanes bj_lanes_portable;

/* Idle lanes cost as much as the others, so such a team is better served one by one. */
INLINE int nearly_empty(const bj_team *team) { return WIDTH > 1 && team->size <= (WIDTH + 2) / 4; }

/* Returns how many lanes from `first` on have replicates. The others become copies of the last of
 * those, so that they take no rare paths of their own. */
INLINE int fill_lanes(bj_team *team, int first) {
    const int live = team->size - first < WIDTH ? team->size - first : WIDTH;
    for (int i = live; i < WIDTH; i++)
        bj_team_set(team, first + i, bj_team_get(team, first + live - 1));
    return live;
}

/* As bj_uniform_of. The subtraction is exact. */
INLINE reals uniform_of(words word) {
    const words one = w_set(UINT64_C(0x3FF) << 52);
    return r_subtract(r_of_bits(w_or(w_right(word, 12), one)), r_set(1 - 0x1p-53));
}

/* A point of the ziggurat, and the edges of its layer. */
typedef struct {
    reals x, outer, inner;
} point;

INLINE point point_of(words word) {
    uint64_t layers[WIDTH];
    point p;
    w_store(layers, w_and(word, w_set(BJ_LAYERS - 1)));
    r_gather_pairs(bj_exponential_edges, 1, layers, 0, &p.outer, &p.inner);
    p.x = r_multiply(uniform_of(word), p.outer);
    return p;
}

/* The team's own lanes from `first` on are the scratch space for `g`. */
INLINE reals finish_one_by_one(generator *g, words word, bj_team *team, int first) {
    uint64_t drawn[WIDTH];
    double x[WIDTH];
    store_generator(team, first, g);
    w_store(drawn, word);
    for (int i = 0; i < WIDTH; i++) {
        bj_rng rng = bj_team_get(team, first + i);
        x[i] = bj_exponential_from(&rng, drawn[i]);
        bj_team_set(team, first + i, rng);
    }
    *g = load_generator(team, first);
    return r_load(x);
}

/* As bj_exponential. One point in 45 lies some s beyond the inner edge, in a wedge of width d, and
 * stands if v (1 - e^-d) > 1 - e^-s for v = 1 - u. That holds if s < v d (1 - d / 2) and, by
 * concavity, fails if s > v d. Scalar code takes the one in 20 of those that is left in doubt, is
 * in the tail, or fails and is followed by another. */
INLINE reals exponential(generator *g, bj_team *team, int first) {
    const words word = next(g);
    const point p = point_of(word);
    const mask beyond = m_at_least(p.x, p.inner);
    if (!UNLIKELY(m_any(beyond)))
        return p.x;
    generator once = *g;
    const reals v = r_subtract(r_set(1), uniform_of(next(&once)));
    generator twice = once;
    const point other = point_of(next(&twice));
    const reals d = r_subtract(p.outer, p.inner), s = r_subtract(p.x, p.inner);
    /* The margin is far above the rounding errors of either form of the test. */
    const reals margin = r_set(1e-12), chord = r_multiply(v, d), high = r_add(chord, margin);
    const reals low =
        r_subtract(chord, r_add(r_multiply(chord, r_multiply(d, r_set(0.5))), margin));
    const mask fails = m_at_least(s, high);
    if (UNLIKELY(m_any(m_and(m_at_least(s, low), m_at_least(high, s))) |
                 m_any(m_at_least(p.x, r_set(bj_exponential_edges[1]))) |
                 m_any(m_and(fails, m_at_least(other.x, other.inner)))))
        return finish_one_by_one(g, word, team, first);
    advance_where(beyond, g, &once);
    advance_where(fails, g, &twice);
    return r_select(fails, other.x, p.x);
}

static void exponentials(bj_team *team, int64_t count, double *out, int64_t stride,
                         double *totals) {
    if (nearly_empty(team)) {
        bj_lanes_portable.exponentials(team, count, out, stride, totals);
        return;
    }
    for (int first = 0; first < team->size; first += WIDTH) {
        const int live = fill_lanes(team, first);
        double *rows[WIDTH], last[WIDTH];
        for (int i = 0; i < WIDTH; i++)
            rows[i] = out + (first + (i < live ? i : live - 1)) * stride;
        generator g = load_generator(team, first);
        reals total = r_load(totals + first);
        for (int64_t t = 0; t + 2 <= count; t += 2) {
            const reals x = exponential(&g, team, first), y = exponential(&g, team, first);
            total = r_add(r_add(total, x), y);
            r_scatter_pairs(rows, t, x, y);
        }
        if (count % 2) {
            const reals x = exponential(&g, team, first);
            total = r_add(total, x);
            r_store(last, x);
            for (int i = 0; i < WIDTH; i++)
                rows[i][count - 1] = last[i];
        }
        store_generator(team, first, &g);
        r_store(totals + first, total);
    }
}

/* Poisson counts come in rounds of eight, one from each byte of a word, the lowest first. A byte is
 * the cell, out of 256, of a uniform, and settles the count unless a step of the distribution lies
 * within it. Each such open cell takes one more word, for the place within the cell. */
#define EACH_BYTE UINT64_C(0x0101010101010101)
enum { POISSON_ROUNDS = 64, POISSON_NOTES = 80 };

/* Sets the top bit of the bytes of `low`, all below 128, that are at least `cell` % 128. */
INLINE words reach(words low, int cell) {
    return w_add(low, w_set(EACH_BYTE * (uint64_t)(128 - cell % 128)));
}

INLINE words top_bits(words a) { return w_and(w_right(a, 7), w_set(EACH_BYTE)); }

/* Returns each byte's least count. `open` gets a 1 in the bytes that are open: those of steps 0
 * to 3, of which only the first is below 128, and 255, which holds all further steps. */
INLINE words least_counts(words word, words *open) {
    const words low = w_and(word, w_set(127 * EACH_BYTE)), is_high = top_bits(word);
    words past = reach(low, (int)bj_poisson_steps[0] + 1), open_if_high = reach(low, 255);
    const words open_if_low = w_xor(past, reach(low, (int)bj_poisson_steps[0]));
    words least = top_bits(w_or(past, word));
    BJ_UNROLL
    for (int k = 1; k < 4; k++) {
        past = reach(low, (int)bj_poisson_steps[k] + 1);
        open_if_high = w_xor(open_if_high, w_xor(past, reach(low, (int)bj_poisson_steps[k])));
        least = w_add(least, w_and(w_right(past, 7), is_high));
    }
    *open = top_bits(w_xor(open_if_low, w_and(word, w_xor(open_if_low, open_if_high))));
    return least;
}

/* Adds to `counts` what the word `place` decides of the lowest open byte of `word`. */
INLINE void close_cell(uint64_t word, uint64_t open, uint64_t place, uint64_t *counts) {
    const uint64_t unit = open & (0 - open), shift = unit * UINT64_C(0x0008101820283038) >> 56;
    const double x = (double)(int)(word >> shift & 255) + bj_uniform_of(place);
    const double *step = bj_poisson_steps + (*counts >> shift & 255);
    uint64_t more = (uint64_t)(x > step[0]) + (uint64_t)(x > step[1]);
    while (UNLIKELY(x > step[2]) && x > step[more])
        more++;
    *counts += more * unit;
}

/* Draws up to `count` counts a lane, a byte for each, and returns how many. Half of AVX2's rounds
 * have an open cell, which no branch could foresee. So each round notes a further word, which only
 * the lanes with such a cell use up, and the cells are closed afterwards. */
static int64_t poisson_tile(bj_team *team, int first, int live, int64_t count,
                            uint64_t counts[POISSON_ROUNDS][WIDTH]) {
    enum { SIZE = POISSON_NOTES * WIDTH };
    _Alignas(64) uint64_t cells[SIZE], opens[SIZE], places[SIZE];
    unsigned list[SIZE], round_of[POISSON_NOTES], notes = 0, listed = 0, round = 0;
    int64_t left = count;
    generator g = load_generator(team, first);
    for (; left > 0 && round < POISSON_ROUNDS && notes + 8 <= POISSON_NOTES; round++, left -= 8) {
        const words word = next(&g);
        words open;
        w_store(counts[round], least_counts(word, &open));
        if (UNLIKELY(left < 8))
            open = w_and(open, w_set((UINT64_C(1) << 8 * left) - 1));
        mask waiting = m_less(w_set(0), open);
        do {
            generator later = g;
            w_store(places + notes * WIDTH, next(&later));
            w_store(cells + notes * WIDTH, word);
            w_store(opens + notes * WIDTH, open);
            round_of[notes++] = round;
            advance_where(waiting, &g, &later);
            open = w_and(open, w_add(open, w_set(UINT64_MAX)));
            waiting = m_less(w_set(0), open);
        } while (UNLIKELY(m_any(waiting)));
    }
    store_generator(team, first, &g);
    for (unsigned i = 0; i < (unsigned)live; i++)
        for (unsigned at = i; at < notes * WIDTH; at += WIDTH)
            list[listed] = at, listed += opens[at] != 0;
    for (unsigned k = 0; k < listed; k++) {
        const unsigned at = list[k];
        close_cell(cells[at], opens[at], places[at], &counts[round_of[at / WIDTH]][at % WIDTH]);
    }
    return left > 0 ? count - left : count;
}

/* Writes one lane's counts from out[at] on, and returns their total. */
INLINE double write_counts(const uint64_t *lane, int64_t count, int real, void *out, int64_t at) {
    /* On a big-endian processor, which has the portable back end, the lowest byte is the last. */
    const uint64_t order = UINT64_C(0x0706050403020100);
    const int flip = *(const uint8_t *)&order;
    uint64_t total = 0;
    for (; count >= 8; count -= 8, at += 8, lane += WIDTH) {
        total += *lane * EACH_BYTE >> 56;
        BJ_UNROLL
        for (int j = 0; j < 8; j += WIDTH)
            if (real)
                r_store((double *)out + at + j, r_widen((const uint8_t *)lane + (j ^ flip)));
            else
                store_widened((int32_t *)out + at + j, (const uint8_t *)lane + (j ^ flip));
    }
    for (int j = 0; j < count; j++) {
        const uint8_t weight = (uint8_t)(*lane >> 8 * j);
        total += weight;
        if (real)
            ((double *)out)[at + j] = weight;
        else
            ((int32_t *)out)[at + j] = weight;
    }
    return (double)(int64_t)total;
}

static void poissons(bj_team *team, int64_t count, int real, void *out, int64_t stride,
                     double *totals) {
    if (nearly_empty(team)) {
        bj_lanes_portable.poissons(team, count, real, out, stride, totals);
        return;
    }
    _Alignas(64) uint64_t counts[POISSON_ROUNDS][WIDTH];
    for (int first = 0; first < team->size; first += WIDTH) {
        const int live = fill_lanes(team, first);
        for (int64_t done = 0, drawn; done < count; done += drawn) {
            drawn = poisson_tile(team, first, live, count - done, counts);
            for (int i = 0; i < live; i++) {
                const int64_t at = (first + i) * stride + done;
                totals[first + i] += real ? write_counts(&counts[0][0] + i, drawn, 1, out, at)
                                          : write_counts(&counts[0][0] + i, drawn, 0, out, at);
            }
        }
    }
}
