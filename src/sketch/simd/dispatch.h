/* Macros for the routines: the inner loops that are written once for each instruction set. */
#ifndef LSH_SKETCH_SIMD_DISPATCH_H
#define LSH_SKETCH_SIMD_DISPATCH_H

#include "sketch/simd/isa.h"

/* Initialises an array, indexed by LshIsa, with NAME_scalar, NAME_avx2 and so on. */
#if defined(LSH_HAVE_X86)
#define LSH_BY_ISA(name)                                                                           \
	{                                                                                              \
		name##_scalar, [LSH_ISA_AVX2] = name##_avx2, name##_avx512                                 \
	}
#elif defined(LSH_HAVE_NEON)
#define LSH_BY_ISA(name)                                                                           \
	{                                                                                              \
		name##_scalar, [LSH_ISA_NEON] = name##_neon                                                \
	}
#else
#define LSH_BY_ISA(name)                                                                           \
	{                                                                                              \
		name##_scalar                                                                              \
	}
#endif

/*
 * Runs a statement for each of a constant number of vectors, up to 4. A long chain of
 * multiplications goes faster when its steps alternate with those of other vectors.
 */
/* NOLINTNEXTLINE(bugprone-macro-parentheses): `v` is a name to declare. */
#define LSH_EACH_VECTOR(v, vectors) _Pragma("GCC unroll 4") for (int v = 0; (v) < (vectors); (v)++)

/* For a function that must be inlined, so that it is compiled for its constant arguments. */
#define LSH_INLINE static inline __attribute__((always_inline))

#endif
