/* The instruction set that the routines use. Every choice gives the same bytes. */
#ifndef LSH_SKETCH_SIMD_ISA_H
#define LSH_SKETCH_SIMD_ISA_H

#include <stdbool.h>

typedef enum LshIsa
{
	LSH_ISA_SCALAR,
	LSH_ISA_NEON,
	LSH_ISA_AVX2,
	LSH_ISA_AVX512,
	LSH_ISA_COUNT
} LshIsa;

#if defined(__x86_64__)
#define LSH_HAVE_X86 1
#define LSH_TARGET_AVX2 __attribute__((target("avx2,bmi,bmi2,popcnt")))
#define LSH_TARGET_AVX512                                                                          \
	__attribute__((target("avx512f,avx512bw,avx512dq,avx512vl,bmi,bmi2,popcnt")))
#elif defined(__aarch64__)
#define LSH_HAVE_NEON 1
#endif

/* The bytes that one prefetch brings. PG_CACHE_LINE_SIZE is for padding, and twice as much. */
#define LSH_CACHE_LINE 64

/* Read by every routine on each call. Only a supported value may be stored. */
extern LshIsa lsh_isa;

extern bool lsh_isa_supported(LshIsa isa);
extern LshIsa lsh_isa_best(void);
extern const char *lsh_isa_name(LshIsa isa);

#endif
