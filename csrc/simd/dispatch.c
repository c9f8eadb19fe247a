/* Which back ends the processor and its operating system support. */
#include "platform.h"

#ifdef BJ_X86
#ifdef _MSC_VER
#include <intrin.h>
static void cpuid(unsigned leaf, unsigned out[4]) { __cpuidex((int *)out, (int)leaf, 0); }
static uint64_t saved_state(void) { return _xgetbv(0); }
#else
#include <cpuid.h>
static void cpuid(unsigned leaf, unsigned out[4]) {
    __cpuid_count(leaf, 0, out[0], out[1], out[2], out[3]);
}
static uint64_t saved_state(void) {
    uint32_t low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return (uint64_t)high << 32 | low;
}
#endif

/* `feature` is a bit of leaf 7's EBX, and `state` the registers that XCR0 must show as saved. */
static int supported(int feature, uint64_t state) {
    const unsigned osxsave_and_avx = 3u << 27;
    unsigned registers[4];
    cpuid(0, registers);
    if (registers[0] < 7)
        return 0;
    cpuid(1, registers);
    if ((registers[2] & osxsave_and_avx) != osxsave_and_avx || (saved_state() & state) != state)
        return 0;
    cpuid(7, registers);
    return (int)(registers[1] >> feature & 1);
}
#endif

const bj_backend *bj_find_backend(int kind) {
#if defined(BJ_X86)
    if (kind == BJ_AVX512 && supported(16, 0xE6))
        return bj_avx512();
    if (kind == BJ_AVX2 && supported(5, 0x06))
        return bj_avx2();
#elif defined(BJ_ARM)
    if (kind == BJ_NEON)
        return bj_neon();
#endif
    return kind == BJ_PORTABLE ? bj_portable() : NULL;
}
