/* What differs between compilers and processors. */
#ifndef BJ_PLATFORM_H
#define BJ_PLATFORM_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#define BJ_X86 1
#elif defined(__aarch64__) || defined(_M_ARM64)
#define BJ_ARM 1
#endif

#if defined(__GNUC__) || defined(__clang__)
#define INLINE static inline __attribute__((always_inline))
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define PREFETCH(address) __builtin_prefetch(address, 0, 2)
#define KEEP_IN_REGISTER(word) __asm__("" : "+r"(word))
#define KEEP_IN_MEMORY(array) __asm__("" : "+m"(*(char (*)[2 * WIDTH * 8])(array)))
#else
#define KEEP_IN_MEMORY(array) (void)(array)
#define PREFETCH(address) (void)(address)
#define KEEP_IN_REGISTER(word) (void)(word)
#define INLINE static __forceinline
#define UNLIKELY(condition) (condition)
#endif

INLINE uint64_t half(uint64_t word, int side) { return side ? word >> 32 : (uint32_t)word; }

#endif
