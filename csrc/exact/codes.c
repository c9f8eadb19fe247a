#include "codes.h"

/* Nijenhuis and Wilf (1978): the first part that is not zero passes one draw to the next unit, and
 * the rest to unit 0. */
static bj_step lexicographic_step(const int64_t *stack, int64_t top) {
    const int64_t next = stack[2 * top] + 1, part = stack[2 * top + 1];
    top--;
    if (top > 0 && stack[2 * top] == next)
        return (bj_step){top - 1, next, stack[2 * top + 1] + 1, 0, part - 1};
    return (bj_step){top, next, 1, 0, part - 1};
}

static int64_t push(int64_t *stack, int64_t top, int64_t unit, int64_t part) {
    if (part == 0)
        return top;
    top++;
    stack[2 * top] = unit, stack[2 * top + 1] = part;
    return top;
}

void bj_list_compositions(int32_t *out, int64_t count, int64_t n, int gray, int64_t *stack) {
    int64_t top = 0, draws = 0;
    for (int64_t unit = n - 1; unit >= 0; unit--) {
        top = push(stack, top, unit, out[unit]);
        draws += out[unit];
    }
    for (int64_t row = 1; row < count; row++) {
        const bj_step step =
            gray ? bj_gray_step(stack, top, draws) : lexicographic_step(stack, top);
        top = push(stack, step.kept, step.later, step.later_part);
        top = push(stack, top, step.earlier, step.earlier_part);
        for (int64_t level = 1; level <= top; level++)
            out[row * n + stack[2 * level]] = (int32_t)stack[2 * level + 1];
    }
}

void bj_list_gray_bits(uint8_t *out, int64_t count, int64_t n, uint64_t start) {
    const int64_t bits = n < 64 ? n : 64;
    for (int64_t row = 0; row < count; row++) {
        const uint64_t position = start + (uint64_t)row, word = position ^ (position >> 1);
        for (int64_t bit = 0; bit < bits; bit++)
            out[row * n + n - 1 - bit] = (uint8_t)(word >> bit & 1);
    }
}
