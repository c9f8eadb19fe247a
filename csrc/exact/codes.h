/* Orders in which to list the compositions of `draws` into n parts, and the strings of n bits.
 *
 * A composition is held as a stack of its parts that are not zero, so that no step needs a search.
 * Level l, from 1 to `top`, is the unit stack[2l] and its part stack[2l + 1]; the first unit that
 * is drawn lies on top. */
#ifndef BJ_CODES_H
#define BJ_CODES_H

#include <stdint.h>

/* A step: keep so many levels, then push `later` and `earlier`, each unless its part is zero. */
typedef struct {
    int64_t kept, later, later_part, earlier, earlier_part;
} bj_step;

/* The step to the next composition in Gray order, without a loop (Klingsberg 1982). There must be
 * one: the last has everything in its last part.
 *
 * The list for units 0..j runs through j's part from 0 upwards, and within it through the list for
 * units 0..j-1, backwards where that part is odd. So a unit's part is rising just when the parts
 * of the later units add up to an even number. */
static inline bj_step bj_gray_step(const int64_t *stack, int64_t top, int64_t draws) {
    const int64_t first = stack[2 * top], part = stack[2 * top + 1], later = draws - part;
    top--;
    if (first > 0 && later % 2)
        return (bj_step){top, first, part - 1, draws % 2 ? 0 : first - 1, 1};
    int64_t next = first + 1, next_part = 0;
    if (top > 0 && (later % 2 || stack[2 * top] == next)) {
        next = stack[2 * top], next_part = stack[2 * top + 1];
        top--;
    }
    const int64_t moved = (later - next_part) % 2 ? -1 : 1;
    return (bj_step){top, next, next_part + moved, first, part - moved};
}

/* Fill the zeroed rows 1 to count - 1 of `out`, which is (count, n), with the successors of row 0,
 * in Gray order or else in lexicographic order. That many must exist. `stack` is scratch space for
 * min(n, draws) + 1 levels. */
void bj_list_compositions(int32_t *out, int64_t count, int64_t n, int gray, int64_t *stack);

/* Write the last min(n, 64) columns of `out`, which is (count, n), with the binary reflected Gray
 * code from position `start` on, the highest bit first. */
void bj_list_gray_bits(uint8_t *out, int64_t count, int64_t n, uint64_t start);

#endif
